"""A network, whatever file it came from."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx


@dataclass(frozen=True)
class Topology:
    """Nodes are names that a daemon may have. Every edge has `rtt_ms`, above 0; a node may have `pos`, (x, y)."""

    name: str
    graph: nx.Graph[str]
    routed: bool = False  # a latency matrix: an edge is a pair that can talk, not a link
    geographic: bool = False  # `pos` is (longitude, latitude)
    notices: tuple[str, ...] = ()  # one line each: the unit taken, and every rule that was applied
