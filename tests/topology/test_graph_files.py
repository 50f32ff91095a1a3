"""Graphs saved as GraphML, GML or node-link JSON, whose edges have latencies or whose nodes have coordinates."""

import json

import networkx as nx
import pytest

from tests.topology.checks import check_promises, links, told

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "older json": lambda graph: json.dumps(nx.node_link_data(graph, edges="links"), indent=1),
}
DEGREE_MS = 1.11195  # along the equator


@pytest.fixture(params=WRITERS)
def saved(request, load):
    return lambda graph, **options: load(WRITERS[request.param](graph), **options)


def on_equator(edges, **longitudes):
    graph = nx.Graph(edges)
    for name, longitude in longitudes.items():
        graph.add_node(name, Longitude=float(longitude), Latitude=0.0)
    return graph


def test_names_and_latencies(saved):
    topology = saved(nx.Graph([("Zürich", 'A&B "x"', {"rtt_ms": 1.234}), ("Zürich", "c", {"rtt_ms": 1e-1})]))
    assert links(topology) == {'A&B "x"-Zürich': 1.234, "Zürich-c": 0.1}
    assert not topology.routed


def test_a_delay_is_doubled(saved):
    assert links(saved(nx.Graph([("a", "b", {"delay": "5ms", "bw": 10})]))) == {"a-b": 10}


def test_parallel_links_keep_the_shortest_and_directions_their_mean(saved):
    edges = [("a", "b", {"rtt_ms": 4}), ("b", "a", {"rtt_ms": 6})]
    assert links(saved(nx.MultiGraph(edges))) == {"a-b": 4}
    assert links(saved(nx.DiGraph(edges))) == {"a-b": 5}


def test_coordinates_stand_in_for_missing_latencies(saved):
    topology = saved(on_equator([("a", "b"), ("b", "c"), ("a", "d", {"rtt_ms": 50})], a=0, b=10, c=10, d=1))
    assert links(topology) == {"a-b": pytest.approx(10 * DEGREE_MS, rel=1e-5), "b-c": 0.2, "a-d": 50}
    assert topology.geographic
    assert topology.graph.nodes["b"]["pos"] == (10, 0)


def test_a_node_without_coordinates_goes_between_its_neighbours_across_the_date_line(saved):
    topology = saved(on_equator([("a", "b"), ("b", "c"), ("b", "leaf"), ("x", "y")], a=170, c=-170))
    ten_degrees = pytest.approx(10 * DEGREE_MS, rel=1e-5)
    assert links(topology) == {"a-b": ten_degrees, "b-c": ten_degrees, "b-leaf": 0.2}
    assert told(topology, "put 2 nodes without coordinates")
    assert told(topology, "left out 1 link with no latency")
    check_promises(topology)


def test_weights_of_one_do_not_hide_coordinates(saved):
    assert links(saved(on_equator([("a", "b", {"weight": 1.0})], a=0, b=10)))["a-b"] > 11


def test_points_of_the_plane(saved):
    graph = nx.Graph([("a", "b")])
    graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"x": 300, "y": 400})])
    assert links(saved(graph)) == {"a-b": 5}
    assert links(saved(graph, unit="ms")) == {"a-b": 500}
    assert not saved(graph).geographic


@pytest.mark.parametrize("writer", ["gml", "json"])
def test_pos_is_degrees_unless_it_cannot_be_or_has_a_unit(load, writer):
    def text(x):
        graph = nx.Graph([("a", "b")])
        graph.add_nodes_from([("a", {"pos": [0, 0]}), ("b", {"pos": [x, 0]})])
        return WRITERS[writer](graph)

    assert load(text(10)).geographic
    assert links(load(text(500))) == {"a-b": 5}
    assert links(load(text(0.5), unit="s")) == {"a-b": 500}
    assert links(load(text(10), unit="ms")) == {"a-b": 10}


def test_gml_as_the_topology_zoo_writes_it(load):
    nodes = "".join(
        f'node [ id {i} label "{label}" ]\n' for i, label in enumerate(["None", "None", "None-2", "Kraków"])
    )
    edges = "edge [ source 0 target 1 rtt 3 ]\n" * 2
    topology = load(f'Creator "someone"\ngraph [\n# a comment\nNote "[x]"\n{nodes}{edges}]')
    assert list(topology.graph) == ["None", "None-3", "None-2", "Kraków"]
    assert links(topology) == {"None-None-3": 3}
    assert told(topology, "label repeats")
    assert told(topology, "1 parallel link")


def test_graphml_with_a_declared_encoding_a_default_and_yed_labels(load):
    text = """
    <?xml version="1.0" encoding="ISO-8859-2"?><!DOCTYPE graphml SYSTEM "graphml.dtd">
    <graphml><key id="d" for="edge" attr.name="rtt_ms"><default>7</default></key><graph>
    <edge source="n0" target="n1"/><node id="n1"/>
    <node id="n0"><data key="g"><y:ShapeNode><y:NodeLabel>Łódź</y:NodeLabel></y:ShapeNode></data></node>
    </graph></graphml>"""
    assert links(load(text.encode("iso-8859-2"))) == {"n1-Łódź": 7}


def test_json_as_d3_has_it(load):
    text = '// by hand\n{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "RTT": "5,5"}]}'
    assert links(load(text)) == {"a-b": 5.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]", "neither latencies nor coordinates"),
        ("graph [ node [ id 0 ] node [ id 1 ] ]", "neither links nor coordinates"),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 1 ] ]", "line 3: an edge ends at '1'"),
        ("graph [\nnode [ id 0 ]\nnode [ id 0 ] ]", "line 3: two nodes have the id '0'"),
        ("graph [\nnode [ id 0 lat 120 lon 30 ] ]", "are they swapped?"),
        ("graph [ node [ id 0 ]", "cut short"),
        ("graph [\nnode [ label 0 ] ]", "line 2: this node has no id"),
        ("graph [ ]", "no nodes"),
        ("<graphml>\n<graph>\n</graphml>", "line 3: this is not well-formed XML"),
        ("<graphml><graph>\n<edge source='a'/></graph></graphml>", "line 2: this edge has no target"),
        ("<graphml><graph><node id='a'/></graph><graph/></graphml>", "a second graph"),
        ("<?xml version='1.0'?><gexf/>", "not GraphML"),
        ('{"nodes": [],\n}', "line 2: this is not JSON"),
        ('{"a": 1}', "not node-link JSON"),
        ('{"nodes": [1, 2], "edges": [{"source": 1}]}', "edge 1 needs"),
    ],
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(text)
