"""Every planned change of head is make before break."""

import math

import pytest

from overlay.protocol.events import HandedOver, Notice
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from support.nets import at_rest, changes_since, head_of, heads, lan, record_events, sites, status, time_until
from support.requests import Requests

MODES = pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])
GATED = {"awaits_ready": True}


def serving(graph, routed, each=None, absent=(), **common):
    """A settled cluster whose service takes 2 s to start."""
    net = Network(graph, routed=routed)
    for name, host in net.hosts.items():
        host.service_start_s = 2
        if name not in absent:
            net.start(Settings(name, **{**GATED, **common, **(each or {}).get(name, {})}))
    return at_rest(net)


@MODES
@pytest.mark.parametrize("change", [{"drained": True}, {"stopping": True}, {"opening_cost": math.inf}], ids=str)
def test_no_request_fails_when_the_head_leaves(routed, change):
    net = serving(lan(5), routed)
    (head,) = heads(net)
    requests, ended = Requests(net), record_events(net, HandedOver)
    net.reconfigure(head, **change)
    assert 2 < time_until(net, lambda: head not in heads(net)) < 6
    assert len(heads(at_rest(net))) == 1
    assert (requests.failed, ended, net.role_changes) == ([], [(head, HandedOver(0))], 3)


@MODES
@pytest.mark.parametrize("opening_cost", [10, 70], ids=["by rule 2", "by its price"])
def test_no_request_fails_when_a_cheaper_node_arrives(routed, opening_cost):
    net = serving(lan(5), routed, absent={"n4"})
    requests = Requests(net)
    net.start(Settings("n4", opening_cost=opening_cost, **GATED))
    assert (heads(at_rest(net)), requests.failed) == ({"n4"}, [])


@MODES
def test_no_request_fails_through_a_rolling_restart(routed):
    net = serving(lan(4), routed)
    requests = Requests(net)
    for name in [*heads(net), *net.nodes]:
        net.shut_down(name)
        time_until(net, lambda: name not in net.nodes)  # noqa: B023
        net.start(Settings(name, **GATED))
        time_until(net, lambda: head_of(net, name))  # noqa: B023
    assert (len(heads(at_rest(net))), requests.failed) == (1, [])


@MODES
def test_clients_wait_for_the_successor_and_do_not_visit_a_far_head(routed):
    net = serving(sites([3, 3], far_ms=15), routed, opening_cost=12)
    head, began_at = head_of(net, "a0"), net.now
    net.reconfigure(head, drained=True)
    assert {change.head.name[0] for _, change in changes_since(at_rest(net), began_at)} == {"a"}


@MODES
def test_a_successor_that_never_gets_ready_is_passed_over(routed):
    net = serving(lan(4), routed, {"n0": {"opening_cost": 10}, "n1": {"opening_cost": 50}})
    for name, start_s in ("n1", 1e6), ("n2", 0.5), ("n3", 0.5):
        net.hosts[name].service_start_s, net.hosts[name].hook_waits = start_s, False
    requests, notices = Requests(net), record_events(net, Notice)
    net.reconfigure("n0", drained=True)
    time_until(net, lambda: "n0" not in heads(net))
    assert {head_of(net, name) for name in net.nodes} in ({"n2"}, {"n3"})
    time_until(net, lambda: "n1" not in heads(net))
    assert (requests.failed, [(name, "passed over" in notice.message) for name, notice in notices]) == (
        [],
        [("n1", True)],
    )


def test_the_only_possible_head_keeps_the_role_though_it_is_never_ready():
    net = Network(lan(2), routed=True)
    net.hosts["n0"].service_start_s = 1e6
    net.start(Settings("n0", **GATED))
    net.start(Settings("n1", opening_cost=math.inf))
    notices = record_events(net, Notice)
    net.run_for(100)
    assert (head_of(net, "n1"), status(net, "n0").ready, net.role_changes, notices) == ("n0", False, 1, [])


@MODES
def test_a_cluster_that_is_stopped_at_once_does_not_wait(routed):
    net = serving(lan(4), routed)
    for name in list(net.nodes):
        net.shut_down(name)
    assert time_until(net, lambda: not net.nodes) < 0.5


@MODES
def test_a_head_with_no_successor_does_not_wait_and_counts_whom_it_strands(routed):
    net = serving(lan(3), routed, {"n0": {"opening_cost": 1}}, opening_cost=math.inf)
    ended = record_events(net, HandedOver)
    net.reconfigure("n0", drained=True)
    assert time_until(net, lambda: not any(head_of(net, name) for name in net.nodes)) < 0.5
    assert ended == [("n0", HandedOver(2))]


@pytest.mark.parametrize("timeout_s", [0, 1])
def test_the_drain_timeout_ends_a_hand_over(timeout_s):
    net = serving(lan(3), True, drain_timeout_s=timeout_s)
    (head,) = heads(net)
    net.reconfigure(head, drained=True)
    assert time_until(net, lambda: head not in heads(net)) == pytest.approx(timeout_s, abs=0.1)


@MODES
def test_a_drain_that_is_undone_in_time_changes_nothing(routed):
    net = serving(lan(3), routed)
    (head,), began_at = heads(net), net.now
    net.reconfigure(head, drained=True)
    net.run_for(0.1)
    net.reconfigure(head, drained=False)
    assert changes_since(at_rest(net), began_at) == []


@MODES
def test_a_node_that_is_held_back_takes_over_from_the_last_other_head(routed):
    net = serving(lan(3), routed, {"n2": {"opening_cost": math.inf}})
    (first,), requests = heads(net), Requests(net)
    net.crash(first)
    (second,) = heads(at_rest(net))
    net.start(Settings(first, **GATED))
    time_until(net, lambda: head_of(net, first) and status(net, first).held_back_ms)
    requests.failed.clear()
    net.shut_down(second)
    assert time_until(net, lambda: second not in net.nodes) < 6
    assert (heads(net), requests.failed) == ({first}, [])


@MODES
@pytest.mark.parametrize("start_s", [3.5, 5, 6])
def test_a_slow_service_that_fits_the_drain_timeout_loses_no_request(routed, start_s):
    net = serving(lan(4), routed)
    (head,) = heads(net)
    requests = Requests(net)
    for host in net.hosts.values():
        host.service_start_s = start_s
    net.reconfigure(head, drained=True)
    assert (len(heads(at_rest(net))), requests.failed) == (1, [])


def test_a_head_runs_its_hook_again_after_a_rival_that_never_got_ready():
    net = serving(lan(4), True, absent={"n3"})
    (head,) = heads(net)
    net.hosts["n3"].service_start_s, net.hosts["n3"].hook_waits = 1e6, False
    net.start(Settings("n3", opening_cost=10, **GATED))
    net.run_for(24)
    name, last = changes_since(net, 0)[-1]
    assert (heads(net), name, last.term) == ({head}, head, 2)
