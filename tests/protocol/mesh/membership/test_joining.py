"""One address, or a multicast group, is enough to join; the overlay then looks after itself."""

from random import Random
from statistics import fmean

import networkx as nx
import pytest

from overlay.address import Address
from overlay.protocol import timers
from overlay.protocol.mesh.membership.links import MAX_CHOSEN_LINKS
from overlay.protocol.mesh.membership.selection import Acquaintance, NeighbourSelection
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.sim.network import GROUP, Network
from support.nets import (
    KEY,
    at_rest,
    heads,
    joined,
    lan,
    line,
    neighbours,
    overlay_of,
    plane,
    record_datagrams,
    settled,
    sites,
    started,
    status,
    time_until,
)

ROUTED = {"routed": True}


def two_sites(count):
    return sites([count, count])


def split(net, graph, action):
    for a, b in graph.edges:
        if a[0] != b[0]:
            action(a, b)


@pytest.mark.long
def test_a_cold_start_takes_at_most_two_role_changes_a_head():
    """Over several networks, since the length of one chain of priced moves is chance: from 1.3 to 3 a head."""
    nets = [settled(plane(Random(seed), 40, 200), network=ROUTED, opening_cost=100) for seed in range(1, 6)]
    assert sum(net.role_changes for net in nets) <= 2 * sum(len(heads(net)) for net in nets)


@pytest.mark.long
def test_joined_nodes_find_their_nearest_keep_few_links_and_outlive_the_seed():
    graph = plane(Random(1), 40, 200)
    net = settled(graph, network=ROUTED, opening_cost=100)
    overlay = overlay_of(net)
    nearest = {name: min(graph[name], key=lambda other: graph[name][other]["rtt_ms"]) for name in graph}
    assert sum(overlay.has_edge(*pair) for pair in nearest.items()) >= 38
    assert 2 * overlay.number_of_edges() / 40 <= 16
    assert max(degree for _, degree in overlay.degree) <= MAX_CHOSEN_LINKS
    (seed,) = (name for name, node in net.nodes.items() if not node.settings.seeds)
    net.crash(seed)
    assert nx.is_connected(overlay_of(at_rest(net)))


@pytest.mark.long
def test_joins_and_a_rolling_restart_of_the_clients_change_no_role():
    graph = plane(Random(2), 10, 4)
    net = Network(graph, routed=True)
    *first, last = graph
    for name in first:
        net.start(Settings(name))
    before = heads(at_rest(net))
    net.start(Settings(last))
    for name in sorted(set(graph) - before):
        at_rest(net).stop(name)
        net.run_for(0.5)
        net.start(Settings(name))
    assert (heads(at_rest(net)), net.role_changes) == (before, len(before))


@pytest.mark.parametrize("apart_s", [5, 400])
@pytest.mark.long
def test_a_partition_heals_though_the_sides_are_out_of_range_and_the_seed_is_dead(apart_s):
    graph = two_sites(5)
    net = settled(graph, network=ROUTED, opening_cost=10)
    net.crash("a0")
    split(at_rest(net), graph, net.cut)
    net.run_for(apart_s)
    assert {name[0] for name in heads(at_rest(net))} == {"a", "b"}
    assert nx.number_connected_components(overlay_of(net)) == 2
    split(net, graph, net.heal)
    net.run_for(20)
    assert nx.is_connected(overlay_of(at_rest(net)))


def test_a_seed_that_comes_late_is_found():
    net = Network(two_sites(1), routed=True)
    net.start(Settings("b0", seeds=(net.hosts["a0"].address,)))
    net.run_for(100)
    net.start(Settings("a0"))
    net.run_for(2)
    assert neighbours(net, "a0") == {"b0"}


def test_joining_through_a_node_of_a_fixed_network_adds_no_link_within_it():
    graph = two_sites(3)
    net = Network(graph, routed=True)
    address = {name: host.address for name, host in net.hosts.items()}
    for name, peer in [("a0", "a1"), ("a1", "a2"), ("a2", "a1")]:
        net.start(Settings(name, peers=(address[peer],)))
    for name in ("b0", "b1", "b2"):
        net.start(Settings(name, seeds=(address["a0"],)))
    assert nx.is_connected(overlay_of(at_rest(net)))
    assert neighbours(net, "a2") == {"a1"}


