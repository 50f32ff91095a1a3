"""Distances between positions, and positions for the nodes that lack one."""

import math
from collections.abc import Sequence
from statistics import fmean

import networkx as nx

from .draft import Draft, Point

EARTH_RADIUS_KM = 6371.0


def distance(a: Point, b: Point, geographic: bool) -> float:
    """Along a great circle in km, or else along a straight line in the positions' own unit."""
    if not geographic:
        return math.dist(a, b)
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.dist(_vector(a), _vector(b)) / 2))


def complete_positions(draft: Draft) -> dict[str, Point]:
    """Working outwards from the nodes that have a position, put each other in the middle of its placed neighbours."""
    positions = dict(draft.positions)
    if len(positions) in (0, len(draft.labels)):
        return positions
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(draft.labels)
    graph.add_edges_from(link[:2] for link in draft.links)
    for layer in nx.bfs_layers(graph, list(draft.positions)):
        positions |= {
            node: middle([positions[other] for other in graph[node] if other in positions], draft.geographic)
            for node in sorted(layer)
            if node not in positions
        }
    return positions


def middle(points: Sequence[Point], geographic: bool) -> Point:
    if not geographic:
        return fmean(x for x, _ in points), fmean(y for _, y in points)
    # On the sphere, so that the middle of Tokyo and Seattle is in the Pacific.
    x, y, z = map(fmean, zip(*map(_vector, points), strict=True))
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def _vector(point: Point) -> tuple[float, float, float]:
    longitude, latitude = map(math.radians, point)
    return math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude), math.sin(latitude)
