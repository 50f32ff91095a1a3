"""Nodes that come, go, return and flap disturb nobody else."""

import math

import pytest

from overlay.protocol.settings import Settings
from support.nets import at_rest, changes_since, head_of, heads, isolate, lan, settled, sites, status, time_until

MODES = pytest.mark.parametrize("network", [{"routed": True}, {}], ids=["direct", "path"])


@MODES
@pytest.mark.parametrize("moves", [True, False])
def test_a_client_that_was_cut_off_returns_and_yields(network, moves):
    """A client is cut off, makes itself a head, and then meets the group's head again (tailscale/tailscale#20929)."""
    net = settled(lan(4), network=network, moves=moves)
    (head,) = heads(net)
    for client in sorted(set(net.nodes) - {head}):
        began_at = net.now
        isolate(net, client)
        time_until(net, lambda: client in heads(net))  # noqa: B023
        isolate(net, client, net.heal)
        net.run_for(5)
        changes = changes_since(at_rest(net), began_at)
        assert heads(net) == {head}
        assert {name for name, _ in changes} <= {client, head}
        assert all(change.role == "head" for name, change in changes if name == head)


@MODES
def test_after_a_split_the_head_with_more_clients_stays_and_runs_its_hook_last(network):
    """A partition heals, so that the heads of its two sides meet (acassen/keepalived#166)."""
    graph = sites([2, 4], near_ms=0.3, far_ms=0.3)
    net = settled(graph, {"a0": {"opening_cost": 95}}, network=network)
    assert heads(net) == {"a0"}
    across = [(a, b) for a, b in graph.edges if a[0] != b[0]]
    for pair in across:
        net.cut(*pair)
    net.run_for(15)
    (stays,) = heads(at_rest(net)) - {"a0"}
    began_at = net.now
    for pair in across:
        net.heal(*pair)
    net.run_for(8)
    name, last = changes_since(net, began_at)[-1]
    assert (heads(net), name, last.role, last.term) == ({stays}, stays, "head", 2)


@MODES
def test_a_flapping_health_check_is_held_back_longer_each_time(network):
    """The cheapest host's health check fails and passes every few seconds (hashicorp/consul#2890)."""
    net = settled(lan(3), {"n0": {"opening_cost": 10}}, network=network)
    held_s = []
    for _ in range(5):
        net.reconfigure("n0", healthy=False)
        net.run_for(5)
        net.reconfigure("n0", healthy=True)
        held_s.append(status(net, "n0").held_back_ms / 1000)
        net.run_for(5)
    assert (held_s, net.role_changes) == ([10, 20, 40, 80, 160], 3)
    assert status(net, "n0").reason == "client: it is held back after a failure, and n1 serves it meanwhile"
    net.run_for(160)
    assert heads(at_rest(net)) == {"n0"}


@MODES
def test_a_cheaper_head_that_crashes_waits_and_longer_the_next_time(network):
    """The cheapest host crashes and comes back, twice, and each time could take the role again.

    Reported as acassen/keepalived#1577.
    """
    net = settled(lan(4), {"n0": {"opening_cost": 10}}, network=network)
    for wait_s in (10, 20):
        net.crash("n0")
        net.run_for(6)
        net.start(Settings("n0", opening_cost=10))
        assert wait_s <= time_until(net, lambda: "n0" in heads(net), step_s=0.25) < wait_s + 3
        at_rest(net)


def drain_and_resume(net, head):
    net.reconfigure(head, drained=True)
    at_rest(net).reconfigure(head, drained=False)


def firewall_for_a_while(net, head):
    client = min(set(net.nodes) - {head, status(net, head).standby})
    net.cut(client, head)
    net.run_for(10)
    net.heal(client, head)


@MODES
@pytest.mark.parametrize(
    "earlier", [drain_and_resume, firewall_for_a_while, lambda net, head: net.reconfigure(head, drained=True), None]
)
@pytest.mark.parametrize("stop", ["shut_down", "stop"])
def test_a_clean_restart_is_no_failure_whatever_came_before(network, earlier, stop):
    net = settled(lan(4), network=network)
    (head,) = heads(net)
    if earlier:
        earlier(net, head)
        net.run_for(40)
    getattr(net, stop)(head)
    net.run_for(6)
    successors = heads(net)
    net.start(Settings(head))
    net.run_for(5)
    assert status(net, head).held_back_ms is None
    assert heads(at_rest(net)) == successors


@MODES
def test_the_only_possible_head_is_not_held_back(network):
    net = settled(lan(3), {"n0": {"opening_cost": 10}}, network=network, opening_cost=math.inf)
    net.reconfigure("n0", healthy=False)
    net.run_for(3)
    net.reconfigure("n0", healthy=True)
    assert time_until(net, lambda: head_of(net, "n1") == "n0") < 1


@pytest.mark.parametrize("cut_s", [0.9, 1.1, 1.3, 1.5, 2.5])
def test_a_head_that_was_cut_off_does_not_take_its_clients_back_from_the_standby(cut_s):
    net = settled(lan(5), network={"routed": True})
    (head,), began_at = heads(net), net.now
    standby = status(net, head).standby
    isolate(net, head)
    net.run_for(cut_s)
    isolate(net, head, net.heal)
    net.run_for(20)
    changes = changes_since(at_rest(net), began_at)
    assert heads(net) == {standby}
    assert [change.head.name for name, change in changes if name not in (head, standby)] == [standby] * 3
    assert (changes[-1][0], changes[-1][1].term) == (standby, 2)


def test_a_node_is_not_held_back_while_the_other_heads_are_full():
    each = {"n0": {"opening_cost": 10}, "n1": {"opening_cost": 50, "max_clients": 1}}
    net = settled(lan(4), each, network={"routed": True}, opening_cost=math.inf)
    net.reconfigure("n0", healthy=False)
    net.run_for(3)
    net.reconfigure("n0", healthy=True)
    assert time_until(net, lambda: all(head_of(net, name) for name in net.nodes)) < 2


def test_a_head_that_is_back_before_it_was_replaced_is_not_held_back():
    net = settled(lan(5))
    (head,) = heads(net)
    net.run_for(5)
    began_at = net.now
    net.stall(head, 1.5)
    net.run_for(5)
    assert any(change.head is None for _, change in changes_since(net, began_at))
    assert (heads(at_rest(net)), net.role_changes) == ({head}, 1)
