"""`simulate` and `score` from Python."""

import dataclasses
import json
import math
import runpy
from itertools import combinations

import matplotlib
import networkx as nx
import numpy as np
import pytest

from overlay import lab
from overlay.errors import InputError
from overlay.report.text import as_json
from overlay.topology.load import load_topology

from .conftest import EUROPE, EXAMPLES, FAILOVER, both_models

# The direct round trip from a to c is longer than the way through b.
DETOUR = ",a,b,c\na,0,1,9\nb,1,0,1\nc,9,1,0\n"


def plane(positions):
    graph = nx.Graph()
    graph.add_nodes_from((at.name, {"x": at.x, "y": at.y}) for at in positions)
    return graph


@both_models
def test_python_and_the_command_give_the_same_run(simulate, model, capsys):
    run = lab.simulate(EUROPE, opening_cost=15, model=model, seed=2, optimum=True)
    assert capsys.readouterr() == ("", "")
    command = simulate(EUROPE, "--opening-cost", 15, "--model", model, "--seed", 2, "--optimum", "--json")
    assert json.loads(as_json(run)) == command.json
    assert "".join(f"overlayd: {notice}\n" for notice in run.notices) == command.err
    assert lab.score(EUROPE, run.heads, opening_cost=15) == pytest.approx(run.cost)


def test_every_list_of_a_run_holds_flat_dataclasses_as_pandas_takes_them():
    run = lab.simulate("waypoints:5", opening_cost=5, model="rounds", duration=30)
    for records in run.nodes, run.trace, run.positions, run.timeline.samples:
        assert records
        assert all(isinstance(value, str | int | float | None) for value in dataclasses.astuple(records[0]))
    assert repr(run).startswith("<Run of waypoints:5: ")


@both_models
def test_a_graph_and_a_loaded_topology_run_as_their_file_does(model):
    topology = load_topology(EUROPE)
    backwards = nx.Graph(list(topology.graph.edges(data=True))[::-1])
    first, *others = (lab.simulate(each, opening_cost=15, model=model) for each in (EUROPE, topology, backwards))
    for run in others:
        assert dataclasses.replace(run, topology=first.topology, notices=first.notices) == first


def test_a_graph_may_have_any_nodes_and_the_units_of_a_file():
    graph = nx.grid_2d_graph(1, 3)
    nx.set_edge_attributes(graph, np.float32(2), "delay_ms")  # one way
    nx.set_node_attributes(graph, "the same for all", "label")
    before = nx.to_dict_of_dicts(graph)
    run = lab.simulate(graph, opening_cost=np.int64(50), seed=np.int64(1), model="rounds")
    assert (run.heads, run.cost) == (("(0, 1)",), 58)
    assert lab.score(graph, [(0, 0)], opening_cost=50) == 62
    assert nx.to_dict_of_dicts(graph) == before


def test_the_attributes_of_a_graph_give_costs_and_make_it_routed():
    graph = nx.Graph([(1, 2, {"weight": 2}), (2, 3, {"weight": 2}), (1, 3, {"weight": 9})])
    graph.nodes[1]["opening_cost"] = 7.125
    graph.nodes[2]["opening_cost"] = math.inf
    graph.nodes[3]["demand"] = 2
    assert lab.score(graph, [1]) == 7.125 + 2 + 2 * 4
    assert lab.score(graph, [2]) == math.inf
    graph.graph["routed"] = True
    assert lab.score(graph, [1]) == 7.125 + 2 + 2 * 9


@pytest.mark.parametrize(
    ("topology", "options", "cause"),
    [
        (nx.Graph(), {}, "^the graph: "),
        (nx.path_graph(3), {}, "^the graph: .*rtt_ms"),
        (nx.Graph([(1, 2, {"rtt_ms": -5})]), {}, "^the graph: .*negative"),
        (nx.Graph([(1, "1", {"rtt_ms": 5})]), {}, "^the graph: two nodes"),
        ([("a", "b", 5)], {}, "a topology is a path"),
        ([], {}, "a topology is a path"),
        (EUROPE, {"model": "fast"}, "--model: must be packets or rounds"),
        (EUROPE, {"opening_cost": [5, 20]}, "--opening-cost: must be a number"),
        (EUROPE, {"seed": 1.5}, "--seed: must be a whole number"),
        (EUROPE, {"loss": 5}, "--loss: must be from 0 to 0.9"),
        (EUROPE, {"load": (80, 30, 10)}, "a burst within its period"),
        (EUROPE, {"loss": 0, "model": "rounds"}, "--loss needs --model packets"),
    ],
)
def test_bad_input_names_its_cause(topology, options, cause):
    with pytest.raises(InputError, match=cause):
        lab.simulate(topology, **options)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="did you mean opening_cost"):
        lab.score(EUROPE, ["Paris"], openingcost=5)


def test_any_choice_of_heads_has_a_score_and_the_least_is_the_optimum(stars):
    names = list(load_topology(stars).graph)
    scores = {heads: lab.score(stars, heads, opening_cost=10) for n in range(3) for heads in combinations(names, n)}
    assert (scores[()], scores["a",], scores["a", "b"]) == (math.inf, 314, 24)
    assert min(scores.values()) == lab.simulate(stars, opening_cost=10, model="rounds", optimum=True).optimum
    assert lab.score(stars, "a1", opening_cost=10) == scores["a1",]
    with pytest.raises(InputError, match="no node 'z'"):
        lab.score(stars, ["z"])


def test_a_score_goes_by_the_distances_and_the_capacities_of_the_run(write):
    matrix = write("rtt_ms.csv", DETOUR)
    assert lab.score(matrix, ["a"]) == 110
    assert lab.score(matrix, ["a"], model="rounds") == 103
    assert lab.score(matrix, ["a"], max_clients=1) == math.inf


def test_a_network_that_changes_is_scored_as_it_is_at_the_end(stars, write):
    options = {"opening_cost": 15, "scenario": FAILOVER, "model": "rounds"}
    run = lab.simulate(EUROPE, **options)
    assert lab.score(EUROPE, run.heads, **options) == pytest.approx(run.cost)
    with pytest.raises(InputError, match="'a' is down"):
        lab.score(stars, ["a"], scenario=write("s.txt", "1 crash a"))


def test_the_positions_are_the_instance_of_each_sample():
    run = lab.simulate("waypoints:7", opening_cost=9, model="rounds", speed=1, interval=0.1, duration=0.7, optimum=True)
    assert len(run.positions) == 7 * len(run.timeline.samples) == 7 * 8
    for sample in run.timeline.samples:
        frame = plane(at for at in run.positions if at.time == sample.time)
        again = lab.simulate(frame, unit="ms", opening_cost=9, model="rounds", optimum=True)
        assert again.optimum == pytest.approx(sample.optimum)
    assert lab.score(frame, run.heads, unit="ms", opening_cost=9) == pytest.approx(run.cost)


@pytest.mark.long
def test_the_example_compares_three_methods_in_under_40_lines(tmp_path, monkeypatch, capsys):
    example = EXAMPLES / "moving_sensors.py"
    assert len(example.read_text().splitlines()) < 40
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    runpy.run_path(str(example))
    ratios = {line.split(":")[0]: float(line.split()[1]) for line in capsys.readouterr().out.splitlines()}
    assert 1 <= ratios["tuned"] < min(ratios["grid"], ratios["paper"])
    assert (tmp_path / "moving_sensors.png").read_bytes().startswith(b"\x89PNG")
