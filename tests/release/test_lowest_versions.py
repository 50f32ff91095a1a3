"""The lowest version of each library that `pyproject.toml` allows is enough for the daemon and the lab."""

import json
import re
import shutil
import sys
import tomllib

import pytest

from overlayd.testbed.launcher import Launcher, heads

from .installs import ROOT, Install, output_of

EUROPE = ROOT / "examples/topologies/europe.csv"  # it has no positions, so its map is laid out by latency
WRITE_WORKBOOK = """
import sys, openpyxl
book = openpyxl.Workbook()
for row in ("source", "target", "rtt_ms"), ("a", "b", 5):
    book.active.append(row)
book.save(sys.argv[1])
"""


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    if sys.version_info >= (3, 12):
        pytest.skip("the lowest versions are built for the lowest Python, 3.11")
    folder = tmp_path_factory.mktemp("lowest")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = project["dependencies"] + project["optional-dependencies"]["lab"]
    pins = ["==".join(re.match(r"([\w-]+)>=([\w.]+)", requirement).groups()) for requirement in allowed]
    source = folder / "source"  # a copy, since pip builds in the folder that it is given
    for package in "overlay", "daemon":
        shutil.copytree(ROOT / package, source / package)
    for file in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / file, source)
    python = folder / "venv/bin/python"
    output_of(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    output_of(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", f"{source}[lab]", *pins)
    return Install("this tree with the lowest versions", python, source)


@pytest.mark.parametrize(
    "arguments",
    [
        [EUROPE, "--opening-cost", 15],
        ["topohub:sndlib/germany50", "--opening-cost", 3, "--model", "rounds", "--optimum"],
        ["waypoints:30", "--duration", 15, "--model", "rounds", "--optimum"],  # a dense network
        ["topohub:backbone/europe", "--model", "rounds"],  # a large one, in which scipy searches
        ["waypoints:5", "--duration", 15, "--max-clients", 2, "--optimum"],
    ],
    ids=["links", "positions", "dense", "large", "capacities"],
)
def test_a_simulation_gives_the_same_result_and_draws_its_map(lowest, current, arguments, tmp_path):
    found = json.loads(lowest.overlayd("simulate", *arguments, "--json", "--plot", tmp_path / "map.png"))
    expected = json.loads(current.overlayd("simulate", *arguments, "--json"))
    assert found["heads"] == expected["heads"]
    assert [found["cost"], found["optimum"]] == pytest.approx([expected["cost"], expected["optimum"]])
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_report_and_a_sweep_are_drawn_and_a_workbook_is_read(lowest, tmp_path):
    output_of(lowest.python, "-c", WRITE_WORKBOOK, tmp_path / "links.xlsx")
    lowest.overlayd("simulate", tmp_path / "links.xlsx", "--report", tmp_path / "report.html")
    lowest.overlayd("sweep", EUROPE, "--opening-cost", "2,50", "--model", "rounds", "--plot", tmp_path / "sweep.svg")
    assert (tmp_path / "report.html").read_text().count("<svg") == 3
    assert "opening cost" in (tmp_path / "sweep.svg").read_text()


def test_two_daemons_with_a_key_elect_a_head_and_serve_their_metrics(lowest):
    with Launcher() as launcher:
        first = lowest.start(launcher, "a", key_file=launcher.key_file(), dns="127.0.0.1:0")
        lowest.start(launcher, "b", key_file=launcher.key_file(), join=[first.address])
        launcher.settle(lambda statuses: len(heads(statuses)) == 1)
        assert b"overlayd_" in first.get("/metrics")[1]
