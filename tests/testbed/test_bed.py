"""The bed's check and its choice of faults, on nodes in virtual time."""

from types import SimpleNamespace

import networkx as nx
import pytest

from overlay.address import Address
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from overlayd.cli.demo import DEFAULT_OPENING_COSTS, DEFAULT_TOPOLOGY
from overlayd.testbed import faults
from overlayd.testbed.bed import Bed, BedPlan
from overlayd.testbed.cities import cities
from overlayd.testbed.launcher import heads


class Virtual:
    """A bed that is wired to nothing, beside a virtual network: a test changes either, or both."""

    def __init__(self, topology, opening_cost=50.0, profile="tuned", lateness_ms=0.0):
        graph = topology.graph
        wiring = SimpleNamespace(
            daemons={name: SimpleNamespace(options={}, process=True, reload=lambda: None, get=bool) for name in graph},
            addresses=dict.fromkeys(graph, Address("127.0.0.1", 1)),
            set_link=lambda *_: None,
            lateness_ms=lambda: lateness_ms,
        )
        self.bed = Bed(
            BedPlan(topology, dict.fromkeys(graph, opening_cost), dict.fromkeys(graph, 1.0), profile), wiring
        )
        self.network = Network(graph.copy(), routed=topology.routed)
        for name in graph:
            self.network.start(Settings(name, profile=profile, opening_cost=opening_cost))

    def heads(self):
        assert self.network.settle(120)
        return heads(self.network.statuses())

    def check(self):
        self.heads()
        return self.bed.check({status.name: status for status in self.network.statuses()})


def line(rtt_ms=10.0, names="abc"):
    graph = nx.Graph()
    nx.add_path(graph, names, rtt_ms=rtt_ms)
    return Topology("line", graph)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda bed: bed.set_rtt("a", "b", 13.5), "a measures 10.0 ms to b, not 13.5"),
        (lambda bed: bed.cut("a", "b"), "a still has a link to b"),
        (lambda bed: bed.set_demand("c", 2), "c has not taken its new costs"),
        (lambda bed: [bed.set_rtt(*link, 8) for link in ("ab", "bc")], "a has c at 20 ms, not 16"),
    ],
)
def test_the_check_fails_while_the_daemons_describe_another_network(change, fault):
    virtual = Virtual(line())
    assert virtual.check() == []
    change(virtual.bed)
    assert fault in virtual.check()


@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize(
    ("lateness_ms", "configured_ms", "passes"), [(0, 10, False), (4, 10, False), (9, 10, True), (50, 25, False)]
)
def test_links_may_be_too_long_by_the_lateness_of_the_relay_and_never_too_short(
    routed, lateness_ms, configured_ms, passes
):
    """A busy relay has lengthened one link of 10 ms to 19 ms, and another to 14 ms."""
    graph = nx.Graph([("a", "b", {"rtt_ms": 19.0}), ("b", "c", {"rtt_ms": 14.0})])
    virtual = Virtual(Topology("line", graph, routed=routed), lateness_ms=lateness_ms)
    for link in "ab", "bc":
        virtual.bed.set_rtt(*link, configured_ms)
    assert (virtual.check() == []) == passes


def test_the_check_fails_for_a_daemon_that_is_silent_or_not_linked():
    virtual = Virtual(line())
    virtual.network.cut("a", "b")
    assert "a has no link to b" in virtual.check()
    virtual.network.crash("c")
    assert virtual.check() == ["c does not answer"]


def test_the_check_fails_for_a_routed_network_that_is_in_pieces():
    graph = nx.complete_graph("abc")
    nx.set_edge_attributes(graph, 10.0, "rtt_ms")
    virtual = Virtual(Topology("mesh", graph, routed=True))
    assert virtual.check() == []
    virtual.network.cut("a", "c")
    virtual.network.cut("b", "c")
    assert virtual.check() == ["daemons that could reach each other have not met"]


@pytest.mark.parametrize("profile", DEFAULT_OPENING_COSTS)
@pytest.mark.parametrize("load", [cities, lambda: load_topology(DEFAULT_TOPOLOGY)], ids=["built-in", "topohub"])
def test_the_demo_elects_three_heads_and_both_of_its_faults_make_a_new_one(load, profile):
    topology = load()
    assert 12 <= len(topology.graph) <= 20
    virtual = Virtual(topology, DEFAULT_OPENING_COSTS[profile], profile)
    first = virtual.heads()
    assert len(first) >= 3

    crash = faults.head_to_kill(virtual.bed, first)
    virtual.network.crash(crash.name)
    virtual.bed.daemons[crash.name].process = None
    second = virtual.heads()
    assert second - first
    assert nx.is_connected(virtual.bed.live_graph())

    slowdown = faults.link_to_slow(virtual.bed, second)
    slowdown.apply(virtual.network)
    slowdown.apply(virtual.bed)
    assert virtual.heads() - second
    assert virtual.check() == []


def test_there_is_no_fault_to_show_where_every_node_is_a_head_or_there_is_one_node():
    virtual = Virtual(line(), opening_cost=0.0)
    assert faults.link_to_slow(virtual.bed, virtual.heads()) is None
    assert faults.head_to_kill(Virtual(line(names="a")).bed, {"a"}) is None


def test_a_matrix_is_joined_through_one_seed_and_a_restarted_node_through_running_members():
    graph = nx.Graph(["ab", "bc", "bd", "cd", "de"])
    daemons = {name: SimpleNamespace(options={}, process=True, kill=bool, start=bool) for name in graph}
    wiring = SimpleNamespace(daemons=daemons, addresses={name: name for name in graph})
    bed = Bed(BedPlan.uniform(Topology("gaps", graph, routed=True), 50), wiring)
    seeds = {name: daemon.options["join"] for name, daemon in daemons.items()}
    assert seeds == {"a": ["b"], "b": [], "c": ["b"], "d": ["b"], "e": ["d"]}
    for name in "bc":
        bed.crash(name)
        daemons[name].process = None
    bed.start("c")
    assert daemons["c"].options["join"] == ["d"]
