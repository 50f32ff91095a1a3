"""The invariant, for a node of radius r that may be a head:

1. A client has a head of no larger radius within β·r.
2. A head has no other head of no larger radius within 2·r.

The paper lets one node act at a time. Real nodes act at once, so two heads of equal radius could both step down, again
and again. Between equal radii, therefore, only the loser of a fixed tie-break steps down.
"""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

SEPARATION = 2.0


class Head(NamedTuple):
    """Another node that is a head, as seen from this one."""

    name: str
    radius_ms: float
    distance_ms: float


@lru_cache(maxsize=16384)
def tie_break_key(name: str) -> bytes:
    """Return the sort key that breaks ties between nodes.

    It is a hash, since names often follow the topology: in name order, each node would wait for the one beside it.
    """
    return hashlib.blake2s(name.encode(), digest_size=8).digest()


def head_within(reach: float, radius_ms: float, heads: Iterable[Head]) -> Head | None:
    """The nearest head of no larger radius within `reach` times the radius."""
    found = (h for h in heads if h.radius_ms <= radius_ms and h.distance_ms <= reach * radius_ms)
    return min(found, key=lambda head: head.distance_ms, default=None)


def is_covered(radius_ms: float, beta: float, heads: Iterable[Head]) -> bool:
    """Rule 1, for a client: a head of no larger radius lies within `beta` radii."""
    return head_within(beta, radius_ms, heads) is not None


def is_apart(radius_ms: float, heads: Iterable[Head]) -> bool:
    """Rule 2, for a head: no other head of no larger radius lies within two radii."""
    return head_within(SEPARATION, radius_ms, heads) is None


def holds(is_head: bool, radius_ms: float, beta: float, heads: Iterable[Head]) -> bool:
    """Whether the invariant holds at this node. The paper's Algorithm I changes the role whenever it does not."""
    return is_apart(radius_ms, heads) if is_head else is_covered(radius_ms, beta, heads)


def outranking(name: str, radius_ms: float, others: Iterable[Head]) -> list[Head]:
    """Return the heads that outrank this node: their radius is smaller, or is equal and they win the tie-break."""
    own = tie_break_key(name)
    return [o for o in others if o.radius_ms < radius_ms or (o.radius_ms == radius_ms and tie_break_key(o.name) <= own)]
