"""In direct mode a node goes by the round trip that it would really pay, to a head that it has reached."""

import math
from random import Random

import pytest

from overlay.address import Address
from overlay.audit import distance_errors
from overlay.protocol.events import Notice
from overlay.protocol.mesh.direct import targets
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem
from support.nat import NatNetwork
from support.nets import (
    at_rest,
    changes_since,
    graph_of,
    head_of,
    heads,
    joined,
    lan,
    neighbours,
    no_metric,
    plane,
    record_events,
    sites,
    started,
    status,
    time_until,
)

NEVER = {"opening_cost": math.inf}


@pytest.mark.parametrize(
    ("settings", "joined_by_others", "direct"),
    [
        ({"seeds": (Address("192.0.2.1", 1),)}, False, True),
        ({"seeds": (Address("192.0.2.1", 1),), "peers": (Address("192.0.2.2", 1),)}, False, True),
        ({"seeds": (Address("192.0.2.1", 1),), "profile": "paper"}, False, False),
        ({}, True, True),
        ({}, False, False),
        ({"peers": (Address("192.0.2.2", 1),)}, True, False),
        ({"groups": (Address("239.0.0.1", 1),)}, True, False),
        ({"distance": "direct"}, False, True),
        ({"distance": "path", "seeds": (Address("192.0.2.1", 1),)}, True, False),
    ],
)
def test_which_nodes_go_by_direct_round_trips(settings, joined_by_others, direct):
    assert Settings("a", **settings).elects_directly(joined_by_others) == direct


