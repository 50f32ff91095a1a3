"""Choose faults that force the cluster to change its heads: those that leave a client farthest from any head."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import networkx as nx

from overlay.election.profiles import PROFILES
from overlay.protocol.status import Status
from overlay.sim.scenario import Crash, SetRtt

from .bed import Bed

_LEAST_SLOWDOWN = 3
_SLOWEST_MS = 1000.0  # the cap on a slowed link's round trip, well below the time at which it would count as dead
_MARGIN = 1.25


def head_to_kill(bed: Bed, heads: set[str]) -> Crash | None:
    """Choose the head whose loss leaves a client worst off. Avoid heads whose loss would split the network."""
    graph = bed.live_graph()
    if len(graph) < 2 or not heads:
        return None
    bridges = set(nx.articulation_points(graph))

    def merit(head: str) -> tuple[bool, float]:
        return head not in bridges, _worst_off(bed, nx.restricted_view(graph, [head], []), heads - {head})[0]

    return Crash(0, max(sorted(heads), key=merit))


def head_to_drain(seen: Mapping[str, Status]) -> str | None:
    """The head with the most clients, among the heads that have a client that could take over."""
    able = [s.name for s in seen.values() if any(c in seen and seen[c].radius_ms is not None for c in s.clients)]
    return max(sorted(able), key=lambda head: len(seen[head].clients), default=None)


def link_to_slow(bed: Bed, heads: set[str]) -> SetRtt | None:
    """Choose a link on a client's path to its head, and a round trip that makes that path too long for the client."""
    graph = bed.live_graph()
    if not heads:
        return None
    if bed.routed:
        nearest = bed.problem().distances.nearest(heads)
        used = {(client, head) for client, (_, head) in nearest.items() if client != head}
    else:
        paths = nx.multi_source_dijkstra_path(graph, heads, weight="rtt_ms").values()
        used = {link for path in paths for link in itertools.pairwise(path)}
    trials = {link: _worst_off(bed, nx.restricted_view(graph, [], [link]), heads) for link in sorted(used)}
    if not trials:
        return None
    link = max(trials, key=trials.__getitem__)
    rtt_ms = graph.edges[link]["rtt_ms"]
    slow_ms = math.ceil(min(max(_LEAST_SLOWDOWN * rtt_ms, _MARGIN * trials[link][1]), _SLOWEST_MS))
    return SetRtt(0, *link, slow_ms) if slow_ms > rtt_ms else None


def _worst_off(bed: Bed, graph: nx.Graph[str], heads: set[str]) -> tuple[float, float]:
    """Find the client that is farthest from a head, relative to the distance that the invariant allows it.

    Returns that ratio, and the allowed distance in ms.
    """
    problem, profile = bed.problem(graph), PROFILES[bed.profile]
    nearest = problem.distances.nearest(heads)
    worst = 0.0, 0.0
    for name in set(problem.candidates) - heads:
        allowed_ms = profile.beta * profile.band(problem.opening_costs[name], problem.around(name))[1]
        distance_ms = nearest[name][0] if name in nearest else math.inf
        worst = max(worst, (distance_ms / allowed_ms, allowed_ms))
    return worst
