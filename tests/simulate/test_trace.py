"""`--trace`: a row for each role change."""

import csv
import math
import re
import runpy

import pytest

from overlay import lab

from .conftest import EUROPE, EXAMPLES, FAILOVER, both_models

# At these costs a is the head, and b takes over from it. The node far has a head of its own.
LINE = "source,target,rtt_ms\nc,b,2\nb,a,3\nc,far,500\n"
COSTS = "name,opening_cost\na,10\nb,100\nc,inf\nfar,10\n"


@pytest.fixture
def play(write):
    def play(model, scenario):
        files = {"nodes": write("n.csv", COSTS), "scenario": write("s.txt", scenario)}
        return [change for change in lab.simulate(write("l.csv", LINE), model=model, **files).trace if change.event]

    return play


@both_models
def test_the_rows_are_the_role_changes_and_add_up_to_the_heads(simulate, tmp_path, model):
    arguments = EUROPE, "--opening-cost", 15, "--scenario", FAILOVER, "--model", model, "--json"
    result = simulate(*arguments, "--trace", tmp_path / "trace.csv").json
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == result["role_changes"]
    assert sum(row["event"] != "0" for row in rows) == result["timeline"]["samples"][-1]["role_changes"]
    roles = {row["node"]: row["role"] for row in rows}
    assert sorted(name for name in roles if roles[name] == "head") == result["heads"]
    assert all(row["reason"] and bool(row["round"]) == (model == "rounds") for row in rows)
    last = [row for row in rows if row["cause"] == "cold start"][-1]
    if model == "rounds":
        assert int(last["round"]) == result["rounds"]
    else:  # the clients choose their heads just after the last role has changed
        assert 0 <= result["settled_after_s"] - float(last["time"]) < 0.5


@both_models
@pytest.mark.parametrize(
    ("step", "origin", "distance_ms"), [("crash a", "a", 3), ("opening-cost a inf", "a", 3), ("cut a b", "b", 0)]
)
def test_a_change_is_measured_from_the_nearest_node_of_its_step(play, model, step, origin, distance_ms):
    (change,) = (change for change in play(model, f"1 demand far 1\n5 {step}") if change.node == "b")
    assert (change.role, change.event, change.origin, change.distance_ms) == ("head", 2, origin, distance_ms)
    assert change.radius_ms > 0
    if model == "rounds":
        assert (change.time, change.round) in [(5, 1), (5, 2)]  # in the first round, b may be active before a is
    else:
        assert 5 < change.time < 25


def test_the_round_model_names_the_rule_that_was_broken(play):
    opened, *later = play("rounds", "1 cut a b\n2 heal a b")
    assert (opened.cause, opened.reason[:7]) == ("cut the link a – b", "rule 1:")
    assert [(change.node, change.reason[:10]) for change in later] == [("b", "rule 2: a,")]


def test_among_moving_nodes_the_event_is_where_something_stopped_holding():
    run = lab.simulate("waypoints:25", model="rounds", profile="paper", opening_cost=8, interval=2, duration=400)
    at = {(position.time, position.name): (position.x, position.y) for position in run.positions}
    later = [change for change in run.trace if change.event]
    assert {change.distance_ms > 0 for change in later} == {False, True}
    for change in later:
        time = change.time + 2
        assert change.distance_ms == pytest.approx(math.dist(at[time, change.node], at[time, change.origin]))


def test_a_name_stays_text(simulate, write, tmp_path):
    links = write("l.csv", 'source,target,rtt_ms\n=1+1,"a;@b",5000\n')
    assert simulate(links, "--model", "rounds", "--trace", tmp_path / "t.csv").code == 0
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert {row["node"] for row in rows} == {"'=1+1", "a;'@b"}


def test_a_bad_path_is_refused_and_an_input_is_not_overwritten(simulate, stars, tmp_path):
    before = stars.read_text()
    assert "the run reads this file" in simulate(stars, "--trace", stars).refusal
    assert "there is no folder" in simulate(stars, "--trace", tmp_path / "missing/t.csv").refusal
    assert stars.read_text() == before


@pytest.mark.long
def test_the_example_finds_theorems_5_and_7_to_hold(capsys):
    runpy.run_path(str(EXAMPLES / "theorems.py"))
    found = re.search(r"(?s)(\d+) role changes.* lay (\S+) radii.* were (\d+);", capsys.readouterr().out)
    changes, radii, most = map(float, found.groups())
    assert changes > 50
    assert 0 < radii <= 12
    assert 1 <= most <= 2
