"""A restart in place disturbs nobody, and a stop and start is no failure."""

import math

import msgspec
import pytest

from overlay.errors import InputError
from overlay.protocol import timers
from overlay.protocol.events import LinkDown
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.status import HeadStatus
from overlay.sim.host import Load
from overlay.sim.network import Network
from support import released
from support.nets import (
    KEY,
    at_rest,
    changes_since,
    head_of,
    heads,
    joined,
    lan,
    line,
    record_events,
    settled,
    sites,
    status,
    time_until,
)
from support.requests import Requests

SERVED = {"service_check": "all", "warm_standby": True, "keys": (KEY,)}


def roles(net):
    return {s.name: (s.role, s.head.name, s.standby, s.clients, s.radius_ms) for s in net.statuses()}


def restart(net, *names, takes_s=1.0):
    before = {name: status(net, name).counters.restarts for name in names}
    for name in names:
        net.restart(name, takes_s)
    time_until(net, lambda: all(status(net, name).counters.restarts > before[name] for name in names), step_s=0.1)


@pytest.mark.parametrize("takes_s", [0.3, 6])
@pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])
def test_nothing_changes_when_all_restart_in_turn_and_then_at_once(routed, takes_s):
    net = joined(sites([3, 2]), **SERVED) if routed else settled(line(5, 20), keys=(KEY,))
    before, began_at, downs = roles(net), net.now, record_events(net, LinkDown)
    for name in list(net.nodes):
        restart(net, name, takes_s=takes_s)
    restart(net, *net.nodes, takes_s=takes_s)
    assert (roles(at_rest(net)), changes_since(net, began_at), downs) == (before, [], [])


def test_the_announcement_of_a_restart_gets_through_loss():
    net = joined(lan(4), **SERVED)
    (head,), began_at, net.loss = heads(net), net.now, 0.2
    for _ in range(5):
        restart(net, head, takes_s=3)
    assert changes_since(net, began_at) == []


def test_peers_show_who_is_restarting():
    net = joined(lan(3))
    net.restart("n1", 3)
    net.run_for(1)
    assert [entry.name for entry in status(net, "n0").view if entry.restarting] == ["n1"]
    assert not any(entry.restarting for entry in status(at_rest(net), "n0").view)


@pytest.mark.parametrize("takes_s", [math.inf, 15], ids=["never", "late"])
def test_the_standby_takes_over_when_the_grace_ends(takes_s):
    net = joined(lan(4), **SERVED)
    (head,) = heads(net)
    standby = status(net, head).standby
    net.restart(head, takes_s)
    others = net.nodes.keys() - {head}
    took_s = time_until(net, lambda: {head_of(net, name) for name in others} == {standby})
    assert timers.RESTART_GRACE_S < took_s < timers.RESTART_GRACE_S + 1.1
    if takes_s == math.inf:
        return
    assert heads(at_rest(net)) == {standby}


@pytest.mark.parametrize("freeze", [False, True], ids=["killed", "frozen"])
def test_a_service_that_dies_in_the_grace_is_replaced_as_fast_as_ever(freeze):
    def replaced_after_s(restarts):
        net = joined(lan(4), **SERVED)
        (head,) = heads(net)
        if restarts:
            net.restart(head, 8)
        net.run_for(1.1)
        net.kill_service(head, freeze=freeze)
        took_s = time_until(net, lambda: head not in {head_of(net, name) for name in net.nodes.keys() - {head}})
        assert head not in heads(at_rest(net))
        return took_s

    assert replaced_after_s(True) < replaced_after_s(False) + timers.CHECK_INTERVAL_S


def test_a_head_that_crashes_just_after_its_restart_gets_no_grace():
    net = joined(lan(4))
    (head,) = heads(net)
    restart(net, head)
    net.run_for(0.2)
    net.crash(head)
    assert time_until(net, lambda: heads(net)) < 1


def test_a_head_remembers_its_load():
    net = joined(sites([4]))
    (first,), net.load = heads(net), Load(200)
    net.run_for(15 + timers.PROBATION_S + 10)
    net.load = None
    net.stop(first)  # it would tell the head again
    net.run_for(10)
    began_at = net.now
    restart(net, *net.nodes)
    net.load = Load(200)
    net.run_for(20)
    assert (changes_since(net, began_at), status(net, *heads(net)).load_delay_ms) == ([], 200)


