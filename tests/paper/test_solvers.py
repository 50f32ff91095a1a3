"""The central computations that everything else is judged by, against brute force and networkx."""

import math
import random
import subprocess
import sys
from itertools import combinations

import networkx as nx
import pytest

from overlay.errors import InputError
from overlay.solvers import distances, milp
from overlay.solvers.mettu_plaxton import mettu_plaxton
from overlay.solvers.optimum import MAX_NODES, optimum
from overlay.solvers.problem import Problem
from support.paper.instances import distances_from, linked, placed, random_graph, random_problem


def awkward_problem(seed, most):
    """A problem with gaps, separate parts, costs of 0 and inf, and demands of 0. Half of them are no metric."""
    rng = random.Random(seed)
    names, share = [f"n{i}" for i in range(rng.randint(0, most))], rng.choice([0.15, 0.4, 1])
    links = [(a, b, 2 ** rng.uniform(-1, 6)) for a, b in combinations(names, 2) if rng.random() < share]
    scale = 2 ** rng.uniform(0, 7)
    opening_costs = {
        n: rng.choice([0 if seed % 3 == 0 else scale, math.inf, scale, scale * rng.random()]) for n in names
    }
    demands = {name: rng.choice([0, 1, 1, 5]) for name in names}
    return Problem(linked(*links, nodes=names), opening_costs, demands, direct=seed % 2 == 1)


def grid(side, opening_cost=6.0):
    graph = nx.relabel_nodes(nx.grid_2d_graph(side, side), str)
    nx.set_edge_attributes(graph, 1.0, "rtt_ms")
    return Problem(graph, opening_cost)


@pytest.mark.parametrize("through_scipy", [False, True])
def test_distances_are_those_of_networkx(through_scipy, monkeypatch):
    for seed in range(30):
        if through_scipy:
            monkeypatch.setattr(distances, "DENSE_DEGREE" if seed % 2 else "MANY_NODES", 0)
        rng = random.Random(seed)
        graph = random_graph(rng, 15)
        graph.add_node("alone")
        true, problem = dict(nx.all_pairs_dijkstra_path_length(graph, weight="rtt_ms")), Problem(graph, 1)
        ranges, sources = {name: rng.choice([0, 4, 16, math.inf]) for name in graph}, rng.sample(sorted(graph), 3)
        counts, nearest = problem.distances.count_within(ranges), problem.distances.nearest(sources)
        interest = problem.distances.interest(ranges)
        for name in graph:
            assert distances_from(problem, name) == true[name], seed
            assert [d for d, _ in problem.distances.around(name)] == sorted(true[name].values()), seed
            assert counts[name] == sum(d <= ranges[name] for d in true[name].values()) - 1, seed
            assert nearest.get(name) == min(((true[s][name], s) for s in sources if name in true[s]), default=None), (
                seed
            )
            in_range = {(d, other) for other, d in true[name].items() if d <= ranges[other]}
            assert in_range <= set(problem.distances.audience(name, interest)), seed
        monkeypatch.undo()


def test_direct_distances_take_no_detour_and_cross_no_gap():
    graph = linked(("a", "b", 1), ("b", "c", 1), ("a", "c", 9), ("c", "d", 1))
    demands = {"a": 1, "b": 2, "c": 3, "d": 4}
    assert Problem(graph, 10, demands).cost(["a"]) == 10 + 2 + 6 + 12
    assert Problem(graph, 10, demands, direct=True).node_costs(["a"]) == {"a": 10, "b": 2, "c": 27, "d": math.inf}


def test_the_exact_search_finds_the_cheapest_of_all_subsets():
    for seed in range(80):
        problem = awkward_problem(seed, most=8)
        subsets = (heads for size in range(9) for heads in combinations(problem.candidates, size))
        best = optimum(problem)
        assert best.proven
        assert best.cost == pytest.approx(min(map(problem.cost, subsets))), seed


def test_the_milp_agrees_with_the_exact_search():
    for seed in range(80):
        problem = awkward_problem(seed, most=14)
        if (best := optimum(problem).cost) < math.inf:
            heads, bound = milp.solve(problem, 60)
            assert bound == problem.cost(heads) == pytest.approx(best), seed


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_milp_is_exact_in_any_unit(unit):
    rng = random.Random(1)
    points = {f"n{i}": complex(rng.uniform(0, 9), rng.uniform(0, 9)) for i in range(30)}
    scaled = optimum(placed(points, 7 * unit, unit))
    assert scaled.proven
    assert scaled.heads == optimum(placed(points, 7)).heads


def test_out_of_time_the_optimum_gives_heads_and_a_bound_and_says_so():
    problem = grid(12)
    best = optimum(problem, time_limit_s=1e-6)
    assert not best.proven
    assert problem.lower_bound() <= best.lower_bound < best.cost == problem.cost(best.heads) < math.inf


def test_demand_with_no_possible_head_makes_a_large_optimum_infinite():
    graph = random_graph(random.Random(0), 30)
    graph.add_node("alone")
    assert optimum(Problem(graph, {name: math.inf if name == "alone" else 5 for name in graph})).cost == math.inf


def test_the_optimum_refuses_what_is_too_large(monkeypatch):
    with pytest.raises(InputError, match=f"up to {MAX_NODES} nodes"):
        optimum(Problem(linked(nodes=map(str, range(MAX_NODES + 1))), 1))
    with pytest.raises(InputError, match="time limit"):
        optimum(grid(5), math.nan)
    monkeypatch.setattr(milp, "MAX_PAIRS", 10)
    with pytest.raises(InputError, match="over 10 pairs"):
        optimum(grid(5))


def run_python(code):
    prelude = "import networkx as nx; from overlay.solvers.optimum import optimum\n"
    prelude += "from overlay.solvers.problem import Problem\n"
    prelude += "def line(n): return Problem(nx.Graph((str(i), str(i + 1), {'rtt_ms': 1}) for i in range(n - 1)), 5)\n"
    return subprocess.run([sys.executable, "-E", "-c", code.format(prelude=prelude)], capture_output=True, text=True)


def test_twenty_nodes_need_neither_numpy_nor_scipy_and_more_say_what_to_install():
    done = run_python(
        "import sys; sys.modules.update(numpy=None, scipy=None)\n{prelude}"
        "import overlay.sim.rounds; print(optimum(line(20)).cost); optimum(line(21))"
    )
    assert done.stdout == "44.0\n"
    assert "pip install '.[lab]'" in done.stderr


def test_what_the_solver_prints_from_c_does_not_reach_stdout():
    done = run_python(
        "{prelude}import ctypes; from overlay.solvers import milp; real = milp.milp\n"
        "milp.milp = lambda *args, **options: ctypes.CDLL(None).puts(b'noise') and real(*args, **options)\n"
        "print('before'); print(optimum(line(25)).cost)"
    )
    assert done.stdout == "before\n55.0\n"


def test_mettu_plaxton_is_within_three_times_the_optimum():
    for seed in range(150):
        problem = random_problem(seed, extremes=seed % 2)
        assert problem.cost(mettu_plaxton(problem)) <= 3 * optimum(problem).cost, seed


def test_mettu_plaxton_serves_all_the_demand_that_can_be_served():
    for seed in range(150):
        problem = awkward_problem(seed, most=12)
        assert (problem.cost(mettu_plaxton(problem)) < math.inf) == (problem.lower_bound() < math.inf), seed