@pytest.mark.long
def test_multicast_alone_forms_a_cluster_and_merges_two_that_started_apart():
    graph = two_sites(10)
    net = started(graph, groups=(GROUP,), opening_cost=1e4)
    split(net, graph, net.cut)
    assert len(heads(at_rest(net))) == 2
    split(net, graph, net.heal)
    net.run_for(15)
    assert len(heads(at_rest(net))) == 1
    assert all(len(status(net, name).view) == 19 for name in graph)


def test_a_reload_that_removes_the_last_seed_stops_the_search():
    net = Network(lan(3), routed=True)
    net.start(Settings("n1", seeds=(net.hosts["n0"].address,), peers=(net.hosts["n2"].address,)))
    net.boot("n2", Node(Settings("n2"), 0.0, Random(1)))
    at_rest(net).reconfigure("n1", seeds=())
    sent = record_datagrams(net)
    net.run_for(120)
    assert {to for name, to, _ in sent if name == "n1"} == {net.hosts["n2"].address}
    assert status(net, "n1").distance == "path"


@pytest.mark.long
def test_steady_chosen_links_are_quieter_than_serf_and_a_dead_client_is_noticed_sooner():
    """Serf sends 357 B/s or more at rest, and marks an agent failed after 5.9 s or more."""
    net = joined(lan(16), keys=(KEY,))
    net.run_for(60)
    sent = record_datagrams(net)
    net.run_for(60)
    assert sum(len(data) + 28 for _, _, data in sent) / 60 / 16 < 345
    for name in sorted(set(net.nodes) - heads(net))[:3]:
        net.crash(name)
        assert time_until(net, lambda: all(e.name != name for s in net.statuses() for e in s.view), step_s=0.25) < 5.9  # noqa: B023


def test_a_node_that_vanishes_is_listed_as_lost_and_one_that_says_goodbye_is_not():
    net = settled(line(5, 1), {"n0": {"opening_cost": 1}}, opening_cost=1000)
    net.stop("n4")
    assert status(at_rest(net), "n0").lost == ()
    net.crash("n3")
    assert [entry.name for entry in status(at_rest(net), "n0").lost] == ["n3"]
    net.start(Settings("n3", opening_cost=1000))
    assert status(at_rest(net), "n0").lost == ()


def test_a_link_is_not_swapped_because_its_first_knock_was_slow():
    selection = NeighbourSelection(Random(0))
    for node in range(8):
        selection.add(node, Acquaintance(Address("192.0.2.1", 1 + node), 0.2))
    linked = dict.fromkeys(range(8), 300)
    selection.revise(linked)
    selection.add(8, Acquaintance(Address("192.0.2.1", 9), 0.001))
    selection.revise(linked)
    assert set(selection) == set(linked)


@pytest.mark.long
def test_scheduling_noise_on_a_lan_does_not_keep_links_and_probes_busy():
    def bytes_per_s(rng):
        net = joined(lan(12, 0.6))
        net.noise = lambda a, b: rng.expovariate(1 / 0.7)
        net.run_for(40)
        sent = record_datagrams(net)
        net.run_for(60)
        return sum(len(data) + 16 + 28 for _, _, data in sent) / 60 / 12  # with a tag and the IP headers

    assert fmean(bytes_per_s(Random(seed)) for seed in range(3)) < 380  # one run is 4% off, either way


@pytest.mark.long
def test_waits_of_some_ms_at_busy_hosts_add_little_traffic():
    def bytes_in_a_minute():
        net.run_for(30)
        before = net.sent_bytes
        net.run_for(60)
        return net.sent_bytes - before

    net, rng = joined(lan(20, 0.4)), Random(0)
    idle = bytes_in_a_minute()
    net.noise = lambda a, b: rng.uniform(0, 16) if rng.random() < 0.3 else 0.0
    assert bytes_in_a_minute() < 1.25 * idle


@pytest.mark.long
def test_on_a_lan_the_first_search_ends_once_it_has_met_enough_members():
    net = started(lan(60), network={"routed": True})
    assert time_until(net, lambda: all(s.neighbours for s in net.statuses()), step_s=0.25) < timers.SEARCH_LIMIT_S - 1
