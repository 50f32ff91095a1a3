"""Today's nodes beside the released ones, whose code comes from the repository's history."""

import math
from random import Random

import pytest

from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from support import released
from support.nets import (
    KEY,
    at_rest,
    changes_since,
    head_of,
    heads,
    isolate,
    lan,
    line,
    neighbours,
    no_metric,
    sites,
    status,
    time_until,
)

from .mesh.linkstate.test_census import census

pytestmark = pytest.mark.skipif(not released.available(), reason="the release is not in this clone's history")


def mixed(graph, old, each=None, routed=True, **common):
    net = Network(graph, routed=routed)
    for name, host in net.hosts.items():
        if name in old:
            host.make_node = released.ReleasedNode
        net.start(Settings(name, keys=(KEY,), **{**common, **(each or {}).get(name, {})}))
    return net


def served(net):
    assert all(head_of(at_rest(net), name) in heads(net) for name in net.nodes)
    assert not any(s.counters.drops["malformed"] + s.counters.drops["key"] for s in net.statuses())
    return net


@pytest.mark.parametrize("routed", [True, False], ids=["joined", "fixed links"])
def test_a_cluster_is_upgraded_host_by_host(routed):
    graph = no_metric(Random(1), 6, 60) if routed else line(6, 10)
    net = served(mixed(graph, set(graph), routed=routed, opening_cost=30))
    for name in graph:
        settings = net.nodes[name].settings
        net.stop(name)
        net.hosts[name].make_node = Node
        net.start(settings)
        served(net)
    assert all(link.encrypted for s in net.statuses() for link in s.neighbours)


def test_a_released_head_is_measured_watched_and_left_when_a_firewall_hides_it():
    net = served(mixed(lan(4), {"n0"}, {"n0": {"opening_cost": 10}}))
    assert (head_of(net, "n1"), status(net, "n1").distance) == ("n0", "direct")
    net.run_for(20)
    net.cut("n0", "n1")
    assert time_until(net, lambda: head_of(net, "n1") == "n1") < 3


def test_a_new_head_hands_over_to_a_released_node_and_waits_for_its_released_clients():
    net = served(mixed(lan(3), {"n1", "n2"}, {"n0": {"opening_cost": 10}}))
    net.reconfigure("n0", drained=True)
    assert time_until(net, lambda: head_of(net, "n1") not in (None, "n0")) < 1
    assert "n0" in heads(net)
    assert "n0" not in heads(served(net))


def test_links_to_a_released_node_are_in_the_clear_unless_that_is_refused():
    net = served(mixed(lan(3), {"n2"}))
    assert {link.name: link.encrypted for link in status(net, "n1").neighbours} == {"n0": True, "n2": False}
    net.reconfigure("n1", require_encryption=True)
    net.run_for(40)
    assert neighbours(net, "n1") == {"n0"}
    assert {refusal.reason for refusal in status(net, "n1").refused} == {"cleartext"}


def test_a_census_lists_released_nodes_as_far_as_they_are_known():
    net = served(mixed(sites([2, 2]), {"a1", "b1"}, {"a1": {"opening_cost": math.inf}}, opening_cost=10))
    members = census(net, "a0")
    assert [(m.name, m.role, m.answered) for m in members.nodes] == [
        (name, net.nodes[name].role, name.endswith("0")) for name in ("a0", "a1", "b0", "b1")
    ]
    assert (members.cost, members.unreached) == (None, ())


def test_a_client_that_returns_does_not_close_a_head_whose_other_clients_are_released():
    net = served(mixed(lan(4), {"n2", "n3"}, {"n0": {"opening_cost": 30}}, routed=False))
    began_at = net.now
    isolate(net, "n1")
    net.run_for(4)
    isolate(net, "n1", net.heal)
    net.run_for(20)
    assert all(change.head.name == "n0" for name, change in changes_since(served(net), began_at) if name == "n0")
