"""Priced moves among real nodes."""

import math
import re
from itertools import pairwise
from random import Random

import pytest

from overlay.solvers.problem import Problem
from support.nets import changes_since, graph_of, heads, joined, lan, no_metric, random_graph, settled, started


def cost(net):
    return sum(s.cost for s in net.statuses())


def with_moves(net):
    for name in net.nodes:
        net.reconfigure(name, moves=True)
    return net


@pytest.mark.parametrize("routed", [False, True], ids=["path", "direct"])
@pytest.mark.parametrize("seed", range(4))
def test_each_move_lowers_the_cost_and_then_they_end(seed, routed):
    rng = Random(seed)
    graph = no_metric(rng, 10, 60) if routed else random_graph(rng, 14)
    each = {name: {"opening_cost": rng.uniform(20, 60)} for name in graph}
    net = with_moves(settled(graph, each, network={"routed": routed}, moves=False))
    problem = Problem(graph, {name: each[name]["opening_cost"] for name in graph}, direct=routed)
    costs, began_at = [problem.cost(heads(net))], net.now
    while not net.settle(0.25):
        assert net.now < began_at + 120
        if all(s.state in ("head", "client") for s in net.statuses()) and not any(
            node._mesh.router.own.proposal for node in net.nodes.values()
        ):
            costs.append(problem.cost(heads(net)))
    costs.append(problem.cost(heads(net)))
    assert all(after <= before for before, after in pairwise(costs))
    assert (costs[-1] < costs[0]) == any(s.counters.moves for s in net.statuses())


def off_centre():
    """The cheapest node is at the edge, where the rules alone leave the head."""
    graph = graph_of(("edge", "hub", 4), *(("hub", f"n{i}", 4) for i in range(6)))
    return graph, {"edge": {"opening_cost": 100}, "hub": {"opening_cost": math.inf}}


@pytest.mark.parametrize(("others", "moves"), [({}, True), ({"n3": {"moves": False}}, False)])
def test_a_better_placed_node_takes_over_and_says_why_unless_a_node_nearby_takes_no_part(others, moves):
    graph, each = off_centre()
    net = settled(graph, each | others, opening_cost=101)
    began_at = net.now
    assert heads(net) == {"edge"}
    net.reconfigure("hub", opening_cost=110)
    assert net.settle()
    assert heads(net) == ({"hub"} if moves else {"edge"})
    reasons = [change.reason for name, change in changes_since(net, began_at) if name == "hub"]
    assert (
        any(
            re.fullmatch(r"head: the total cost is 14 lower if hub serves these 7 clients", reason)
            for reason in reasons
        )
        == moves
    )


def test_the_papers_profile_makes_no_move():
    graph, each = off_centre()
    net = settled(graph, each, opening_cost=101, profile="paper")
    assert not any(s.counters.moves for s in net.statuses())


def test_noise_on_a_lan_moves_nothing():
    net = started(lan(8, 2), network={"routed": True, "jitter": 0.2, "loss": 0.05}, opening_cost=20)
    net.run_for(200)
    assert net.role_changes == 1


def test_a_move_respects_capacities():
    net = joined(no_metric(Random(3), 10, 60), opening_cost=60, max_clients=3)
    assert all(len(s.clients) <= 3 and s.head for s in net.statuses())