def test_a_restart_does_not_end_a_hold_down():
    net = joined(lan(3), **SERVED)
    (head,) = heads(net)
    net.kill_service(head)
    time_until(net, lambda: status(net, head).held_back_ms)
    restart(net, head)
    assert status(net, head).held_back_ms


@pytest.mark.skipif(not released.available(), reason="needs the history")
@pytest.mark.parametrize("version", released.COMMITS)
@pytest.mark.parametrize("head_is_older", [False, True])
def test_beside_an_older_release_no_request_is_lost(version, head_is_older):
    net = Network(lan(4), routed=True)
    for name, host in net.hosts.items():
        if name == ("n0" if head_is_older else "n3"):
            host.make_node = released.node_of(version)
        net.start(Settings(name, opening_cost=50 if name == "n0" else 100))
    assert heads(at_rest(net)) == {"n0"}
    requests = Requests(net)
    for name in ["n1", "n3"] if head_is_older else ["n0", "n1", "n2"]:
        restart(net, name, takes_s=4)
        at_rest(net)
    # A client of 0.1 has no head for a moment in any hand-over.
    assert [failure for failure in requests.failed if (version, failure[1]) != ("0.1", "n3") or head_is_older] == []


def test_a_memory_of_a_later_release_opens_unless_its_version_is_another():
    net = joined(lan(2))
    (head,) = heads(net)
    memory = msgspec.msgpack.decode(net.nodes[head].pause()) | {"later": 1}
    assert Node(Settings(head), net.now, memory=msgspec.msgpack.encode(memory)).role == "head"
    with pytest.raises(InputError, match="has version 2"):
        Node(Settings(head), net.now, memory=msgspec.msgpack.encode(memory | {"version": 2}))


@pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])
def test_a_head_that_stops_and_starts_is_not_held_back_and_leaves_the_role_to_its_equal(routed):
    net = settled(lan(4), network={"routed": routed}, **SERVED)
    (head,) = heads(net)
    settings = net.nodes[head].settings
    net.shut_down(head)
    time_until(net, lambda: head not in net.nodes)
    (successor,), began_at = heads(net), net.now
    net.start(Settings(head, **SERVED, seeds=settings.seeds or (net.hosts[successor].address,) * routed))
    for _ in range(40):
        net.run_for(1)
        assert not any(s.held_back_ms or s.lost for s in net.statuses())
    assert [name for name, change in changes_since(net, began_at) if change.role == "head"] in ([], [successor])
    assert heads(net) == {successor}


def start_with_recent_head(net, name, head):
    settings = net.nodes[name].settings
    net.crash(name)
    recent = HeadStatus(head, str(net.hosts[head].address), 0.3, {})
    net.boot(name, Node(settings, net.now, recent_head=recent))
    return [change.head.name for _, who, change in net.changes[-1:] if who == name]


@pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])
def test_a_node_names_its_recent_head_from_its_first_moment_and_without_a_gap(routed):
    net = settled(lan(4), {"n0": {"opening_cost": 50}}, network={"routed": routed}, service_check="all")
    assert start_with_recent_head(net, "n2", "n0") == ["n0"]
    began_at = net.now
    assert changes_since(at_rest(net), began_at) == []


def test_a_recent_head_that_is_a_client_by_now_is_dropped_on_sight():
    net = joined(lan(4), {"n0": {"opening_cost": 50}})
    start_with_recent_head(net, "n2", "n1")
    assert time_until(net, lambda: head_of(net, "n2") != "n1") < 1
    assert head_of(at_rest(net), "n2") == "n0"


def test_a_recent_head_that_is_gone_is_dropped_when_the_start_ends():
    net = joined(lan(2), {"n1": {"opening_cost": math.inf}})
    net.crash("n0")
    start_with_recent_head(net, "n1", "n0")
    assert time_until(net, lambda: head_of(net, "n1") is None) < 3
