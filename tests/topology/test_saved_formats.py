"""One small network, saved by other programs as JSON of many shapes, as a drawing, as DOT and as a workbook."""

import io
import json
import re
import sys
import zipfile

import networkx as nx
import openpyxl
import pytest

from overlay.topology.costs import NodeCosts, load_node_costs
from overlay.topology.series import load_series
from tests.topology.checks import links, told

CHAIN = {"a-b": 5, "b-c": 7}
GRAPH = nx.Graph([("a", "b", {"rtt": 5}), ("b", "c", {"rtt": 7})])
RECORDS = [{"src": "a", "dst": "b", "rtt": 5}, {"src": "b", "dst": "c", "rtt": 7}]
NESTED = {"a": {"a": 1, "b": 5}, "b": {"a": 5, "c": 7}, "c": {"b": 7}}
ROWS = [[0, 5, None], [5, 0, 7], [None, 7, 0]]
NAMES = ["a", "b", "c"]
PLACES = [{"id": name, "lat": at, "lon": 0} for at, name in enumerate(NAMES)]
SECTIONS = {
    "entity": [{"id": name} for name in range(3)],
    "link": [{"s": 0, "d": 1, "PR": 5, "BW": 100}, {"s": 1, "d": 2, "PR": 7, "BW": 100}],
}


def node_link(attributes, node=None, **top):
    """CHAIN as node-link JSON. The function `attributes` gives an edge's attributes from its latency."""
    nodes = [{"id": name, **(node or {}), "x": 300 * at, "y": 0} for at, name in enumerate(NAMES)]
    edges = [{"source": a, "target": b, **attributes(rtt)} for a, b, rtt in GRAPH.edges(data="rtt")]
    return {"nodes": nodes, "links": edges, **top}


