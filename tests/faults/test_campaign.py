"""A quick slice of the fault campaign. `python -m benchmarks campaign` runs all of it."""

import json
import math
from itertools import count
from pathlib import Path

import pytest

from benchmarks.campaign import play
from support.faults.run import Run, problems_of
from support.faults.schedule import CHECKED_SEEDS, NAT_SEEDS, RESTART_SEEDS, SECOND_FAULT_SEEDS, SERVICE_SEEDS, generate
from support.faults.stored import dumps, loads

SLICE = {0: 40, SERVICE_SEEDS: 15, CHECKED_SEEDS: 15, RESTART_SEEDS: 8, NAT_SEEDS: 4, SECOND_FAULT_SEEDS: 20}
QUICK = 2  # of each kind, in `make test`
QUICK_BYTES = 5000  # of a stored schedule; a larger one has dozens of nodes


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(first + index, marks=[pytest.mark.long] * (index >= QUICK))
        for first, size in SLICE.items()
        for index in range(size)
    ],
)
def test_the_cluster_recovers_once_the_faults_stop(seed):
    assert problems_of(generate(seed)) == []


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.long] * (path.stat().st_size > QUICK_BYTES))
        for path in sorted(Path(__file__).with_name("schedules").iterdir())
    ],
)
def test_a_shrunk_schedule_that_found_a_fault(path):
    assert problems_of(loads(path.read_text())) == []


def test_a_stored_schedule_plays_as_the_one_that_was_generated():
    schedule = next(s for s in map(generate, count(SERVICE_SEEDS)) if s.versions and len(s.graph) < 6)
    runs = Run(schedule), Run(loads(dumps(schedule, found="")))
    generated, stored = ((run.problems(), run.net.changes, run.net.sent_bytes) for run in runs)
    assert generated == stored


def test_a_stored_schedule_gets_defaults_for_the_fields_that_it_lacks():
    fields = {"seed": 1, "routed": True, "scale_ms": 1, "profile": "tuned", "keyed": False, "faults": []}
    schedule = loads(json.dumps(fields | {"links": [["a", "b", 2]], "costs": {"a": {"opening_cost": "inf"}, "b": {}}}))
    assert (schedule.planned, schedule.versions, schedule.costs["a"]) == (False, {}, {"opening_cost": math.inf})


def test_mixed_schedules_draw_from_every_release():
    drawn = {frozenset(generate(SERVICE_SEEDS + index).versions.values()) for index in range(100)}
    assert {frozenset({"0.1"}), frozenset({"0.2"}), frozenset({"0.3"})} < drawn
    assert any(len(versions) > 1 for versions in drawn)


def test_the_campaign_notices_a_node_that_never_forgets(monkeypatch):
    monkeypatch.setattr("overlay.protocol.mesh.database.Database.drop", lambda view, node: None)
    printed = next(failure for _, failure in map(play, range(80)) if failure)
    assert len(loads(printed).faults) <= 1
    assert any("holds a dead node" in problem for problem in problems_of(loads(printed)))


def test_the_campaign_notices_connections_that_are_left_on_a_dead_head(monkeypatch):
    monkeypatch.setattr("overlay.protocol.node.DEATHS", ())
    schedules = map(generate, count(SECOND_FAULT_SEEDS))
    crash = next(s for s in schedules if s.forwards and not s.versions and [f.kind for f in s.faults] == ["crash_head"])
    assert any("kept its connections to the dead" in problem for problem in problems_of(crash))
