"""Where to draw each node: at its position, or else so that distance on the page follows latency."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

Point = tuple[float, float]

PIVOTS = 30  # in a large graph, measure distances from this many nodes only, to avoid an n-by-n matrix
MAX_REFINED_NODES = 250
GAP = 0.1  # the space between disconnected parts, as a fraction of the largest part's size


def known_positions(graph: nx.Graph[str]) -> dict[str, Point] | None:
    """Return the nodes' `pos` attributes, or None if a node lacks one or all nodes are at the same point."""
    placed: dict[str, Point] = nx.get_node_attributes(graph, "pos")
    return placed if len(placed) == len(graph) and len(set(placed.values())) > 1 else None


def latency_layout(graph: nx.Graph[str]) -> dict[str, Point]:
    """Return positions whose distances follow latency. Disconnected parts share one scale, and are set in rows."""
    parts = sorted(map(sorted, nx.connected_components(graph)), key=lambda names: (-len(names), names))
    shapes = [_shape(graph, names) for names in parts]
    sizes = np.array([shape.max(axis=0) for shape in shapes])
    sizes += GAP * (sizes.max() or 1.0)
    row_width = max(sizes[:, 0].max(), math.sqrt(1.5 * sizes.prod(axis=1).sum()))
    positions: dict[str, Point] = {}
    left = top = row_height = 0.0
    for names, shape, (width, height) in zip(parts, shapes, sizes.tolist(), strict=True):
        if left + width > row_width:
            top -= row_height
            left = row_height = 0.0
        positions |= {name: (left + x, top - y) for name, (x, y) in zip(names, shape.tolist(), strict=True)}
        left += width
        row_height = max(row_height, height)
    return positions


def _shape(graph: nx.Graph[str], names: list[str]) -> np.ndarray:
    """Return a position for each node of one connected part, in ms from the corner of the part's bounding box.

    This uses pivot MDS (Brandes and Pich), and then Kamada-Kawai if the part is small.
    """
    if len(names) == 1:
        return np.zeros((1, 2))
    refine = len(names) <= MAX_REFINED_NODES
    pivots = range(0, len(names), 1 if refine else len(names) // PIVOTS)
    links = nx.to_scipy_sparse_array(graph, names, weight="rtt_ms")
    # Convert networkx's 64-bit indices to 32 bits, which `dijkstra` requires before SciPy 1.15.
    links.indices = links.indices.astype(np.int32)
    links.indptr = links.indptr.astype(np.int32)
    distances = dijkstra(links, directed=False, indices=pivots)
    span = distances.max()
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    points: np.ndarray = axes[:2].T * np.sqrt(strengths[:2])
    points *= span / np.ptp(points, axis=0).max()
    # Add a little noise, or nodes with the same distances to all others would be drawn on top of each other.
    points += np.random.default_rng(0).normal(scale=span / 500, size=points.shape)
    if refine:
        # Kamada-Kawai treats each distance as a spring. Lengthen them all a little, so that close nodes do not overlap.
        lengths = (distances + span / 25).tolist()
        springs = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, lengths, strict=True)}
        start = dict(zip(names, points, strict=True))
        refined = nx.kamada_kawai_layout(nx.empty_graph(names), dist=springs, pos=start, scale=span / 2)
        points = np.array([refined[name] for name in names])
    points -= points.min(axis=0)
    return points