SHAPES = {
    "records": RECORDS,
    "wrapped records": {"status": "ok", "results": RECORDS},
    "links without nodes": {"links": RECORDS, "notes": [{"a": 1}]},
    "columns": {"src": ["a", "b"], "dst": ["b", "c"], "rtt": [5, 7]},
    "pandas columns": {"src": {"0": "a", "1": "b"}, "dst": {"0": "b", "1": "c"}, "rtt": {"0": 5, "1": 7}},
    "pandas index": {"0": RECORDS[0], "1": RECORDS[1]},
    "pandas split": {"columns": NAMES, "index": NAMES, "data": ROWS},
    "triples": [["a", "b", 5], ["b", "c", 7]],
    "edges with data": list(GRAPH.edges(data=True)),
    "nested": NESTED,
    "nested, with a unit": {"metadata": {"unit": "seconds"}, "data": {"a": {"b": 0.005}, "b": {"c": 0.007}}},
    "nested, named": {"bandwidth": NESTED, "rtt_us": {"a": {"b": 5000}, "b": {"c": 7000}}},
    "nested statistics": {"a": {"b": {"min": 1, "avg": 5}}, "b": {"c": {"min": 1, "avg": 7}}},
    "nested samples": {"a": {"b": [4, 5, 0, 90]}, "b": {"c": [7, None]}},
    "keyed records": [{"From": "a", "Values": {"b": 5}}, {"From": "c", "Values": {"b": 7, "a": None}}],
    "keyed records, named": [
        {"id": 1, "host": "b", "loss": {"a": 1}, "rtt_us": {"c": 7000, "a": 5000}},
        {"id": 2, "host": "c", "loss": {"b": 1}, "rtt_us": {"b": 7000}},
    ],
    "keyed records, wrapped": {
        "data": [{"n": "a", "unit": "us", "to": {"b": 5000}}, {"n": "b", "unit": "us", "to": {"c": 7000}}]
    },
    "lists of links": {"a": [{"to": "b", "rtt": 5}], "b": [{"to": "c", "rtt": 7}], "c": []},
    "names and rows": {"regions": NAMES, "latency": ROWS, "loss": [[1] * 3] * 3},
    "nodes and rows": {"nodes": [{"name": name} for name in NAMES], "matrix": ROWS},
    "places and nested": {"nodes": PLACES, "latency": NESTED},
    "places and records": {"nodes": PLACES, "connections": RECORDS},
    "adjacency": nx.adjacency_data(GRAPH),
    "cytoscape": nx.cytoscape_data(GRAPH),
    "cytoscape's one list": [each for group in nx.cytoscape_data(GRAPH)["elements"].values() for each in group],
    "graph format": {"graph": {**node_link(lambda rtt: {"metadata": {"rtt": rtt}}), "nodes": {n: {} for n in NAMES}}},
    "netjson's metric": node_link(lambda rtt: {"cost": rtt}, type="NetworkGraph", metric="rtt"),
    "value and unit": node_link(lambda rtt: {"latency": {"value": rtt * 1000, "unit": "us"}}),
    "the graph's unit": node_link(lambda rtt: {"latency": rtt * 1000}, graph={"latency_unit": "us"}),
    "samples": node_link(lambda rtt: {"rtts": [rtt - 1, rtt + 1]}),
    "labels": node_link(lambda rtt: {"label": f"{rtt} ms", "weight": 1}),
    "shadow": node_link(lambda rtt: {"latency": rtt / 2}, {"host_bandwidth_up": "1 Gbit"}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json(load, shape):
    topology = load(json.dumps(SHAPES[shape]))
    assert (links(topology), len(topology.graph)) == (CHAIN, 3)


def test_json_lines(load):
    assert links(load("\n".join(map(json.dumps, RECORDS)))) == CHAIN


def test_nested_values_are_routed_only_if_they_are_a_matrix(load):
    assert load(json.dumps(NESTED)).routed
    assert not load(json.dumps({"a": {"b": 5}, "b": {"c": 7}})).routed


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"bandwidth": NESTED}, "the values are 'bandwidth'"),
        ({"unit": "Mbps", "data": NESTED}, "'mbps', not latencies"),
        ({"metric": "loss", "data": NESTED}, "'loss', not latencies"),
        ({"monday": NESTED, "tuesday": NESTED}, "any of 'monday', 'tuesday'"),
        ({"nodes": [place | {"rtt_ms": {"a": 5}} for place in PLACES]}, "the nodes have latencies"),
        (node_link(lambda rtt: {"time": rtt}, nodes=PLACES), "coordinates would overrule what the edges say"),
        ([{"From": a, "Values": {b: 5}} for a, b in ("ab", "ab", "ba")], "two records have the same 'From'"),
        ({"a": 5, "b": 7}, "no pairs of nodes"),
        ({"a": [10, 20], "b": [30, 50]}, "no pairs of nodes"),
        ({"hosts": ["a", "b"], "delays": [5, 7]}, "no pairs of nodes"),
        (SECTIONS, "no column of latencies among 'PR', 'BW'"),
        ({"hosts": SECTIONS["entity"], "cables": SECTIONS["link"]}, "any of 'hosts', 'cables' could hold"),
        ({"a": {"min": 1, "avg": 5}, "b": {"min": 1, "avg": 7}}, "ends of links"),
        ({"latency": {"a": {"min": 1, "avg": 5}, "b": {"min": 1, "avg": 7}}}, "ends of links"),
        ([{"src": "a", "dst": "b", "rtt": "fast"}], "net: 'fast' is not a number"),
        (node_link(lambda rtt: {"lag": rtt}), "if one of the attributes 'lag' is the latency"),
        (node_link(lambda rtt: {"label": f"{rtt} ms, 1G"}), "'label' is the latency"),
        (node_link(lambda rtt: {}, {"shape_type": "ellipse"}), "x, y are only a drawing's"),
        (node_link(lambda rtt: {"rtt" if rtt == 5 else "delay": rtt}), "this link has 'delay'"),
    ],
)
def test_json_refusals(refusal, document, cause):
    assert cause in refusal(json.dumps(document))


