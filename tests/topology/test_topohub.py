"""A network is named in the topohub package instead of being given as a file."""

import pytest
import topohub

from overlay.errors import InputError
from overlay.topology.load import load_topology
from tests.topology.checks import check_promises


def test_lengths_become_round_trips():
    topology = load_topology("topohub:sndlib/germany50")
    published = topohub.get("sndlib/germany50", use_names=True)
    assert (len(topology.graph), topology.geographic, topology.routed) == (50, True, False)
    for edge in published["edges"]:
        rtt_ms = topology.graph.edges[edge["source"], edge["target"]]["rtt_ms"]
        assert rtt_ms == pytest.approx(max(0.2, edge["dist"] / 100))


def test_gabriel_graphs_lie_in_the_plane():
    assert not load_topology("topohub:gabriel/25/0").geographic


def test_unnamed_nodes_get_names():
    check_promises(load_topology("topohub:backbone/africa"))


def test_a_unique_ending_in_any_case_is_enough():
    assert load_topology("TopoHub:Germany50").name == "sndlib/germany50"


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("topohub:sndlib/germany5", "try 'sndlib/germany50'"),
        ("topohub:abilene", "'sndlib/abilene', 'topozoo/Abilene'"),
        ("topohub:gabriel/25", "'gabriel/25/0'"),
        ("topohub:", "names are like sndlib/germany50"),
        ("topohub:../../__init__", "topohub"),
        ("sndlib/germany50", "did you mean topohub:sndlib/germany50?"),
    ],
)
def test_a_wrong_name_gets_advice(source, advice):
    with pytest.raises(InputError) as caught:
        load_topology(source)
    assert advice in str(caught.value)
