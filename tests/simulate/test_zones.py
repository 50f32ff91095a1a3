"""Zones in `--nodes`, in both models and in the optimum."""

import math
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem
from support.nets import random_graph

from .conftest import both_models

MATRIX = ",a0,a1,b0,b1\na0,0,1,2,2\na1,1,0,2,2\nb0,2,2,0,1\nb1,2,2,1,0\n"
ZONES = "name,zone,opening_cost\na0,a,{0}\na1,a,{0}\nb0,b,\nb1,b,\n"


@pytest.fixture
def region(write):
    return lambda cost="": (write("region.csv", MATRIX), "--nodes", write("nodes.csv", ZONES.format(cost)))


@both_models
@pytest.mark.parametrize(
    ("cost", "rule", "heads", "total"), [("", "avoid", 2, 202), ("", "10ms", 1, 125), ("inf", "avoid", 1, 105)]
)
def test_the_election_and_the_optimum_go_by_the_same_distances(simulate, region, model, cost, rule, heads, total):
    result = simulate(*region(cost), "--cross-zone", rule, "--model", model, "--optimum", "--json").json
    assert (len(result["heads"]), result["cost"], result["optimum"]) == (heads, total, total)
    assert result["lower_bound"] <= total
    assert [node["zone"] for node in result["nodes"]] == ["a", "a", "b", "b"]


def test_under_never_a_zone_with_no_candidate_has_no_head(simulate, region):
    out = " ".join(simulate(*region("inf"), "--cross-zone", "never").out.split())
    assert all(words in out for words in ("zones 2, with --cross-zone never", "with no head a0, a1", "head zone nodes"))


def test_a_rule_needs_zones_and_a_known_form(simulate, stars, region):
    assert "--cross-zone needs zones" in simulate(stars, "--cross-zone", "never").refusal
    assert "expected avoid, never, or a penalty" in simulate(*region(), "--cross-zone", "-1").refusal


@pytest.mark.parametrize("rule", ["avoid", "never", 7.0])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_and_the_bound_agree_with_trying_every_set_of_heads(rule, seed):
    rng = Random(seed)
    graph = random_graph(rng, 7)
    zones = {name: zone for name in graph if (zone := rng.choice([*"aabbc", None]))}
    costs = {name: math.inf if zones.get(name) == "c" else rng.uniform(5, 60) for name in graph}
    paths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="rtt_ms"))

    def pays(client, head):
        if len({zones.get(client), zones.get(head)} - {None}) < 2 or (rule, zones[client]) == ("avoid", "c"):
            return paths[client][head]
        return paths[client][head] + (math.inf if isinstance(rule, str) else rule)

    sets = (heads for size in range(1, 8) for heads in combinations(graph, size))
    best = min(sum(map(costs.get, heads)) + sum(min(pays(n, head) for head in heads) for n in graph) for heads in sets)
    problem = Problem(graph, costs, zones=zones, cross_zone=rule)
    assert optimum(problem).cost == pytest.approx(best)
    assert problem.lower_bound() <= best * (1 + 1e-9)