def test_the_flag_that_a_refusal_of_json_advises_reads_it_rightly(load):
    assert links(load(json.dumps(SECTIONS), columns="s,d,PR")) == {"0-1": 5, "1-2": 7}
    for part in NESTED, RECORDS:
        assert links(load(json.dumps({"monday": {"x": {"y": 1}}, "tuesday": part}), columns="tuesday")) == CHAIN


def test_a_drawing_gives_no_latencies_unless_it_is_given_a_scale(load, refusal):
    nodes = "".join(f'node [ id "{name}" graphics [ x {300 * at} y 0 ] ]' for at, name in enumerate(NAMES))
    text = f'graph [ {nodes} edge [ source "a" target "b" %s ] edge [ source "b" target "c" ] ]'
    assert "only a drawing's" in refusal(text % "")
    assert links(load(text % "", unit="km")) == {"a-b": 3, "b-c": 3}
    assert links(load(text % 'LabelGraphics [ text "5 ms" ]')) == {"a-b": 5}


@pytest.mark.parametrize(
    "text",
    [
        'strict graph "x y" {\na -- b [rtt_ms=5];\n"b" -- c [rtt_ms="7"];\n}',
        '/* x */ digraph G { rankdir=LR; node [shape=box]; a:eth0 -> "b":eth1 [label="5 ms"]; b->c [label="7ms"] }',
        "graph { edge [rtt=5]; a -- b; subgraph cluster { edge [rtt=7]; b -- c } }",
        'graph { n [label="b"]; edge [rtt=5]; n -- {a}; c -- n [rtt=7] }',
        "graph { a -- b [rtt=5000us]; b -- c [rtt=0.007s] }",
        "graph { a -- b [rtt=5000 us color=red] b -- c [rtt=7e+0ms; bold] }",
        'graph { a--b [rtt=".005" + "s"][label=<<b>x</b>>] // c -- a\n# c -- a\nb--c [rtt="7ms"] }',
        "graph { edge [rtt=7]; " + "subgraph {" * 20 + "edge [rtt=5]; a -- b" + "}" * 20 + "b -- c }",
    ],
)
def test_dot(load, text):
    topology = load(text)
    assert (links(topology), len(topology.graph)) == (CHAIN, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('graph { a [pos="1,2"]; b [pos="30,40"]; a -- b }', "only a drawing's"),
        ("graph { a -- b [label=5] }", "'label' is the latency, name it with --columns"),
        ("graph {\na -- b [rtt=5]\n}\nmore", "line 4: this is not DOT"),
        ("graph { a } graph { b }", "a second graph"),
        ("graph { a -- b [rtt=1,5] }", "'1 5' is not a number"),
        ("graph { a -- b [rtt=5] ", "this is not DOT: see the end"),
    ],
)
def test_dot_refusals(refusal, text, cause):
    assert cause in refusal(text)


