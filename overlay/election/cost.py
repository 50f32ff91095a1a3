"""What one node pays, and its term of a lower bound on what the best choice of heads would cost."""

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

    `candidates` holds that pair for each node that may be a head, this one included.
    """
    return min((max(pair) for pair in candidates), default=math.inf)


def lower_bound_term(demand: float, dual_radius_ms: float) -> float:
    """The node's share of the lower bound. The dual radii are feasible, so the shares sum to at most the optimum."""
    return demand * dual_radius_ms if demand else 0.0
