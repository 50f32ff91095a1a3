"""A network, whatever file it came from."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx


@dataclass(frozen=True)
class Topology:
    """A graph of named nodes. Every edge has an `rtt_ms` above 0, and a node may have a `pos` of (x, y)."""

    name: str
    graph: nx.Graph[str]
    routed: bool = False  # true if loaded from a matrix or coordinates: an edge is a whole route, not one link
    geographic: bool = False  # `pos` is (longitude, latitude)
    notices: tuple[str, ...] = ()  # lines for the user: the unit used, and each rule that changed the data
