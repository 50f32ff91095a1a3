"""What one node pays, and its term of a lower bound on what the best choice of heads would cost."""

import math
from collections.abc import Iterable

from .invariant import Head


def nearest_head(heads: Iterable[Head]) -> Head | None:
    return min(heads, key=lambda head: (head.distance_ms, head.name), default=None)


def node_cost(is_head: bool, opening_cost: float, demand: float, head_distance_ms: float) -> float:
    """A client with no head in reach has an infinite distance, and pays nothing only if it has no demand."""
    if is_head:
        return opening_cost
    return demand * head_distance_ms if demand else 0.0


def dual_radius(candidates: Iterable[tuple[float, float]]) -> float:
    """v = min max(r*, d), over (distance, exact radius) of the nodes that may be heads, this one included."""
    return min((max(pair) for pair in candidates), default=math.inf)


def lower_bound_term(demand: float, dual_radius_ms: float) -> float:
    """c·v. The v are feasible for the dual of the linear programme, so the terms sum to at most the optimum."""
    return demand * dual_radius_ms if demand else 0.0
