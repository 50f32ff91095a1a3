"""Measurements of one network at different times, replayed in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...topology.model import Topology
from ..scenario import SetRtt
from .script import Batch, Script


def from_series(frames: Sequence[Topology], interval_s: float) -> tuple[Topology, Script]:
    """The network to start from, and its changes.

    A gap is a measurement that is missing, not a link that failed: the pair keeps its last value, or has its first.
    """
    first, *later = frames
    graph = first.graph.copy()
    for frame in later:
        graph.add_edges_from([link for link in frame.graph.edges(data=True) if not graph.has_edge(*link[:2])])

    def batches() -> Iterator[Batch]:
        for index, frame in enumerate(later):
            at_s = index * interval_s
            yield at_s, [SetRtt(at_s, a, b, link["rtt_ms"]) for a, b, link in frame.graph.edges(data=True)]

    notice = f"replaying a step every {interval_s:g} s; a pair that a step lacks keeps its last value"
    name = f"{first.name} to {frames[-1].name}"
    topology = replace(first, name=name, graph=graph, notices=(*first.notices, notice))
    return topology, Script("series", batches, len(later) * interval_s, framed=True)
