"""Any node can list the whole cluster, far beyond its range."""

import math

import pytest

from overlay.protocol.events import CensusTaken
from overlay.protocol.settings import Settings, fingerprint
from support.nets import (
    KEY,
    OTHER_KEY,
    at_rest,
    joined,
    line,
    record_datagrams,
    record_events,
    settled,
    sites,
    status,
    time_until,
)


def census(net, name):
    taken = record_events(net, CensusTaken)
    net.take_census(name)
    time_until(net, lambda: taken)
    return taken[0][1].members


@pytest.mark.parametrize("loss", [0.0, 0.15])
def test_three_sites_out_of_each_others_range_are_listed_as_their_nodes_report(loss):
    net = joined(sites([3, 3, 3], far_ms=200), opening_cost=10)
    assert {entry.name[0] for entry in status(net, "a0").view if entry.distance_ms <= status(net, "a0").range_ms} == {
        "a"
    }
    net.loss = loss
    members, statuses = census(net, "a1"), sorted(net.statuses(), key=lambda s: s.name)
    assert [(m.name, m.role, m.head, m.distance_ms, m.clients) for m in members.nodes] == [
        (s.name, s.role, s.head.name, s.head.distance_ms, s.clients) for s in statuses
    ]
    assert (members.cost, members.unreached) == (36, ())
    assert members.lower_bound == pytest.approx(sum(s.lower_bound for s in statuses))


def test_it_crosses_a_network_with_no_routing_and_costs_nothing_once_it_is_over():
    net = settled(line(20, 10), opening_cost=5)
    assert len(status(net, "n0").view) < 4
    assert len(census(net, "n0").nodes) == 20
    net.run_for(1)
    sent = record_datagrams(net)
    net.run_for(30)
    assert max(len(data) for _, _, data in sent) < 50  # hellos
    assert not any(node._mesh.census._queries for node in net.nodes.values())


def test_a_node_that_does_not_answer_is_named_and_leaves_no_total():
    net = settled(line(4, 10), opening_cost=5)
    net.crash("n3")
    members = census(net, "n0")
    assert ([m.name for m in members.nodes], members.unreached, members.cost) == (["n0", "n1", "n2"], ("n3",), None)


def test_several_nodes_can_ask_at_once():
    net = settled(line(5, 10), opening_cost=5)
    taken = record_events(net, CensusTaken)
    for name in net.nodes:
        net.take_census(name)
    net.run_for(1)
    assert [len(event.members.nodes) for _, event in taken] == [5] * 5


def test_a_node_that_crashed_is_named_until_it_is_back():
    net = settled(line(3, 1))
    net.crash("n2")
    members = census(at_rest(net), "n0")
    assert (members.lost, members.unreached, len(members.nodes)) == (("n2",), (), 2)
    assert members.cost
    net.start(Settings("n2"))
    assert census(at_rest(net), "n0").lost == ()


def test_it_tells_how_each_node_is_set_up_and_where_they_disagree():
    each = {"n1": {"opening_cost": math.inf, "demand": 3}, "n2": {"moves": False, "keys": (KEY, OTHER_KEY)}}
    members = census(settled(line(3, 10), each, opening_cost=5, keys=(KEY,), version="9.1"), "n0")
    assert [(m.opening_cost, m.demand, m.version) for m in members.nodes] == [
        (5, 1, "9.1"),
        ("inf", 3, "9.1"),
        (5, 1, "9.1"),
    ]
    one, two = fingerprint(KEY), fingerprint(OTHER_KEY)
    assert {each.setting: each.nodes for each in members.disagreements} == {
        "keys": {one: ("n0", "n1"), f"{one} {two}": ("n2",)},
        "moves": {"on": ("n0", "n1"), "off": ("n2",)},
    }
    assert census(settled(line(3, 10)), "n0").disagreements == ()
