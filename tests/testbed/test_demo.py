"""`overlayd demo` with real daemons on loopback, and the refusals that it shares with `emulate`."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import pytest

from overlay.address import parse_address
from overlay.protocol.election.prices import DEAD_BAND
from overlayd.cli.main import main
from overlayd.http.client import fetch_status
from overlayd.testbed.launcher import wait_until
from tests.testbed.commands import PASSED, elected, read_until, repairs, run, started, write_links
from tests.testbed.watching import alive, children

PATIENT = "--timeout", 120


@pytest.mark.long
def test_a_scenario_is_played_and_each_repair_is_reported(tmp_path):
    links = write_links(tmp_path, "[bold]a,b,20", "b,$(c),20")
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("name,opening_cost\n[bold]a,1000\nb,100\n$(c),inf\n")
    scenario = tmp_path / "scenario.txt"
    scenario.write_text("0 crash b\n0 opening-cost $(c) 5\n")
    result = run("demo", links, "--nodes", nodes, "--scenario", scenario, *PATIENT)
    assert result.returncode == 0, result.stdout + result.stderr
    assert elected(result.stdout) == ["b"]
    cost, bound = re.search(r"cost (\S+), optimum \1 \(ratio 1.00\), live lower bound (\S+)", result.stdout).groups()
    # Each of the three terms is b's exact radius, 140/3; its neighbours have that as announced, rounded down.
    assert 140 / 3 * (3 - 2 * DEAD_BAND) <= float(bound) <= float(cost) < 148
    steps = repairs(result.stdout)
    assert list(steps) == ["kill the head b", "set the opening cost of $(c) to 5"]
    assert "  $(c) became a head\n  [bold]a became a head\n" in steps["set the opening cost of $(c) to 5"]
    assert PASSED in result.stdout
    assert "\x1b" not in result.stdout


@pytest.mark.long
def test_a_scenario_kills_the_service_that_the_daemons_run(tmp_path):
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("name,opening_cost\na,100\nb,1000\n")
    scenario = tmp_path / "scenario.txt"
    scenario.write_text("0 kill-service a\n")
    service = "--service-command", f"echo $OVERLAYD_NAME >> {tmp_path}/starts; sleep 300"
    result = run("demo", write_links(tmp_path, "a,b,20"), "--nodes", nodes, "--scenario", scenario, *service, *PATIENT)
    assert (result.returncode, PASSED in result.stdout) == (0, True), result.stdout + result.stderr
    assert (tmp_path / "starts").read_text().split()[:2] == ["a", "b"]


@pytest.mark.long
def test_json_has_the_time_to_repair_of_each_step(tmp_path):
    """The head a is killed. Before b can notice that, a step comes that changes nothing."""
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("name,opening_cost\na,100\nb,1000\n")
    scenario = tmp_path / "scenario.txt"
    scenario.write_text("0 crash a\n0.01 demand b 1\n")
    result = run("demo", write_links(tmp_path, "a,b,20"), "--nodes", nodes, "--scenario", scenario, "--json", *PATIENT)
    record = json.loads(result.stdout)
    assert (result.returncode, record["passed"], record["election"]["heads"]) == (0, True, ["a"])
    cut_short, last = record["steps"]
    assert (cut_short["step"], cut_short["repaired_after_s"], cut_short["settled"]) == ("kill the head a", None, None)
    assert ("b", "role") in [(change["node"], change["kind"]) for change in last["changes"]]
    assert 0 < last["repaired_after_s"] == last["changes"][-1]["after_s"] < last["settled"]["checked_after_s"]
    assert (last["settled"]["heads"], last["settled"]["cost"]) == (["b"], 1000)
    assert PASSED in result.stderr


@pytest.mark.long
def test_keep_serves_until_ctrl_c_and_then_leaves_nothing(tmp_path):
    scenario = tmp_path / "scenario.txt"
    scenario.write_text("0 demand a 1\n")
    with started("demo", write_links(tmp_path, "a,b,20"), "--scenario", scenario, "--keep", *PATIENT) as demo:
        output = read_until(demo, "Ctrl-C")
        urls = dict(re.findall(r"(\w) +http://(\S+)/", output))
        assert {name: fetch_status(parse_address(url)).name for name, url in urls.items()} == {"a": "a", "b": "b"}
        config = Path(re.search(r"--config.file=(\S+)", output)[1])
        targets = json.loads(config.read_text())["scrape_configs"][0]["static_configs"]
        assert {target["labels"]["instance"]: target["targets"][0] for target in targets} == urls
        processes = children(demo.pid)

        (head,) = elected(output)
        os.kill(int(re.search(rf"{head} +http\S+ +pid (\d+)", output)[1]), signal.SIGKILL)
        assert f"{head} has ended" in read_until(demo, "became a head")

        demo.send_signal(signal.SIGINT)
        assert demo.wait() == 0
    assert not alive(*processes)
    assert not config.parent.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_no_process_outlives_an_interrupted_demo(tmp_path, number):
    with started("demo", write_links(tmp_path, "a,b,20")) as demo:
        wait_until(lambda: len(children(demo.pid)) == 4, what="the keeper, the relay and two daemons")
        processes = children(demo.pid)
        demo.send_signal(number)
        assert demo.wait() != 0
        wait_until(lambda: not alive(*processes))
        assert "Traceback" not in demo.stderr.read()


def test_a_check_that_does_not_pass_in_time_is_exit_1(tmp_path):
    result = run("demo", write_links(tmp_path, "a,b,20"), "--timeout", 0.01, "--json")
    assert result.returncode == 1
    assert "the independent check failed" in result.stderr
    assert PASSED not in result.stderr
    record = json.loads(result.stdout)
    assert (record["passed"], record["election"]) == (False, None)
    assert record["error"] in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["demo", "missing.csv"], "missing.csv"),
        (["demo", "--scenario", "missing.txt"], "missing.txt"),
        (["demo", "--timeout", "nan"], "--timeout"),
        (["demo", "--json", "--keep"], "--keep"),
        (["emulate", "links.csv", "--json", "--cli"], "--cli"),
        (["demo", "--opening-cost", "-1"], "opening cost"),
        (["demo", "topohub:gabriel/500/0"], "overlayd simulate"),
        (["emulate", "topohub:gabriel/500/0"], "overlayd simulate"),
    ],
)
def test_bad_input_gets_one_line_and_starts_nothing(arguments, cause, capsys):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert not output.out
    (line,) = output.err.splitlines()
    assert cause in line


def test_emulate_says_all_that_is_missing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr("shutil.which", lambda program, path: None if program == "mnexec" else program)
    monkeypatch.setitem(sys.modules, "mininet", None)
    assert main(["emulate", str(write_links(tmp_path, "a,b,20"))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert all(need in line for need in ("root", "'.[mininet]'", "apt-get install mininet"))


@pytest.mark.parametrize("command", ["demo", "emulate"])
@pytest.mark.parametrize(("cell", "warned"), [("0", True), ("", False)])
def test_a_capacity_is_not_ignored_in_silence(tmp_path, capsys, command, cell, warned):
    nodes = tmp_path / "nodes.csv"
    nodes.write_text(f"name,demand,max_clients\na,2,{cell}\n")
    links = write_links(tmp_path, "a,b,20")
    assert main([command, str(links), "--nodes", str(nodes), "--timeout", "0"]) == 2  # so that nothing starts
    assert ("max_clients in --nodes has no effect" in capsys.readouterr().err) == warned
