"""`overlayd sweep`, and `sweep` from Python."""

import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from xml.etree import ElementTree

import numpy as np
import pytest

from overlay import lab
from overlay.lab import sweeps
from overlay.lab.workers import on_every_core
from overlay.report.sweep_chart import sweep_chart
from overlayd.cli import simulate_output
from overlayd.testbed.launcher import wait_until
from tests.testbed.commands import read_until, started
from tests.testbed.watching import alive, children

from .conftest import EUROPE, FAILOVER

ROUNDS = "--model", "rounds"
SPAWNING = partial(ProcessPoolExecutor, mp_context=get_context("spawn"))  # its workers inherit nothing
# HiGHS starts its pool of threads as it would on a machine with eight cores.
SWEEP_AFTER_SOLVING = """
import numpy as np
from scipy.optimize import milp
from overlay.lab import sweep
milp(np.ones(2), integrality=np.ones(2), options={"threads": 4})
(row,) = sweep("topohub:germany50", opening_cost=5, model="rounds", optimum=True)
print(row.error or row.optimum > 0)
"""


def test_each_row_is_the_run_that_simulate_makes(sweep, simulate):
    flags = *ROUNDS, "--optimum"
    run = sweep(EUROPE, "--opening-cost", "5,20", "--profile", "paper,tuned", "--seeds", 2, "--seed", 7, *flags)
    assert run.code == 0
    keys = [(row["opening_cost"], row["profile"], row["seed"]) for row in run.rows]
    assert keys == list(product(["5.0", "20.0"], ["paper", "tuned"], ["7", "8"]))
    for (cost, profile, seed), row in zip(keys, run.rows, strict=True):
        alone = simulate(EUROPE, "--opening-cost", cost, "--profile", profile, "--seed", seed, "--json", *flags).json
        assert int(row["heads"]) == len(alone["heads"])
        assert float(row["max_rtt_ms"]) == pytest.approx(max(node["distance_ms"] for node in alone["nodes"]))
        for key in "cost", "lower_bound", "optimum", "role_changes":
            assert float(row[key]) == pytest.approx(alone[key])
    assert run.err.count("round trips in ms") == 1


def test_the_bytes_do_not_depend_on_the_number_of_processes(sweep, stars):
    one, two = (sweep(stars, "--opening-cost", "1,500", "--seeds", 2, "--jitter", "9%", "--jobs", n) for n in (1, 2))
    assert one == two
    assert len({row["bytes_sent"] for row in one.rows}) == 4


def test_each_seed_moves_the_nodes_as_it_does_in_simulate():
    options = {"opening_cost": 9, "model": "rounds", "duration": 30}
    rows = lab.sweep("waypoints:6", seeds=np.array([4, 2]), **options)
    runs = [lab.simulate("waypoints:6", seed=seed, **options) for seed in (4, 2)]
    assert [row.mean_cost for row in rows] == [run.timeline.mean("cost") for run in runs]
    assert rows[0].lower_bound != rows[1].lower_bound


def test_a_sweep_finds_the_cost_for_a_number_of_heads_and_prints_json(sweep):
    (row,) = sweep(EUROPE, "--heads", 3, "--json", *ROUNDS).json
    assert (row["heads"], row["error"]) == (3, None)
    assert f"--opening-cost {row['opening_cost']:g} came nearest" in row["notice"]


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, pytest.param(SPAWNING, marks=pytest.mark.long)])
def test_any_executor_gives_the_same_rows_and_stays_open(executor, write):
    series = [write(f"m{n}.csv", f",a,b\na,0,{n}\nb,{n},0\n") for n in (2, 90)]
    with executor(2) as pool:
        for topology, more in (EUROPE, {"scenario": FAILOVER}), (series, {}), ("waypoints:4", {}):
            options = {"opening_cost": np.array([5, 20]), "seeds": 2, "model": "rounds", **more}
            rows = lab.sweep(topology, executor=pool, **options)
            assert rows == lab.sweep(topology, **options)
            assert [row.error for row in rows] == [None] * 4


def test_threads_that_solve_together_leave_standard_output_as_it_was(capfd):
    with ThreadPoolExecutor(4) as pool:
        lab.sweep("topohub:germany50", opening_cost=[3, 5], seeds=2, model="rounds", optimum=True, executor=pool)
    os.write(1, b"still here")
    assert capfd.readouterr().out == "still here"


