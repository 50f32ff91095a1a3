"""A node's problems and its group's state, in virtual time."""

import math
from random import Random

import pytest

from overlay.protocol import timers
from overlay.protocol.events import Notice
from overlay.protocol.settings import MAX_META_BYTES, MAX_NAME_BYTES, Settings
from overlay.protocol.status import Problem
from overlay.protocol.wire import payloads
from overlay.sim.host import Load
from overlayd.cli.members import page
from support.nets import (
    KEY,
    OTHER_KEY,
    at_rest,
    heads,
    joined,
    lan,
    line,
    plane,
    record_events,
    settled,
    sites,
    started,
    status,
    time_until,
)

from ..election.groups import long
from ..mesh.linkstate.test_census import census

CHEAP = {"n0": {"opening_cost": 10}}
SERVICE = {"service_check": "all", "awaits_ready": True}


def kinds(net, name):
    return {problem.kind for problem in net.nodes[name].problems(net.now)}


def all_kinds(net):
    return {kind for name in net.nodes for kind in kinds(net, name)}


def stays_well(net, seconds):
    for _ in range(10 * seconds):
        net.run_for(0.1)
        assert [p for n, node in net.nodes.items() if not net.hosts[n].paused for p in node.problems(net.now)] == []


def with_service(graph, start_s, each=None, routed=True, **common):
    net = started(graph, each, network={"routed": routed}, **SERVICE, **common)
    for host in net.hosts.values():
        host.service_start_s = start_s
    return net


@pytest.mark.parametrize(
    ("graph", "routed", "start_s", "warm"),
    [
        (lan(3), True, 1, True),
        long(lan(5), True, 25, True),
        long(line(5, 5), False, 3, False),
        long(sites([3, 3], far_ms=480), True, 1, False),
        long(plane(Random(1), 15, 200), True, 1, False),
    ],
    ids=["lan", "slow service", "path", "sites", "plane"],
)
def test_a_sound_cluster_has_none_in_a_start_a_safe_drain_a_restart_or_a_stop(graph, routed, start_s, warm):
    net = with_service(graph, start_s, routed=routed, warm_standby=warm, drain_timeout_s=8 + start_s)
    stays_well(net, 10 + 2 * start_s)
    first = min(heads(net))
    net.reconfigure(first, drained=True, drains_safely=True)
    stays_well(net, 10 + 2 * start_s)
    assert first not in heads(net)
    net.reconfigure(first, drained=False, drains_safely=False)
    net.restart(min(heads(net)))
    stays_well(net, 5)
    if routed:
        net.shut_down(min(heads(net)))
        stays_well(net, 10 + 2 * start_s)


def test_an_outage_is_critical_everywhere_and_certifies_no_cost():
    net = with_service(lan(3), 0.5, CHEAP)
    assert "times the optimum" in "".join(page(census(at_rest(net), "n1")))
    notices = record_events(net, Notice)
    for host in net.hosts.values():
        host.service.broken = True
    net.run_for(5)
    assert ("n2", Notice("the service of its head n0 fails the check")) in notices
    for name in net.nodes:
        assert {(p.kind, p.severity) for p in status(net, name).problems} == {
            ("no_head", "critical"),
            ("service_failing", "critical"),
        }
    members = census(net, "n1")
    assert [node.problems for node in members.nodes] == [status(net, name).problems for name in sorted(net.nodes)]
    assert "times the optimum" not in "".join(page(members))
    for host in net.hosts.values():
        host.service.broken = False
    time_until(net, lambda: not all_kinds(net), limit_s=60, step_s=0.5)


@pytest.mark.parametrize("victim", ["head", "client"])
@pytest.mark.parametrize(
    ("graph", "failover_s"),
    [(lan(2), 0.8), (lan(3), 10.0), (sites([3, 3], far_ms=480), 0.8), long(sites([6, 6], far_ms=480), 0.8)],
    ids=["pair", "links fail before the session", "far sites", "large far sites"],
)
def test_a_crashed_host_is_lost_at_its_own_site_until_it_is_back(graph, failover_s, victim):
    net = joined(graph, failover_s=failover_s)
    name = min(name for name, node in net.nodes.items() if node.role == victim)
    net.crash(name)
    net.run_for(failover_s + 8)
    for near in (other for other in net.nodes if other[0] == name[0]):
        assert [entry.name for entry in status(net, near).lost] == [name]
        assert "node_lost" in kinds(net, near)
    net.start(Settings(name, failover_s=failover_s))
    assert all_kinds(at_rest(net)) == set()


def test_settings_that_differ_are_named_with_the_port_of_the_check():
    check = {"service_check": "all", "check_port": 8080, "check_digest": 1}
    net = joined(lan(3), CHEAP | {"n2": {"check_port": 8081, "check_digest": 2, "failover_s": 2.0}}, **check)
    (problem,) = status(net, "n2").problems
    assert "its head n0 differ in service-check target, failover." in problem.message
    members = census(net, "n1")
    assert [(each.kind, each.nodes) for each in members.problems] == [("settings_differ", ("n2",))]
    assert "port 8080 digest 00000001 (n0, n1); port 8081 digest 00000002 (n2)" in "".join(page(members))
    net.reconfigure("n2", failover_s=0.8, **check)
    assert all_kinds(net) == set()


