"""Networks that change: by a scenario, in a series of files, or as their nodes move."""

import math
from itertools import combinations

import pytest

from overlay.sim.dynamics import from_waypoints
from overlay.sim.outcome import Sample, Timeline

from .conftest import EUROPE, FAILOVER, both_models

HUBS_ONLY = "name,opening_cost\na1,inf\na2,inf\nb1,inf\nb2,inf\n"


@pytest.fixture
def play(simulate, write, stars):
    def play(model, scenario):
        files = "--nodes", write("n.csv", HUBS_ONLY), "--scenario", write("s.txt", scenario)
        return simulate(stars, "--opening-cost", 10, "--model", model, "--optimum", "--json", *files).json

    return play


@both_models
@pytest.mark.parametrize(
    ("scenario", "heads", "cost"),
    [
        ("1 latency a a1 7", ["a", "b"], 30),
        ("1 demand a1 5", ["a", "b"], 28),
        ("1 opening-cost b inf", ["a"], 314),
        ("1 crash b1", ["a", "b"], 23),
        ("1 crash b", ["a"], None),
        ("1 cut b b1", ["a", "b"], None),
        ("1 cut b b1\n2 latency b b1 3\n9 heal b b1", ["a", "b"], 26),
        ("1 crash b\n2 opening-cost b 12\n9 start b", ["a", "b"], 26),
        ("".join(f"1 crash {name}\n" for name in ("a", "a1", "a2", "b", "b1", "b2")), [], 0),
    ],
)
def test_each_kind_of_step_changes_the_outcome(play, model, scenario, heads, cost):
    result = play(model, scenario)
    assert (result["heads"], result["cost"], result["optimum"]) == (heads, cost, cost)
    assert result["invariant_holds"]
    assert result["timeline"]["samples"][0]["cost"] == 24
    assert len(result["nodes"]) + len(result["down"]) == 6


def test_the_timeline_shows_the_gap_until_a_dead_head_is_replaced(simulate, write):
    triangle = write("t.csv", "source,target,rtt_ms\na,b,1\nb,c,1\nc,a,1\n")
    (head,) = simulate(triangle, "--json").json["heads"]
    result = simulate(triangle, "--scenario", write("s.txt", f"5 crash {head}"), "--json").json
    samples = result["timeline"]["samples"]
    assert [(at["time"], at["cost"]) for at in samples[:2]] == [(0, 102), (5, None)]
    assert 5 < next(at["time"] for at in samples if at["cost"] == 101) < 10
    assert (samples[-1]["role_changes"], result["role_changes"], result["down"]) == (1, 2, [head])


@both_models
def test_the_example_scenario_plays(simulate, model):
    run = simulate(EUROPE, "--opening-cost", 15, "--scenario", FAILOVER, "--model", model)
    assert run.code == 0
    assert "at 2 s: crash Stockholm" in run.out
    assert "by Mettu-Plaxton at every step" in run.out


@both_models
def test_a_series_replays_in_the_order_of_its_numbers(simulate, write, tmp_path, model):
    for number, (near, far) in {1: (2, 2), 2: (2, 900), 3: ("", 900), 10: (3, 3)}.items():
        write(f"m{number}.csv", f",a,b,c\na,0,{near},{far}\nb,{near},0,{far}\nc,{far},{far},0\n")
    flags = "--model", model, "--interval", 30, "--optimum", "--json"
    run = simulate(*sorted(tmp_path.iterdir()), *flags)
    samples = run.json["timeline"]["samples"]
    assert [at["time"] for at in samples] == [0, 30, 60, 90]
    assert [at["cost"] for at in samples] == [at["optimum"] for at in samples] == [104, 202, 202, 106]
    assert [at["role_changes"] for at in samples][-1] >= 2
    assert [at["recomputed_role_changes"] for at in samples][:3] == [0, 1, 1]
    assert simulate(tmp_path, *flags).out == run.out


@both_models
def test_moving_nodes_keep_the_invariant(simulate, model):
    flags = "--opening-cost", 10, "--speed", 1, "--duration", 45, "--model", model, "--json"
    result = simulate("waypoints:6", *flags).json
    assert len({at["lower_bound"] for at in result["timeline"]["samples"]}) == 4
    assert all(at["lower_bound"] <= at["cost"] for at in result["timeline"]["samples"])
    assert result["invariant_holds"]


def test_nodes_move_at_their_speed_within_the_square():
    topology, script = from_waypoints(9, speed_ms_per_s=0.5, duration_s=200, interval_s=2, seed=1)
    rtts = {(a, b): topology.graph[a][b]["rtt_ms"] for a, b in combinations(topology.graph, 2)}
    fastest = 0
    for _, steps in script.batches():
        for step in steps:
            fastest = max(fastest, abs(step.rtt_ms - rtts[step.a, step.b]))
            rtts[step.a, step.b] = step.rtt_ms
    assert 1.9 < fastest <= 2 + 1e-9  # two nodes, head on
    at = {position.name: (position.x, position.y) for position in script.positions if position.time == 200}
    assert all(0 <= coordinate <= 30 for point in at.values() for coordinate in point)
    assert all(rtt_ms == math.dist(at[a], at[b]) for (a, b), rtt_ms in rtts.items())


def test_a_mean_weighs_each_cost_by_how_long_it_lasted():
    costs = {0: 10, 3: math.inf, 5: 50, 6: 50}
    samples = tuple(Sample(time, 1, cost, 0, None, 0, 0, 0) for time, cost in costs.items())
    scenario, series = Timeline("scenario", "s", False, samples), Timeline("series", "s", True, samples)
    assert (scenario.mean("cost"), scenario.unserved()) == (20, 2)
    assert (series.mean("cost"), series.unserved()) == (110 / 3, 1)
    assert series.mean_optimum() is None
