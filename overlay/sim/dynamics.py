"""Networks that change: by a scenario, from one file of a series to the next, or as their nodes move."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, groupby

import networkx as nx

from ..errors import InputError
from ..topology.limits import MIN_RTT_MS
from ..topology.model import Topology
from .scenario import KillService, SetRtt, Step

Batch = tuple[float, Sequence[Step]]  # a time, and the steps that are taken at that time
Point = tuple[float, float]

# How long to keep running after a scenario's last step. A node takes about half this to adapt to a new latency.
AFTERMATH_S = 20.0
MAX_MOVING_NODES = 500  # kept low because every pair of moving nodes needs an edge in the graph
SPACING_MS = 10.0  # n moving nodes share a square whose side is SPACING_MS * sqrt(n)
MAX_FRAMES = 2_000
MAX_SPEED_MS_PER_S = 100.0


@dataclass(frozen=True, slots=True)
class Position:
    """Where a moving node is at one time. The distance between two positions is their round trip in ms."""

    time: float
    name: str
    x: float
    y: float


@dataclass(frozen=True)
class Script:
    """The changes that a network goes through in a run, as batches of steps in order of time.

    A sweep sends its script to other processes, so `batches` must be something that pickles.
    """

    kind: str
    batches: Callable[[], Iterable[Batch]]  # a function, so that a long run never holds all batches in memory
    end_s: float
    framed: bool  # true: measure the cost once per batch, just before the next one; false: measure it all the time
    positions: tuple[Position, ...] = ()  # where each moving node is at each step
    kills_services: bool = False


def from_scenario(steps: Sequence[Step]) -> Script:
    batches = [(at_s, list(batch)) for at_s, batch in groupby(steps, key=lambda step: step.at_s)]
    kills = any(isinstance(step, KillService) for step in steps)
    return Script("scenario", partial(iter, batches), steps[-1].at_s + AFTERMATH_S, framed=False, kills_services=kills)


def steady(kind: str, duration_s: float) -> Script:
    """Return a script that changes nothing, and only lets the network run for `duration_s`."""
    return Script(kind, list, duration_s, framed=False)


def from_series(frames: Sequence[Topology], interval_s: float) -> tuple[Topology, Script]:
    """Turn measurements of one network at successive times into a starting topology and a script of changes.

    If a later file lacks a pair of nodes, the pair keeps its last round trip: the link is not taken to have failed. If
    the first file lacks a pair, the pair starts with its earliest value in a later file.
    """
    first, *later = frames
    graph = first.graph.copy()
    for frame in later:
        graph.add_edges_from([link for link in frame.graph.edges(data=True) if not graph.has_edge(*link[:2])])

    notice = f"replaying a step every {interval_s:g} s; a pair that a step lacks keeps its last value"
    name = f"{first.name} to {frames[-1].name}"
    topology = replace(first, name=name, graph=graph, notices=(*first.notices, notice))
    return topology, Script("series", partial(_replay, later, interval_s), len(later) * interval_s, framed=True)


def _replay(frames: Sequence[Topology], interval_s: float) -> Iterator[Batch]:
    for index, frame in enumerate(frames):
        at_s = index * interval_s
        yield at_s, [SetRtt(at_s, a, b, link["rtt_ms"]) for a, b, link in frame.graph.edges(data=True)]


def from_waypoints(
    nodes: int, *, speed_ms_per_s: float, duration_s: float, interval_s: float, seed: int
) -> tuple[Topology, Script]:
    """Generate a network of moving nodes, like the paper's sensors, and the script of changes to their round trips.

    Each node moves in straight lines between random points in a square.

    Any two nodes can talk, and their distance in the plane is their round trip in ms.
    """
    if not 2 <= nodes <= MAX_MOVING_NODES:
        raise InputError(f"there may be 2 to {MAX_MOVING_NODES} moving nodes, not {nodes}")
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

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from((name, {"pos": track[0]}) for name, track in tracks.items())
    graph.add_weighted_edges_from(_distances(tracks, 0), weight="rtt_ms")
    notice = (
        f"{nodes} nodes move {speed_ms_per_s:g} ms a second in a square of {side_ms:.0f} ms, "
        f"for {frames} steps of {interval_s:g} s"
    )
    positions = tuple(
        Position(round(frame * interval_s, 6), name, *track[frame])
        for frame in range(frames + 1)
        for name, track in tracks.items()
    )
    batches = partial(_moves, tracks, frames, interval_s)
    script = Script("way-points", batches, frames * interval_s, framed=True, positions=positions)
    return Topology(f"waypoints:{nodes}", graph, routed=True, notices=(notice,)), script


def _moves(tracks: Mapping[str, Sequence[Point]], frames: int, interval_s: float) -> Iterator[Batch]:
    for frame in range(frames):
        at_s = frame * interval_s
        yield at_s, [SetRtt(at_s, *pair) for pair in _distances(tracks, frame + 1)]


def _distances(tracks: Mapping[str, Sequence[Point]], frame: int) -> Iterator[tuple[str, str, float]]:
    for a, b in combinations(tracks, 2):
        yield a, b, max(math.dist(tracks[a][frame], tracks[b][frame]), MIN_RTT_MS)


def _walk(rng: random.Random, side_ms: float, stride_ms: float) -> Iterator[Point]:
    def anywhere() -> Point:
        return rng.uniform(0, side_ms), rng.uniform(0, side_ms)

    here, goal = anywhere(), anywhere()
    while True:
        yield here
        left = stride_ms
        while (gap := math.dist(here, goal)) <= left:
            left -= gap
            here = goal
            goal = anywhere()
        here = here[0] + (goal[0] - here[0]) * left / gap, here[1] + (goal[1] - here[1]) * left / gap
