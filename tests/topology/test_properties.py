"""A damaged or random file either loads or raises InputError, and a network that was written out is read back."""

import csv
import io
import json
import os
import re
from datetime import timedelta

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from overlay.errors import InputError
from overlay.topology.costs import load_node_costs
from overlay.topology.formats.detect import FORMATS
from overlay.topology.load import load_topology
from tests.topology.checks import check_promises, links

quick = settings(
    derandomize=True,
    database=None,
    max_examples=int(os.environ.get("OVERLAYD_EXAMPLES", "40")),
    deadline=timedelta(seconds=20),  # so long that only a hang exceeds it
    suppress_health_check=list(HealthCheck),
)
SAMPLES = {
    "edges": 'Title\nsource,target,rtt_ms,unit\na,"b c",5.5,ms\n"b c",d,7,s\nTotal,,12\n',
    "bare edges": "# delay (ms)\na b 5,5\nb c 7 ms\nc d {'delay': 3}\n",
    "matrix": "rtt_s;a;b;c\na;0;1,5;2\nb;1,5;0;\nc;2;3;0\n",
    "bare matrix": "0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n",
    "log": "t,src,dst,metric,min/avg/max,ok\n1,a,b,rtt,1/2/3,1\n2,a,b,rtt,2/3/4,0\n",
    "pandas": ",rtt,rtt,rtt\ndst,a,b,All\nsrc,,,\na,,5,5\nb,5,,5\nAll,5,5,5\n",
    "markdown": "Title\n\n| | u | v | rtt |\n|-|-|-|-|\n| 0 | **a** | b | 5 |\n| 1 | b | c | 7 |\n",
    "nested": '{"unit": "ms", "data": {"a": {"b": [5, 6]}, "b": {"a": 5, "c": {"rtt": 7}}}}',
    "dot": 'graph { edge [rtt=1]; a [pos="1,2"]; a -- {b c} [label="5 ms"] }',
    "places": "name,lat,lon\na,1,2\nb,3,4\n",
    "gml": 'graph [ directed 1 node [ id 0 label "a" x 1 y 2 ] node [ id 1 pos 1 pos 2 ] edge [ source 0 target 1 ] ]',
    "graphml": '<graphml><key id="d" attr.name="rtt"><default>1</default></key><graph><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"><data key="d">5</data></edge></graph></graphml>',
    "json": '{"nodes": [{"id": 1, "pos": [1, 2]}, {"id": "b"}], "edges": [{"source": 1, "target": "b", "rtt": 5}]}',
}
ODD = [
    "",
    "\n",
    "\t",
    "-1",
    "0",
    "1e999",
    "1e308",
    "nan",
    "inf",
    "1,234",
    "1.234",
    "9" * 400,
    "\\ud800",
    "&#0;",
    "\x85",
]
PIECES = st.sampled_from([*ODD, *" ,;|\"'#[]{}<>/=", "null", "[]", "5km", "node", "edge", "a", "Total"]) | st.text(
    "a0.,-e\u0301\u200d\u2028\ufeff\x1b٣²東", max_size=3
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "unit": st.sampled_from(["s", "km"]),
        "columns": st.sampled_from(["1,2,3", "rtt", "3", "src,dst,4"]),
        "format": st.sampled_from(["edges", "matrix", "places"]),
        "one_way": st.booleans(),
        "decimal": st.sampled_from(["comma", "point"]),
    },
)
NAMES = st.tuples(st.sampled_from("aé1s"), st.text("ab05,;.'\"+- ", max_size=6), st.sampled_from("b5m")).map(
    lambda parts: " ".join("".join(parts).split())
)
JSON_KEYS = st.sampled_from(["id", "name", "source", "target", "pos", "lat", "lon", "rtt", "weight"])
JSON_VALUES = st.recursive(st.none() | st.integers(-1, 2) | st.floats() | PIECES, st.lists, max_leaves=3)
JSON_ITEMS = st.lists(st.dictionaries(JSON_KEYS, JSON_VALUES, max_size=4) | JSON_VALUES, max_size=3)
JSON_PARTS = st.sampled_from(
    [
        "a",
        "b",
        "0",
        "1",
        "src",
        "dst",
        "rtt",
        "nodes",
        "links",
        "elements",
        "adjacency",
        "data",
        "columns",
        "index",
        "id",
    ]
)
JSON_DOCUMENTS = st.recursive(
    st.none() | st.integers(0, 2) | JSON_PARTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(JSON_PARTS, inner, max_size=3),
    max_leaves=12,
)


@st.composite
def damaged(draw, sample):
    tokens = re.findall(r"\w+|\W", sample)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(tokens)))
        tokens[at : at + draw(st.sampled_from([0, 1, 1, 2, 6]))] = [draw(PIECES)]
    return "".join(tokens)


def loads_or_is_refused(path, **options):
    try:
        topology = load_topology(path, **options)
    except InputError as error:
        message = str(error)
    else:
        return check_promises(topology)
    assert message.startswith(str(path))
    assert message.isprintable()
    assert len(message) < len(str(path)) + 1000
    return None


@pytest.mark.parametrize("kind", SAMPLES)
@quick
@given(data=st.data(), options=OPTIONS)
def test_damaged_files(write, kind, data, options):
    loads_or_is_refused(write(data.draw(damaged(SAMPLES[kind]))), **options)


@quick
@given(content=st.binary() | st.lists(PIECES).map("".join), format=st.sampled_from([None, *FORMATS]))
def test_any_bytes_in_any_format(write, content, format):
    loads_or_is_refused(write(content), format=format)


@quick
@given(nodes=JSON_ITEMS, edges=JSON_ITEMS)
def test_json_of_any_shape(write, nodes, edges):
    loads_or_is_refused(write(json.dumps({"nodes": nodes, "edges": edges})))


@quick
@given(document=JSON_DOCUMENTS, options=OPTIONS)
def test_json_of_any_nesting(write, document, options):
    loads_or_is_refused(write(json.dumps(document)), **options)


@quick
@given(content=damaged("name,opening_cost,demand\na,inf,1.5\nb,,2\n"))
def test_damaged_costs(load, write, content):
    topology = load("a b 5")
    try:
        costs = load_node_costs(write(content, "nodes"), topology)
    except InputError:
        return
    assert set(costs) <= {"a", "b"}
    assert all((each.opening_cost or 0) >= 0 and 0 <= (each.demand or 0) <= 1e12 for each in costs.values())


@quick
@given(
    names=st.lists(NAMES, min_size=2, max_size=6, unique=True),
    rtts_ms=st.lists(st.integers(10, 9_000_000).map(lambda value: value / 1000), min_size=15, max_size=15),
    separator=st.sampled_from(",;\t"),
    as_matrix=st.booleans(),
)
def test_what_a_csv_writer_wrote_is_read_back(load, names, rtts_ms, separator, as_matrix):
    graph = nx.complete_graph(names)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, rtts_ms, strict=False)), "rtt_ms")
    if as_matrix:
        rows = [["rtt_ms", *names], *([a, *(graph[a][b]["rtt_ms"] if a != b else 0 for b in names)] for a in names)]
    else:
        rows = [["source", "target", "rtt_ms"], *graph.edges(data="rtt_ms")]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    topology = load(text.getvalue())
    assert topology.routed == as_matrix
    assert links(topology) == {"-".join(sorted((a, b))): rtt_ms for a, b, rtt_ms in graph.edges(data="rtt_ms")}
