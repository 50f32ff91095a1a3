"""The paper's sensor setting: nodes in a square, each moving straight to one random way-point after another.

Any two can talk, and their distance in the plane is their round trip in ms.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from itertools import combinations

import networkx as nx

from ...errors import InputError
from ...topology.limits import MIN_RTT_MS
from ...topology.model import Topology
from ..scenario import SetRtt
from .script import Batch, Script

Point = tuple[float, float]

MAX_NODES = 500  # every pair is an edge
SPACING_MS = 10.0  # the square grows with the nodes, so that each has this much, squared, to itself
MAX_FRAMES = 2_000
MAX_SPEED_MS_PER_S = 100.0


def from_waypoints(
    nodes: int, *, speed_ms_per_s: float, duration_s: float, interval_s: float, seed: int
) -> tuple[Topology, Script]:
    if not 2 <= nodes <= MAX_NODES:
        raise InputError(f"there may be 2 to {MAX_NODES} moving nodes, not {nodes}")
    if not 0 <= speed_ms_per_s <= MAX_SPEED_MS_PER_S:
        raise InputError(f"the speed must be from 0 to {MAX_SPEED_MS_PER_S:g} ms a second, not {speed_ms_per_s:g}")
    if not 1 <= duration_s / interval_s <= MAX_FRAMES:
        raise InputError(
            f"the duration must be 1 to {MAX_FRAMES:,} intervals of {interval_s:g} s, not {duration_s:g} s"
        )
    frames = round(duration_s / interval_s)
    side_ms = SPACING_MS * math.sqrt(nodes)
    tracks = {}
    for index in range(nodes):
        walk = _walk(random.Random(f"{seed} {index}"), side_ms, speed_ms_per_s * interval_s)
        tracks[f"n{index + 1:0{len(str(nodes))}}"] = [next(walk) for _ in range(frames + 1)]

    def distances(frame: int) -> Iterator[tuple[str, str, float]]:
        for a, b in combinations(tracks, 2):
            yield a, b, max(math.dist(tracks[a][frame], tracks[b][frame]), MIN_RTT_MS)

    def batches() -> Iterator[Batch]:
        for frame in range(frames):
            at_s = frame * interval_s
            yield at_s, [SetRtt(at_s, *pair) for pair in distances(frame + 1)]

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from((name, {"pos": track[0]}) for name, track in tracks.items())
    graph.add_weighted_edges_from(distances(0), weight="rtt_ms")
    notice = (
        f"{nodes} nodes move {speed_ms_per_s:g} ms a second in a square of {side_ms:.0f} ms, "
        f"for {frames} steps of {interval_s:g} s"
    )
    last = {name: track[-1] for name, track in tracks.items()}
    script = Script("way-points", batches, frames * interval_s, framed=True, last_positions=last)
    return Topology(f"waypoints:{nodes}", graph, routed=True, notices=(notice,)), script


def _walk(rng: random.Random, side_ms: float, stride_ms: float) -> Iterator[Point]:
    def anywhere() -> Point:
        return rng.uniform(0, side_ms), rng.uniform(0, side_ms)

    here, goal = anywhere(), anywhere()
    while True:
        yield here
        left = stride_ms
        while (gap := math.dist(here, goal)) <= left:
            here, goal, left = goal, anywhere(), left - gap
        here = here[0] + (goal[0] - here[0]) * left / gap, here[1] + (goal[1] - here[1]) * left / gap