def test_groups_that_differ_show_in_a_census_but_versions_that_differ_do_not():
    each = {"n0": {"drain_timeout_s": 20.0}, "n1": {"version": "9.1"}}
    net = settled(line(2, 100), each, opening_cost=1, version="9.2")
    assert [problem.message.split(".")[0] for problem in census(net, "n0").problems] == [
        "Nodes differ in drain-timeout"
    ]


def test_another_key_or_profile_is_told_by_the_node_that_refuses_it():
    net = started(lan(3), {"n1": {"keys": (OTHER_KEY,)}, "n2": {"profile": "paper"}}, keys=(KEY,))
    net.run_for(3)
    assert kinds(net, "n0") == {"refused_key", "refused_peer"}
    net.reconfigure("n1", keys=(KEY,))
    net.start(Settings("n2", keys=(KEY,)))
    assert all_kinds(at_rest(net)) == set()


def test_a_lossy_head_is_told_at_both_ends_even_if_nobody_can_succeed_it():
    net = joined(lan(4), CHEAP, opening_cost=math.inf)
    net.lossy = lambda one, other: 0.3 if one == "n0" else 0.0
    time_until(net, lambda: all("lossy_head" in kinds(net, name) for name in ("n0", "n1")), limit_s=200, step_s=1)
    net.lossy = None
    time_until(net, lambda: "lossy_head" not in all_kinds(net), limit_s=200, step_s=1)


@pytest.mark.long
def test_a_delay_that_is_put_down_to_load_is_a_problem_after_ten_minutes():
    net = joined(lan(4, 1.0))
    net.load = Load(200, since=net.now)
    time_until(net, lambda: any(s.load_delay_ms for s in net.statuses()), limit_s=300, step_s=1)
    took_s = time_until(net, lambda: "load_delay" in all_kinds(net), limit_s=900, step_s=5)
    assert took_s >= timers.LOAD_DELAY_LASTS_S - 1
    net.load = None
    time_until(net, lambda: not all_kinds(net), limit_s=60, step_s=1)


def test_the_largest_record_still_arrives():
    """A record that does not fit an update is left out, so its node would look unreached when in trouble."""
    graph = lan(1)
    names = [f"{number:02}".ljust(MAX_NAME_BYTES, "x") for number in range(42)]
    graph.add_weighted_edges_from(((names[0], name, 1.0) for name in names[1:]), weight="rtt_ms")
    meta = {"k": "v" * (MAX_META_BYTES - 2)}
    net = started(graph, {names[0]: {"meta": meta}}, opening_cost=0.01)
    net.run_for(2)
    net.nodes[names[0]].host_problems = lambda: [Problem("k" * 32, "warning", "\x1b" + "é" * 500)] * 20
    hub = census(net, names[1]).nodes[0]
    assert (hub.name, hub.meta, len(hub.problems)) == (names[0], meta, payloads.MAX_PROBLEMS)
    assert hub.problems[0].message.startswith("\\x1bé")


@pytest.mark.parametrize(
    "fields",
    [
        {"problems": (payloads.Complaint("no_head", "critical", "a\nb"),)},
        {"problems": (payloads.Complaint('a"}', "critical", "a"),)},
        {"problems": (payloads.Complaint("no_head", "fine", "a"),)},
        {"meta": {"a": "\x1b[2J"}},
    ],
)
def test_a_record_whose_text_could_forge_a_line_or_a_label_is_refused(fields):
    record = payloads.Record(1, "a", True, False, None, None, **fields)
    with pytest.raises(payloads.Dropped):
        payloads.decode_update(payloads.msgspec.msgpack.encode(payloads.Update(0, "", [], [], records={1: [record]})))


@pytest.mark.parametrize("fault", ["crash", "drain"])
def test_the_group_names_a_new_head_only_once_it_is_ready(fault):
    net = at_rest(with_service(lan(3), 3, CHEAP))
    net.crash("n0") if fault == "crash" else net.reconfigure("n0", drained=True)
    named = set()
    for _ in range(200):
        net.run_for(0.05)
        for head in (node.group(net.now).head for node in net.nodes.values()):
            named.add(head and head.name)
            assert head is None or head.name == "n0" or net.hosts[head.name].service.serves(net.now, remote=True)
    assert named == {"n0", *heads(net)} | ({None} if fault == "crash" else set())


@pytest.mark.timeout(600)  # simulating the start of 300 hosts takes over a minute
@pytest.mark.parametrize("count", [3, long(300)])
def test_a_client_that_joins_or_leaves_is_in_the_group_of_its_head_within_two_seconds(count):
    net = started(lan(count + 1), CHEAP, network={"routed": True}, opening_cost=math.inf)

    def clients():
        return {client.name: client for client in net.nodes["n0"].group(net.now).clients}

    time_until(net, lambda: len(clients()) == count, limit_s=60, step_s=1)
    net.run_for(3)
    net.stop("n1")
    assert time_until(net, lambda: "n1" not in clients(), step_s=0.1) < 1
    net.start(Settings("n1", opening_cost=math.inf, meta={"port": "80"}))
    time_until(net, lambda: net.nodes["n1"].group(net.now).head, step_s=0.1)
    assert time_until(net, lambda: "n1" in clients(), step_s=0.1) < 1.8  # the daemon looks every 0.2 s
    assert (clients()["n1"].address, clients()["n1"].meta) == (str(net.hosts["n1"].address), {"port": "80"})
    net.crash("n2")
    assert time_until(net, lambda: "n2" not in clients(), step_s=0.1) < 3
