"""Real nodes, knowing only what packets told them, end where the central computation does."""

import math
from random import Random

import networkx as nx
import pytest

from overlay.audit import distance_errors
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem
from support.nets import at_rest, graph_of, heads, line, random_costs, random_graph, settled, started, status

PROFILES = pytest.mark.parametrize("profile", ["tuned", "paper"])


def lone():
    graph = nx.Graph()
    graph.add_node("a")
    return graph


@PROFILES
@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_reach_the_central_result_through_loss_and_reordering(seed, profile):
    rng = Random(seed)
    scale_ms = rng.choice([0.02, 1.0, 10.0, 100.0])
    graph = random_graph(rng, rng.randint(2, 16), scale_ms)
    costs = {name: random_costs(rng, scale_ms) for name in graph}
    net = started(graph, costs, profile=profile, network={"seed": seed, "loss": 0.15, "duplication": 0.1})
    net.run_for(0.5)
    net.reordering = 0.1  # it delays datagrams, so let the links be measured first
    at_rest(net)
    assert distance_errors(net.statuses(), graph, 0.25, 0.05) == []


@PROFILES
@pytest.mark.parametrize("seed", range(10))
def test_distances_are_exact_and_the_live_bound_is_below_the_optimum(seed, profile):
    rng = Random(seed)
    graph = random_graph(rng, 12)
    costs = {name: random_costs(rng) for name in graph}
    statuses = settled(graph, costs, profile=profile).statuses()
    assert distance_errors(statuses, graph, 1e-9, 0) == []
    problem = Problem(graph, *({name: costs[name][key] for name in graph} for key in ("opening_cost", "demand")))
    bound, cost = sum(s.lower_bound for s in statuses), sum(s.cost for s in statuses)
    assert 0.95 * problem.lower_bound() <= bound <= optimum(problem).cost + 1e-9
    assert cost == pytest.approx(problem.cost({s.name for s in statuses if s.role == "head"}))


def test_a_lone_node_is_its_own_head():
    alone = status(settled(lone()), "a")
    assert (alone.role, alone.head.name, alone.head.distance_ms, alone.cost) == ("head", "a", 0, 100)
    assert alone.lower_bound == 100


def test_a_lone_node_that_may_not_be_a_head_has_none():
    alone = status(settled(lone(), opening_cost=math.inf), "a")
    assert (alone.role, alone.head, alone.cost, alone.lower_bound) == ("client", None, None, None)
    assert alone.reason == "client: its opening cost is inf, and no head is in reach"


@PROFILES
@pytest.mark.parametrize("shape", [nx.complete_graph(12), nx.cycle_graph(30)], ids=["clique", "ring"])
def test_equal_nodes_started_at_one_instant_open_only_the_final_heads(shape, profile):
    net = started(graph_of(*((f"n{a}", f"n{b}", 5) for a, b in shape.edges)), opening_cost=12, profile=profile)
    while not any(s.reason.endswith("claiming the role") for s in net.statuses()):
        net.run_for(0.2)
    assert len({s.radius_ms for s in net.statuses()}) == 1
    assert at_rest(net).role_changes == len(heads(net))


@PROFILES
@pytest.mark.parametrize("seed", range(4))
def test_a_staggered_cold_start_makes_at_most_two_role_changes_a_head(seed, profile):
    rng = Random(seed)
    graph = random_graph(rng, 25)
    net = Network(graph, seed=seed, loss=0.02)
    for name in graph:
        net.at(rng.uniform(0, 1), net.start, Settings(name, opening_cost=rng.uniform(5, 20), profile=profile))
    net.run_for(1)
    assert at_rest(net).role_changes <= 2 * len(heads(net))


@PROFILES
def test_a_wide_client_hears_a_narrow_head_far_beyond_that_heads_own_range(profile):
    each = {"n0": {"opening_cost": 0.1}, "n9": {"opening_cost": 2000}}
    net = settled(line(10, 10), each, opening_cost=math.inf, demand=1, profile=profile)
    assert status(net, "n0").range_ms < 10
    assert (status(net, "n9").head.name, status(net, "n9").head.distance_ms) == ("n0", 90)


def test_heads_of_equal_radius_that_meet_leave_exactly_one():
    net = started(graph_of(("a", "b", 1)))
    net.cut("a", "b")
    assert heads(at_rest(net)) == {"a", "b"}
    net.heal("a", "b")
    assert len(heads(at_rest(net))) == 1
    assert net.role_changes == 3


@PROFILES
def test_free_nodes_are_all_heads_and_no_demand_needs_but_one(profile):
    assert len(heads(settled(line(4, 1), opening_cost=0, profile=profile))) == 4
    assert len(heads(settled(line(4, 1), demand=0, profile=profile))) == 1


def test_an_unhealthy_head_hands_over_and_does_not_take_the_role_back():
    net = settled(line(3, 1))
    (head,) = heads(net)
    net.reconfigure(head, healthy=False)
    assert len(heads(at_rest(net)) - {head}) == 1
    assert status(net, head).reason == "client: its health check is failing"
    net.reconfigure(head, healthy=True)
    assert head not in heads(at_rest(net))


def test_a_much_cheaper_node_displaces_a_head():
    net = settled(line(3, 1), {"n0": {"opening_cost": 500}})
    net.reconfigure("n0", opening_cost=10)
    assert heads(at_rest(net)) == {"n0"}


def test_a_client_explains_itself():
    net = settled(graph_of(("ams", "fra", 7.1)), {"fra": {"opening_cost": 4}}, opening_cost=8, profile="paper")
    reason = "client of fra, 7.1 ms away. It would elect a nearer head if fra were over 64 ms away"
    assert status(net, "ams").reason == reason
    assert status(net, "fra").reason == "head: no better-placed head is within 16 ms, so it keeps the role"


def test_a_heads_meta_and_address_reach_clients_several_hops_away():
    net = settled(line(4, 1), {"n0": {"opening_cost": 1, "meta": {"port": "80"}}})
    head = status(net, "n3").head
    assert (head.address, head.meta) == (str(net.hosts["n0"].address), {"port": "80"})
    net.reconfigure("n0", meta={"port": "81"})
    assert [change.head.meta for _, name, change in at_rest(net).changes if name == "n3"][-1] == {"port": "81"}
