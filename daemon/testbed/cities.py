"""The demo's network when topohub is not installed: real cities, made-up links."""

from __future__ import annotations

import itertools

import networkx as nx

from overlay.topology.coordinates import distance
from overlay.topology.model import Topology
from overlay.topology.units import to_rtt_ms

_POSITIONS = {  # longitude, latitude
    "Amsterdam": (4.90, 52.37),
    "Auckland": (174.76, -36.85),
    "Boston": (-71.06, 42.36),
    "Frankfurt": (8.68, 50.11),
    "London": (-0.13, 51.51),
    "Melbourne": (144.96, -37.81),
    "New York": (-74.01, 40.71),
    "Osaka": (135.50, 34.69),
    "Paris": (2.35, 48.86),
    "Seoul": (126.98, 37.57),
    "Sydney": (151.21, -33.87),
    "Tokyo": (139.69, 35.69),
    "Washington": (-77.04, 38.91),
}
_ROUTES = (
    ("London", "Amsterdam", "Frankfurt", "Paris", "London", "Boston", "New York", "Washington", "Paris"),
    ("Frankfurt", "Seoul", "Osaka", "Tokyo", "New York"),
    ("Seoul", "Tokyo", "Sydney", "Melbourne", "Osaka"),
    ("Sydney", "Auckland"),
)


def cities() -> Topology:
    graph: nx.Graph[str] = nx.Graph()
    for route in _ROUTES:
        for a, b in itertools.pairwise(route):
            graph.add_edge(
                a, b, rtt_ms=to_rtt_ms(distance(_POSITIONS[a], _POSITIONS[b], geographic=True), "km", one_way=False)
            )
    notice = "topohub, of the lab extra, is not installed: using a built-in network of real cities"
    return Topology("cities", graph, notices=(notice,))