def workbook(*sheets, merged=None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    if merged:
        sheet.merge_cells(merged)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


LIST = [["from", "to", "RTT (ms)"], ["b", "a", 5], ["b", "c", 7.0]]


def test_workbooks(load):
    matrix = [
        [],
        [None, "RTT in ms"],
        [None, None, *NAMES],
        *([None, n, *row] for n, row in zip(NAMES, ROWS, strict=True)),
    ]
    assert links(load(workbook(matrix))) == CHAIN
    assert links(load(workbook(LIST, merged="A2:A3"))) == CHAIN
    assert told(load(workbook([["Read me"]], LIST)), "took the sheet 'Sheet2'")


def test_a_sheet_is_chosen_by_name_or_position(load, refusal, write):
    content = workbook([LIST[0], ["x", "y", 1]], LIST)
    assert "'Sheet1', 'Sheet2' each have numbers: choose a topology's with --sheet" in refusal(content)
    assert links(load(content, sheet="sheet2")) == links(load(content, sheet=3)) == CHAIN
    assert links(load_series([write(content)], sheet="Sheet2")[0]) == CHAIN
    assert "the sheets are 'Sheet', 'Sheet1', 'Sheet2'" in refusal(content, sheet="rtt")
    assert "--sheet is for an .xlsx workbook" in refusal("a b 5", sheet="rtt")


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_numbers_that_are_held_as_numbers_are_exact(load, decimal):
    rows = [["from", "to", "rtt", "vlans"], ["a", "b", 7.125, "10,20"], ["b", "c", "9,5", "10"]]
    matrix = [[None, "a", "b", "c"], ["a", 0, 7.125, None], ["b", 7.125, 0, "9,5"], ["c", None, "9,5", 0]]
    records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    for content in workbook(rows), workbook(matrix), json.dumps(records), json.dumps(matrix):
        assert links(load(content, decimal=decimal)) == {"a-b": 7.125, "b-c": 9.5}


def with_results(content, result):
    """The workbook with a saved result for each formula. XlsxWriter saves 0, and asks for them to be calculated."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        assert b'fullCalcOnLoad="1"' in old.read("xl/workbook.xml")
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>%d</v>" % result, old.read(name)))
    return saved.getvalue()


def test_a_formula_that_was_never_calculated_is_refused_where_its_value_is_needed(load, refusal):
    needed = workbook([*LIST[:2], ["b", "c", "=C2+2"]])
    assert "line 3: formulas were never calculated" in refusal(with_results(needed, 0))
    assert links(load(with_results(needed, 7))) == CHAIN
    matrix = [[None, *NAMES], ["a", 0, 5, None], ["b", "=C2", 0, 7], ["c", None, "=D3", 0]]
    for rows in [*LIST, ["=A2", "d", 1]], [*matrix[:3], ["c", "=C2+D3", 7, 0]], [["", "=A2", "=A3"], *matrix[1:3]]:
        assert "never calculated" in refusal(with_results(workbook(rows), 0))
    for rows in matrix, [*LIST, ["Total", None, "=C2+C3"]], [[*LIST[0], "x"], *([*row, "=1"] for row in LIST[1:])]:
        assert links(load(with_results(workbook(rows), 0))) == CHAIN


def test_empty_cells_at_the_end_of_rows_count_against_no_limit(load):
    book = openpyxl.Workbook()
    for row in LIST + LIST[1:] * 100:
        book.active.append(row)
        book.active.cell(book.active.max_row, 16_000).number_format = "0.0"
    book.save(saved := io.BytesIO())
    assert links(load(saved.getvalue())) == CHAIN
    assert links(load(f"a,b,5{',' * 16_000}\nb,c,7{',' * 16_000}\n" * 100)) == CHAIN


@pytest.mark.parametrize(
    ("limit", "rows", "cause"),
    [
        ("MAX_LINKS", [*LIST, *LIST[1:]], "more than 3 links"),
        ("MAX_ROUTED_NODES", [[None, *"abcd"], *([name, 1, 1, 1, 1] for name in "abcd")], "more than 3 nodes"),
    ],
)
def test_a_workbook_past_a_limit_is_refused_before_its_rows_are_parsed(refusal, monkeypatch, limit, rows, cause):
    monkeypatch.setattr(f"overlay.topology.reading.workbook.{limit}", 3)
    assert cause in refusal(workbook(rows))


def test_node_costs_in_a_workbook(load, write):
    path = write(workbook([["name", "demand"], ["a", 2]]), "nodes.xlsx")
    assert load_node_costs(path, load(workbook(LIST))) == {"a": NodeCosts(None, 2)}


def test_workbook_refusals(refusal):
    assert "line 4: 'slow' is not a number" in refusal(workbook([*LIST, ["a", "c", "slow"]]))
    assert "formula" in refusal(workbook([*LIST, ["a", "c", "=C2+C3"]]))
    assert "damaged" in refusal(workbook(LIST)[:-200])
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("net.csv", "a,b,5")
    assert "unpack it" in refusal(saved.getvalue())


def test_a_missing_library_is_named(refusal, monkeypatch):
    content = workbook(LIST)
    monkeypatch.setitem(sys.modules, "openpyxl.reader.excel", None)
    assert "install the lab extra" in refusal(content)
