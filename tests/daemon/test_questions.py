"""`overlayd explain` and `overlayd members --matrix`, from the command to the daemons."""

import asyncio
import csv
import json
import re
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from overlay.errors import InputError
from overlay.protocol.settings import check_name
from overlay.protocol.status import Explanation, Matrix, Member, Members, Verdict
from overlay.topology.load import load_topology
from overlayd.cli import explain, matrix_csv
from overlayd.control import server
from tests.daemon.helpers import embedded, head_of, in_loop, until


@in_loop
async def test_the_matrix_feeds_simulate_and_the_named_cost_moves_the_head(overlayd, tmp_path, monkeypatch):
    def run(*argv):
        return asyncio.to_thread(overlayd, *argv)

    monkeypatch.chdir(tmp_path)
    async with embedded("a", opening_cost=500, drain_timeout=0) as a:
        await until(lambda: head_of(a) == "a")
        async with embedded("b", opening_cost=2000, join=[a.address], control="control", drain_timeout=0) as b:
            await until(lambda: head_of(b) == "a" and b.status().settled and a.status().settled)
            monkeypatch.setattr(server, "KEEPALIVE_S", 0.001)
            code, out, err = await run("members", "--matrix", "--control", "control")
            assert (code, "% of the round trips are in" in err, "--nodes file" in err) == (0, True, True)
            (tmp_path / "rtt.csv").write_text(out)
            assert list(load_topology("rtt.csv").graph.edges) == [("a", "b")]

            code, _, err = await run("explain", "c", "--control", "control")
            assert (code, "has no node named 'c' in view" in err) == (2, True)
            found = json.loads((await run("explain", "--json", "--control", "control"))[1])
            assert [each["verdict"] for each in found["candidates"]] == ["head", "dearer"]
            out = (await run("explain", "b", "--control", "control"))[1]
            cost = re.search(r"--opening-cost (\S+), in place of a", out)[1]
            b.reconfigure(replace(b.config, opening_cost=cost))
            await until(lambda: head_of(a) == head_of(b) == "b", timeout_s=90)


def test_an_explanation_keeps_text_from_peers_as_text():
    found = Explanation("a\x1b", "head: \n", None, (Verdict("b\n", 1.0, "covered", "\x1b[2J", 5.0),), 0)
    assert all(line.isprintable() for line in explain.page(found))


def is_name(text):
    try:
        check_name("name", text)
    except InputError:
        return False
    return True


def matrix_of(names):
    nodes = tuple(Member(name, "client", None, None, None, None, None, None, "", None, (), True) for name in names)
    places = range(len(names))
    rows = tuple(tuple(0.0 if a == b else None if a + b == 5 else a + b + 0.5 for b in places) for a in places)
    return Matrix(Members(nodes, None, None, ()), rows)


@given(st.lists(st.text("=+-@#%/;,|\"'“ a1.(!", min_size=1, max_size=6).filter(is_name), min_size=2, max_size=5))
@example(["=cmd|' /C calc'!A0", "@SUM(1)", "a;=1+1", " -2", "# a"])
@example(["1", "2", "3"])
@example(["total", "all", "mean", "mean"])
@settings(max_examples=60, derandomize=True, deadline=None)
def test_any_names_stay_text_in_a_spreadsheet_and_are_read_back(tmp_path_factory, names):
    lines = list(matrix_csv.lines(matrix := matrix_of(names)))
    for separator in ",;":
        cells = [cell for line in lines for cell in next(csv.reader([line], delimiter=separator))]
        assert [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))] == []
    (file := tmp_path_factory.getbasetemp() / "names.csv").write_text("\n".join(lines), encoding="utf-8")
    topology = load_topology(str(file))
    graph = topology.graph
    read = [[0.0 if a == b else graph.get_edge_data(a, b, {}).get("rtt_ms") for b in graph] for a in graph]
    assert (topology.routed, read) == (True, list(map(list, matrix.round_trips_ms)))


@pytest.mark.parametrize(("size", "remarks"), [(3, []), (4, ["1 pair of 6 not measured and left empty"])])
def test_a_gap_is_pointed_out(size, remarks):
    assert [remark.partition(":")[0] for remark in matrix_csv.remarks(matrix_of("abcd"[:size]))] == remarks