@pytest.mark.long
def test_a_worker_can_solve_after_its_parent_has():
    result = subprocess.run([sys.executable, "-c", SWEEP_AFTER_SOLVING], capture_output=True, text=True, timeout=60)
    assert result.stdout == "True\n", result.stderr


@pytest.mark.parametrize(
    ("fail", "error"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "BrokenProcessPool"),
    ],
    ids=["it raises", "its process is killed"],
)
def test_one_failed_run_loses_no_other_row(sweep, monkeypatch, tmp_path, fail, error):
    """The workers are forked, and so have the patch."""
    arguments = EUROPE, "--seeds", 9, "--plot", tmp_path / "sweep.svg", *ROUNDS
    whole = sweep(*arguments).rows
    (tmp_path / "sweep.svg").unlink()
    run_plan = sweeps.run_plan
    monkeypatch.setattr(sweeps, "run_plan", lambda plan, options: fail() if plan.seed == 2 else run_plan(plan, options))
    run = sweep(*arguments)
    rows = run.rows
    failed = rows.pop(2)
    assert (run.code, rows) == (1, whole[:2] + whole[3:])
    assert (failed["opening_cost"], failed["seed"], failed["cost"]) == ("100.0", "2", "")
    assert failed["error"].startswith(error)
    assert f"1 of 9 runs failed, the first with: {error}" in run.err
    assert (tmp_path / "sweep.svg").exists()


def test_there_is_a_worker_on_each_core():
    cores = len(os.sched_getaffinity(0))
    before = set(children(os.getpid()))
    for _ in on_every_core([os.getpid] * 2 * cores, None):
        assert len(alive(*set(children(os.getpid())) - before)) == cores


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_an_interrupted_sweep_has_printed_its_first_rows_and_leaves_no_worker(stars, number):
    """Ctrl-C reaches the whole group of processes, and `kill -9` only the parent."""
    with started("sweep", stars, "--seeds", 2000, "--jobs", 2, process_group=0) as process:
        read_until(process, "100.0,tuned,1,")
        workers = children(process.pid)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.wait() != 0
        wait_until(lambda: not alive(*workers))
        assert len(workers) == 2
        assert "Traceback" not in process.stderr.read()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--opening-cost 5,x", "--opening-cost: must be a number, not 'x'"),
        ("--opening-cost 5,-1", "opening cost must be"),
        ("--opening-cost 5,20 --heads 2", "only one of them"),
        ("--profile tuned,best", "--profile: must be tuned or paper"),
        ("--profile tuned,paper --max-clients 1", "needs --distance direct"),
        ("--seeds 0", "--seeds must be from 1"),
        ("--seeds 60000 --opening-cost 1,2", "up to 100,000 runs"),
        ("--jobs 0", "--jobs must be 1 or more"),
        ("--time-limit 5", "needs --optimum"),
        ("--plot sweep.jpg", "must end in .png or .svg"),
    ],
)
def test_bad_usage_is_refused_before_any_run(sweep, write, arguments, cause):
    assert cause in sweep(write("m.csv", ",a,b\na,0,5\nb,5,0\n"), *arguments.split()).refusal


def test_the_bar_counts_the_runs_and_keeps_out_of_the_rows(sweep, stars, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(simulate_output, "QUIET_S", 0)
    monkeypatch.setattr(sys, "stderr", terminal)
    assert [row["seed"] for row in sweep(stars, "--seeds", 3, *ROUNDS).rows] == ["0", "1", "2"]
    assert "sweep: 3 of 3 runs" in terminal.getvalue()
    assert "━" in terminal.getvalue()


def test_the_plot_has_the_heads_and_the_round_trips_of_each_cost(stars):
    rows = lab.sweep(stars, opening_cost=[0, 10, 5000, float("inf")], seeds=2, model="rounds")
    heads, round_trips = sweep_chart(rows, "stars").axes
    assert heads.lines[0].get_xydata().tolist() == [[0, 6], [10, 2], [5000, 1]]
    mean, farthest = (line.get_ydata()[:2] for line in round_trips.lines)
    assert [*mean, *farthest] == pytest.approx([0, 4 / 6, 0, 1])


def test_a_name_stays_text_in_the_plot(sweep, write, tmp_path):
    assert sweep(write("$x^$.csv", "source,target,rtt_ms\na,b,5\n"), "--plot", tmp_path / "s.svg", *ROUNDS).code == 0
    assert any(text.startswith("$x^$: heads") for text in ElementTree.parse(tmp_path / "s.svg").getroot().itertext())
