"""A node's cost, and its share of a lower bound on the cost of the best possible choice of heads."""

import math
from collections.abc import Iterable

from .invariant import Head


def nearest_head(heads: Iterable[Head]) -> Head | None:
    return min(heads, key=lambda head: (head.distance_ms, head.name), default=None)


def node_cost(is_head: bool, opening_cost: float, demand: float, head_distance_ms: float) -> float:
    """The cost that one node pays. A client with no head in reach pays infinity, unless it has no demand."""
    if is_head:
        return opening_cost
    return demand * head_distance_ms if demand else 0.0


def dual_radius(candidates: Iterable[tuple[float, float]]) -> float:
    """The node's dual variable v for the lower bound: the least max(distance, exact radius) of any candidate.

    `candidates` holds (distance, exact radius) for each node that may be a head, this node included.
    """
    return min((max(pair) for pair in candidates), default=math.inf)


def lower_bound_term(demand: float, dual_radius_ms: float) -> float:
    """Return the node's share of the lower bound. By LP duality, all shares sum to at most the optimal cost."""
    return demand * dual_radius_ms if demand else 0.0
