"""Published matrices and maps load as their authors saved them, and traces of a single path are refused."""

import networkx as nx
import pytest

from overlay.errors import InputError
from overlay.topology.load import load_topology
from overlay.topology.series import load_series
from support.data import data_path
from tests.topology.checks import check_promises, links, told


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "parts"),
    [
        ("matrices/aws.csv", 21, 210, 1),
        ("matrices/azure.csv", 51, 1226, 1),
        ("matrices/wonderproxy.csv", 217, 23434, 1),
        ("matrices/PlanetLabData_1", 490, 119805, 1),
        ("rocketfuel/1221.intra", 108, 153, 3),
        ("rocketfuel/1755.intra", 87, 161, 1),
        ("topology-zoo/Abilene.gml", 11, 14, 1),
        ("topology-zoo/Bandcon.gml", 22, 28, 2),
        ("topology-zoo/Colt.gml", 153, 177, 1),
        ("topology-zoo/Geant2012.gml", 40, 61, 1),
    ],
)
def test_loads(name, nodes, edges, parts):
    topology = load_topology(data_path(name))
    check_promises(topology)
    assert not told(topology, "warning")
    graph = topology.graph
    assert (len(graph), graph.number_of_edges(), nx.number_connected_components(graph)) == (nodes, edges, parts)
    assert topology.routed == name.startswith("matrices")
    if name.endswith(".gml"):
        assert links(load_topology(data_path(name).with_suffix(".graphml"))) == links(topology)


def test_our_great_circles_agree_with_topohub():
    ours = links(load_topology(data_path("topology-zoo/Abilene.gml")))
    assert ours == pytest.approx(links(load_topology("topohub:topozoo/Abilene")), rel=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("topology-zoo/Ai3.gml", "neither latencies nor coordinates"),
        ("topology-zoo/Ai3.graphml", "neither latencies nor coordinates"),
        ("seattle/SeattleData_1", "--unit s"),
        ("traces/5g-urban.txt", "seen to be the ends of links"),
        ("traces/ripe-11119.csv", "seen to be the ends of links"),
        ("traces/wifi.csv", "expected two names and a latency"),
    ],
)
def test_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_topology(data_path(name))


def test_the_seattle_series():
    steps = load_series([data_path(f"seattle/SeattleData_{number}") for number in (10, 2, 1)], unit="s")
    assert [step.name for step in steps] == ["SeattleData_1", "SeattleData_2", "SeattleData_10"]
    assert len(steps[0].graph) == 99
    assert links(steps[0])["0-1"] == (170 + 120) / 2
