"""Build a `Topology` from a `Draft`. Every rule that changes what the file said adds a notice for the user."""

from __future__ import annotations

import math

import networkx as nx

from ..errors import InputError
from ..text import count
from .coordinates import DEGREES, complete_positions, middle
from .draft import Draft
from .latencies import WARNING, RoundTrip, round_trips
from .limits import MAX_NODES, check_limit
from .model import Topology
from .names import assign_names
from .options import Options
from .reading.place import examples

DIGITS = 9  # Round trips are rounded to this many decimals, so that `5ms` and `0.005s` give the same float.


def build(name: str, draft: Draft, options: Options) -> Topology:
    if not draft.labels:
        raise InputError("there are no nodes")
    check_limit(len(draft.labels), MAX_NODES, "nodes")
    names = assign_names(draft.labels, draft.notices)
    given = draft.positions
    if options.unit and given.unit != DEGREES and all(link.value is None for link in draft.links):
        given.geographic = False  # no link has a latency, so take --unit as the unit of x and y on a plane
    points = complete_positions(given, draft.labels, ((link.source, link.target) for link in draft.links))
    if guessed := [names[key] for key in points if key not in given.points]:
        nodes = count(len(guessed), "node")
        draft.notices.append(f"put {nodes} without coordinates in the middle of the neighbours: {examples(guessed)}")

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names.values())
    links = _merge(round_trips(draft, points, options), draft)
    graph.add_edges_from((names[a], names[b], {"rtt_ms": round(rtt_ms, DIGITS)}) for a, b, rtt_ms in links)
    if points:
        # A map needs every node's position, so put unplaced nodes in the centre. This affects no latency.
        centre = middle(list(points.values()), given.geographic)
        graph.add_nodes_from((node, {"pos": points.get(key, centre)}) for key, node in names.items())
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    if len(parts) > 1:
        outside = [node for node in graph if node not in parts[0]]
        kept = f"kept all {len(parts):,} separate parts, each of which elects its own heads"
        draft.notices.append(f"{kept}; {count(len(outside), 'node')} outside the largest: {examples(outside)}")
    # Put warnings last, where the user is most likely to see them.
    notices = sorted(draft.notices, key=lambda notice: notice.startswith(WARNING))
    return Topology(name, graph, draft.routed, given.geographic, tuple(notices))


def _merge(trips: list[RoundTrip], draft: Draft) -> list[RoundTrip]:
    """Return one round trip per pair of nodes. Keep the shortest of parallel links, then average the two directions."""
    shortest: dict[str, dict[str, float]] = {key: {} for key in draft.labels}
    for a, b, rtt_ms in trips:
        if not draft.directed and a in shortest[b]:
            a, b = b, a
        if rtt_ms < shortest[a].get(b, math.inf):
            shortest[a][b] = rtt_ms
    directions = sum(map(len, shortest.values()))
    if parallel := len(trips) - directions:
        draft.notices.append(f"left out {count(parallel, 'parallel link')}, keeping the shortest of each set")
    merged = []
    unequal = 0
    for a, onward in shortest.items():
        for b, rtt_ms in onward.items():
            back_ms = shortest[b].pop(a, rtt_ms)
            if back_ms != rtt_ms:
                unequal += 1
            merged.append((a, b, (rtt_ms + back_ms) / 2))
    if unequal:
        draft.notices.append(f"took the mean of the two directions where they differ, for {count(unequal, 'pair')}")
    single = 2 * len(merged) - directions
    if 0 < single < len(merged):
        draft.notices.append(f"took the one direction given for both, for {count(single, 'pair')}")
    return merged