@pytest.mark.parametrize(("distance", "head", "distance_ms"), [("direct", "near", 30), ("path", "far", 2)])
def test_a_short_cut_through_another_daemon_carries_no_traffic(distance, head, distance_ms):
    graph = graph_of(("c", "far", 90), ("c", "x", 1), ("x", "far", 1), ("c", "near", 30), ("x", "near", 90))
    graph.add_edge("far", "near", rtt_ms=90)
    client = status(joined(graph, {"c": NEVER, "x": NEVER}, opening_cost=1, distance=distance), "c")
    assert (client.distance, client.head.name, client.head.distance_ms, client.cost) == (
        distance,
        head,
        *[distance_ms] * 2,
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_is_true_and_the_bound_is_a_bound_where_latency_is_no_metric(seed):
    graph = no_metric(Random(seed), 10, 100)
    statuses = joined(graph, opening_cost=80).statuses()
    assert distance_errors(statuses, graph, 1e-9, 0) == []
    true_cost = sum(80 if s.role == "head" else graph[s.name][s.head.name]["rtt_ms"] for s in statuses)
    assert sum(s.cost for s in statuses) == pytest.approx(true_cost)
    best = optimum(Problem(graph, 80, direct=True)).cost
    assert 0.6 * best <= sum(s.lower_bound for s in statuses) <= best + 1e-9


def test_a_sample_sets_the_radius_and_the_bound(monkeypatch):
    whole = joined(lan(14, 2)).statuses()
    monkeypatch.setattr(targets, "NEAREST", 2)
    monkeypatch.setattr(targets, "SAMPLED", 3)
    sampled = joined(lan(14, 2)).statuses()
    assert all(sum(entry.weight for entry in s.view) == pytest.approx(13) for s in sampled)
    assert all(sum(entry.weight > 0 for entry in s.view) == 5 for s in sampled)
    assert sorted(s.radius_ms for s in sampled) == pytest.approx(sorted(s.radius_ms for s in whole), rel=0.1)
    assert sum(s.lower_bound for s in sampled) == pytest.approx(sum(s.lower_bound for s in whole))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_moves_are_priced_on_a_sample_and_the_bound_stays_one(monkeypatch, seed):
    monkeypatch.setattr(targets, "NEAREST", 12)
    monkeypatch.setattr(targets, "SAMPLED", 9)
    graph = plane(Random(seed), 30, 100)
    unmoved, moved = (joined(graph, opening_cost=200, moves=moves).statuses() for moves in (False, True))
    best = optimum(Problem(graph, 200, direct=True)).cost
    assert any(entry.weight == 0 for s in moved for entry in s.view)
    assert sum(s.cost for s in moved) < min(sum(s.cost for s in unmoved), 1.08 * best)
    assert 0.8 * best <= sum(s.lower_bound for s in moved) <= best


def test_a_node_at_rest_probes_one_other_in_five_seconds():
    net = joined(lan(8))
    net.run_for(20)
    before = [s.counters.probes for s in net.statuses()]
    net.run_for(100)
    assert {s.counters.probes - probes for s, probes in zip(net.statuses(), before, strict=True)} <= {19, 20, 21}


def test_a_head_knows_its_clients_by_sessions_that_are_no_links(monkeypatch):
    monkeypatch.setattr("overlay.protocol.mesh.membership.discovery.NEAR_IN_DIRECT_MODE", 1)
    monkeypatch.setattr("overlay.protocol.mesh.membership.selection.FAR", 1)
    net = joined(lan(12))
    (head,) = heads(net)
    assert set(status(net, head).clients) == set(net.nodes) - {head} > neighbours(net, head)


@pytest.mark.parametrize("ways", ["both", "to the head", "from the head"])
@pytest.mark.parametrize("phase_s", [0.0, 0.4, 0.8])
def test_a_client_behind_a_firewall_has_another_head_within_3_s_and_keeps_it(ways, phase_s):
    """A firewall comes between one client and the head, while all others still reach both (hashicorp/consul#20955)."""
    net = joined(lan(5))
    (head,) = heads(net)
    client = min(set(net.nodes) - {head, status(net, head).standby})
    net.run_for(20 + phase_s)
    began_at = net.now
    net.cut(*((head, client) if ways == "from the head" else (client, head)), one_way=ways != "both")
    assert time_until(net, lambda: head_of(net, client) == client) < 3
    net.run_for(120)
    assert {name for name, _ in changes_since(net, began_at)} == {client}
    assert head_of(net, client) == client
    net.heal(client, head)
    net.run_for(35)
    assert heads(at_rest(net)) == {head}


def test_a_client_that_may_not_be_a_head_reports_none_that_it_cannot_reach_and_warns():
    net = started(lan(3), {"n1": NEVER, "n2": NEVER}, network={"routed": True})
    net.cut("n0", "n2")
    net.reconfigure("n2", seeds=(net.hosts["n1"].address,))
    notices = record_events(net, Notice)
    at_rest(net)
    assert [change.head for name, change in changes_since(net, 0) if name == "n2"] == []
    assert [(e.role, e.reachable) for e in status(net, "n2").view if e.name == "n0"] == [("head", False)]
    assert [(name, "n0 is one, but cannot be reached" in notice.message) for name, notice in notices] == [("n2", True)]


def test_a_client_goes_straight_to_a_farther_head_that_it_can_reach():
    net = joined(sites([3, 3], far_ms=20), {"a1": NEVER, "a2": NEVER}, opening_cost=10)
    began_at = net.now
    net.cut("a1", "a0")
    assert time_until(net, lambda: head_of(net, "a1") not in ("a0", None)) < 3
    assert head_of(at_rest(net), "a1").startswith("b")
    assert {name for name, _ in changes_since(net, began_at)} == {"a1"}


def test_a_head_with_a_leg_in_two_networks_is_named_at_the_address_that_each_client_reaches():
    """The head has two addresses, and each of its clients can reach only one of them (hashicorp/consul#1348)."""
    net = NatNetwork(graph_of(("h", "a", 1), ("h", "b", 1)), routed=True)
    first, second = net.hosts["h"].address, Address("203.0.113.1", 7468)
    net.add_address("h", second, {"b"})
    net.start(Settings("h"))
    net.start(Settings("a", seeds=(first,), **NEVER))
    net.start(Settings("b", seeds=(second,), **NEVER))
    assert [status(at_rest(net), name).head.address for name in "ab"] == [str(first), str(second)]
    net.reconfigure("h", advertise=first)
    assert status(at_rest(net), "b").head.address == str(first)


def test_a_shift_in_the_round_trip_to_another_head_is_followed():
    net = joined(sites([2, 2, 1], far_ms=40), {"c0": NEVER}, opening_cost=10, horizon_ms=500)
    (other,) = heads(net) - {head_of(net, "c0")}
    net.set_rtt("c0", other, 25)
    assert time_until(net, lambda: head_of(net, "c0") == other, step_s=0.5) < 25


@pytest.mark.parametrize("seed", range(3))
def test_direct_and_path_nodes_settle_together(seed):
    rng = Random(seed)
    graph = no_metric(rng, 8, 60)
    net = joined(graph, {name: {"distance": rng.choice(["direct", "path"])} for name in graph}, opening_cost=40)
    assert all(head_of(net, name) in heads(net) for name in graph)


def test_a_client_on_a_narrow_path_gets_its_seat(monkeypatch):
    net = Network(lan(3), routed=True)
    transmit = net._transmit
    monkeypatch.setattr(net, "_transmit", lambda *args: len(args[2]) + 28 <= 576 and transmit(*args))
    for name in net.hosts:
        net.start(Settings(name, meta={"note": "x" * 500}))
    assert (len(heads(at_rest(net))), net.role_changes) == (1, 1)


def test_a_reload_to_path_mode_just_after_a_takeover_settles():
    net = joined(lan(4))
    net.crash(*heads(net))
    net.run_for(1)
    for name in net.nodes:
        net.reconfigure(name, distance="path")
    assert len(heads(at_rest(net))) == 1
