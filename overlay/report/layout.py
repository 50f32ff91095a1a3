"""Where to draw each node: at its position, or else so that distance on the page follows latency."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

Point = tuple[float, float]

PIVOTS = 30  # distances are taken from this many nodes only, so that no n-by-n matrix is needed
MAX_REFINED_NODES = 250
APART = 1.3  # separate parts are drawn as if this many times the longest distance apart


def known_positions(graph: nx.Graph[str]) -> dict[str, Point] | None:
    """The graph's own positions, unless they tell nothing."""
    placed: dict[str, Point] = nx.get_node_attributes(graph, "pos")
    return placed if len(placed) == len(graph) and len(set(placed.values())) > 1 else None


def latency_layout(graph: nx.Graph[str]) -> dict[str, Point]:
    """Pivot MDS (Brandes and Pich), refined by Kamada and Kawai's springs on a small network."""
    names = list(graph)
    if len(names) < 3:
        return {name: (float(index), 0.0) for index, name in enumerate(names)}
    refine = len(names) <= MAX_REFINED_NODES
    pivots = names if refine else names[:: len(names) // PIVOTS]
    distances = _distances(graph, pivots)
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    points = axes[:2].T * np.sqrt(strengths[:2])
    points *= distances.max() / np.ptp(points[:, 0])
    # Nodes at equal distances from all others would lie on one another.
    points += np.random.default_rng(0).normal(scale=distances.max() / 500, size=points.shape)
    positions = dict(zip(names, points, strict=True))
    if refine:
        # A little slack in every spring opens up tight groups enough to tell their nodes apart.
        lengths = (distances + distances.max() / 25).tolist()
        springs = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, lengths, strict=True)}
        positions = nx.kamada_kawai_layout(graph, dist=springs, pos=positions)
    return {name: (float(x), float(y)) for name, (x, y) in positions.items()}


def _distances(graph: nx.Graph[str], sources: list[str]) -> np.ndarray:

    index = {name: number for number, name in enumerate(graph)}
    links = nx.to_scipy_sparse_array(graph, weight="rtt_ms")
    rows: np.ndarray = dijkstra(links, directed=False, indices=[index[name] for name in sources])
    reached = np.isfinite(rows)
    rows[~reached] = APART * (rows[reached].max() or 1.0)
    return rows
