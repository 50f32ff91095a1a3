"""The command itself: its words, its refusals, and what it needs installed."""

import io
import os
import subprocess
import sys

import pytest

from overlayd.cli import simulate_output

from .conftest import EUROPE, FAILOVER

WITHOUT_LAB = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "numpy", "scipy", "topohub"]))
from overlayd.cli.main import main
for arguments in sys.argv[1:]:
    print("exit", main(["simulate", *arguments.split("|")]))
"""


def test_the_text_names_heads_clusters_and_figures_and_notices_go_to_stderr(simulate, stars):
    run = simulate(stars, "--opening-cost", 10, "--optimum")
    assert run.out.startswith("stars: 2 heads among 6 nodes\n")
    for start in ("cost ", "optimum       24,", "lower bound ", "settled ", "role changes ", "traffic "):
        assert f"\n{start}" in run.out
    assert "round trips in ms" in run.err
    assert "round trips in ms" not in run.out


@pytest.mark.long
def test_without_the_lab_extra_a_seed_prints_the_same_bytes_under_any_hash_seed(tmp_path):
    runs = [
        f"{EUROPE}|--opening-cost|15|--scenario|{FAILOVER}|--loss|5%|--jitter|5%|--seed|3|--json",
        "waypoints:6|--opening-cost|10|--duration|15|--json",
        f"{EUROPE}|--heads|3|--model|rounds|--compare",
        f"{EUROPE}|--plot|{tmp_path / 'map.png'}",
    ]
    first, second = (
        subprocess.run(
            [sys.executable, "-c", WITHOUT_LAB, *runs], env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True
        )
        for seed in ("1", "2")
    )
    assert [line[5:] for line in first.stdout.splitlines() if line.startswith(b"exit")] == [b"0", b"0", b"0", b"2"]
    assert b"needs matplotlib" in first.stderr
    assert (first.stdout, first.stderr) == (second.stdout, second.stderr)


def test_another_seed_is_another_run(simulate, stars):
    first, second = (simulate(stars, "--seed", seed, "--jitter", 0.1, "--json").json for seed in (0, 1))
    assert first["measured"] != second["measured"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--loss 5", "--loss: must be from 0 to 0.9, or 0% to 90%"),
        ("--jitter nan", "--jitter: must be"),
        ("--loss 0.1 --model rounds", "--loss needs --model packets"),
        ("--opening-cost -1", "opening cost must be"),
        ("--heads 0", "from 1 to the 6 nodes"),
        ("--heads 2 --opening-cost 5", "only one of them"),
        ("--optimum --time-limit 0", "--time-limit: must be above 0"),
        ("--time-limit 5", "needs --optimum"),
        ("--speed 1", "for moving nodes"),
        ("--interval 1", "for a series"),
        ("--scenario missing.txt", "missing.txt: cannot read it"),
    ],
)
def test_bad_usage_names_its_cause(simulate, stars, arguments, cause):
    assert cause in simulate(stars, *arguments.split()).refusal


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("waypoints:many", "the number of nodes"),
        ("waypoints:501", "2 to 500"),
        ("waypoints:5 --speed -1", "the speed"),
        ("waypoints:5 --interval 0.001", "2,000 intervals"),
        ("waypoints:5 --scenario x", "cannot be played"),
    ],
)
def test_bad_movement_names_its_cause(simulate, arguments, cause):
    assert cause in simulate(*arguments.split()).refusal


def test_a_bar_shows_on_a_terminal_once_the_run_is_long(simulate, stars, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def shown(quiet_s, stderr):
        with monkeypatch.context() as patch:
            patch.setenv("TERM", "xterm")
            patch.setattr(simulate_output, "QUIET_S", quiet_s)
            patch.setattr(sys, "stderr", stderr)
            assert simulate(stars, "--json").json["heads"]
        return "━" in stderr.getvalue()

    assert shown(0, Terminal())
    assert not shown(3600, Terminal())
    assert not shown(0, io.StringIO())


def test_a_long_run_tells_its_progress_where_there_is_no_terminal(simulate, stars, monkeypatch):
    assert "cold start" not in simulate(stars, "--opening-cost", 10).err
    monkeypatch.setattr("overlayd.cli.simulate_output.LINE_GAP_S", 0)
    told = [line for line in simulate(stars, "--opening-cost", 10).err.splitlines() if "cold start" in line]
    assert told[0] == "overlayd: cold start, tuned: 0 s simulated, 0 heads after 0 role changes"
    assert told[-1].endswith("s simulated, 2 heads after 2 role changes")
