"""Make a topology of a draft. Every rule that changes what the file said leaves a notice."""

from __future__ import annotations

import networkx as nx

from ..errors import InputError
from .coordinates import complete_positions, middle
from .draft import Draft, counted, examples
from .latencies import Overrides, RoundTrip, round_trips
from .limits import MAX_NODES, check_limit
from .model import Topology
from .names import assign_names

DIGITS = 9  # so that a value comes out the same in whichever unit it was written


def build(source: str, name: str, draft: Draft, overrides: Overrides) -> Topology:
    if not draft.labels:
        raise InputError("there are no nodes")
    check_limit(len(draft.labels), MAX_NODES, "nodes")
    names = assign_names(draft.labels, draft.notices)
    positions = complete_positions(draft)
    if guessed := [names[key] for key in positions if key not in draft.positions]:
        nodes = counted(len(guessed), "node")
        draft.notices.append(f"put {nodes} without coordinates in the middle of the neighbours: {examples(guessed)}")
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names.values())
    for (a, b), rtt_ms in _merge(round_trips(source, draft, positions, overrides), draft).items():
        graph.add_edge(names[a], names[b], rtt_ms=round(rtt_ms, DIGITS))
    if positions:
        # A map needs every node; no latency comes from this last resort.
        centre = middle(list(positions.values()), draft.geographic)
        for key, node in names.items():
            graph.nodes[node]["pos"] = positions.get(key, centre)
    draft.notices += _parts(graph)
    return Topology(name, graph, draft.routed, draft.geographic and bool(positions), tuple(draft.notices))


def _merge(trips: list[RoundTrip], draft: Draft) -> dict[tuple[str, str], float]:
    """One round trip for each pair: the shortest of parallel links, and the mean of the two directions."""
    shortest: dict[tuple[str, str], float] = {}
    for a, b, rtt_ms in trips:
        pair = (b, a) if not draft.directed and (b, a) in shortest else (a, b)
        shortest[pair] = min(rtt_ms, shortest.get(pair, rtt_ms))
    if parallel := len(trips) - len(shortest):
        draft.notices.append(f"left out {counted(parallel, 'parallel link')}, keeping the shortest of each set")
    merged: dict[tuple[str, str], float] = {}
    unequal = 0
    for (a, b), rtt_ms in shortest.items():
        if (back_ms := merged.get((b, a))) is None:
            merged[a, b] = rtt_ms
        elif back_ms != rtt_ms:
            merged[b, a] = (back_ms + rtt_ms) / 2
            unequal += 1
    if unequal:
        draft.notices.append(f"took the mean of the two directions where they differ, for {counted(unequal, 'pair')}")
    single = 2 * len(merged) - len(shortest)
    if 0 < single < len(merged):
        draft.notices.append(f"took the one direction given for both, for {counted(single, 'pair')}")
    return merged


def _parts(graph: nx.Graph[str]) -> list[str]:
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    if len(parts) == 1:
        return []
    outside = [node for node in graph if node not in parts[0]]
    return [
        f"kept all {len(parts):,} separate parts, each of which elects its own heads;"
        f" {counted(len(outside), 'node')} outside the largest: {examples(outside)}"
    ]
