"""Priced moves: changes to the set of heads that lower the total cost and keep the invariant.

A client opens (becomes a head), a client replaces a head, or a head closes. Each move lowers the cost, so they cannot
go on for ever. A node may take any radius from a range, its band. The moves assume that heads keep to the low end of
their bands, and that clients widen their radii when they must.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple

from .invariant import SEPARATION

MARGIN = 0.05  # in a cold start, a move must save this share of the mover's opening cost
# The same share after a cold start. It is larger, or heads would follow every passing swing of latency.
LATER_MARGIN = 0.2
# How many standard errors to subtract from a saving estimated from a sample. Otherwise lucky samples would cause moves.
STANDARD_ERRORS = 2.0
HEAD_SLACK = 0.04  # a head takes a radius this share above the low end of its band


class Position(NamedTuple):
    """What a node announces so that others can price moves."""

    id: Hashable
    demand: float
    head: Hashable | None  # a head names itself
    d1_ms: float  # The distance to the node's head.
    d2_ms: float  # The distance to the nearest other head with room for a client; infinite if none is known.
    # The largest radius that the node may take, or a little less; None if it may not be a head.
    widest_ms: float | None
    sole_cover: Hashable | None  # the head that this node depends on for rule 1, if any; see `sole_cover`
    is_head: bool = False
    radius_ms: float = 0.0  # This field and the next three matter only for a head, and for the node that prices a move.
    opening_cost: float = math.inf
    free_seats: float = math.inf  # For a client that prices a move, this is its capacity as a head.
    # How many other nodes name this head as their `head` or `sole_cover`. A node that sees fewer of them cannot work
    # out the cost of closing this head.
    dependants: int = 0
    doubt_ms: float = 0.0  # the pricing node's allowance for noise in this node's distances
    weight: float = 1.0  # How many nodes this one stands for, if the pricing node measures only a sample.
    replaceable: bool = True  # False for a head whose clients the pricing node could not serve


Others = Iterable[tuple[float, Position]]  # with the distance to each in ms


class Move(NamedTuple):
    kind: Literal["open", "replace", "close"]
    saving: float
    replaced: Hashable | None  # the head that closes
    clients: int  # How many nodes change their head, the closing head included.
    radius_ms: float  # The radius that the moving node takes.


def head_radius(band: tuple[float, float], previous: float | None = None) -> float:
    """Return a head's radius: near the low end of `band`, its allowed range, with room for that range to drift.

    At the low end a head covers the most clients, and conflicts with the fewest other heads.
    """
    low, high = band
    if previous is not None and low <= previous <= min((1 + 2 * HEAD_SLACK) * low, high):
        return previous
    return min((1 + HEAD_SLACK) * low, high)


def sole_cover(
    widest_ms: float | None, heads: Iterable[tuple[Hashable, float, float]], beta: float, own: Hashable | None = None
) -> Hashable | None:
    """Return the head that this node depends on for rule 1, or None if it has a spare or needs none.

    `heads` holds (id, radius, distance) for each head.

    If this node is a head, pass its id as `own`. That id is returned if no other head would cover it.
    """
    if widest_ms is None:
        return None
    needs = {head: max(radius_ms, distance_ms / beta) for head, radius_ms, distance_ms in heads}
    if own is not None:
        needs[own] = 0.0
    spare = sum(need_ms <= widest_ms for need_ms in needs.values()) > 1
    return None if spare else min(needs, key=needs.__getitem__, default=None)


def best_move(me: Position, radius_ms: float, others: Others, beta: float, margin: float = MARGIN) -> Move | None:
    """The best move that makes this client a head of `radius_ms`, if any saves enough.

    The client may open as an extra head, or replace the head that is too near it, or else replace its own head.
    """
    nodes = [(0.0, me), *others]
    heads = {node.id: (ms, node) for ms, node in nodes if node.is_head}
    crowded = {h.id for ms, h in heads.values() if ms - h.doubt_ms <= SEPARATION * max(radius_ms, h.radius_ms)}
    if len(crowded) > 1:  # two heads are too near, and a move can replace only one, so stop early
        return None
    comers = [(ms, node) for ms, node in nodes if ms < node.d1_ms or node is me]
    # Treat a full head as too near if this node would take one of its clients. Rule 2 ignores a head only while it is
    # full.
    crowded |= {n.head for _, n in comers if n.head in heads and heads[n.head][1].free_seats <= 0}
    gain = -me.opening_cost - _estimated_extra(comers)
    taken = len(comers) - 1
    moves = [Move("open", gain, None, taken, radius_ms)] if not crowded and taken <= me.free_seats else []
    if len(crowded) <= 1 and (old := next(iter(crowded), me.head)) in heads:
        tied = [(ms, node) for ms, node in nodes if node.head == old or node.sole_cover == old]
        rest = [(ms, node) for ms, node in tied if ms >= node.d1_ms and node is not me]
        orphans = [(ms, node) for ms, node in rest if node.head == old]
        if (
            heads[old][1].replaceable
            and len(tied) > heads[old][1].dependants
            and all(_covers(radius_ms, ms, n, beta) for ms, n in tied if n.sole_cover == old and n is not me)
            and taken + sum(ms <= n.d2_ms or n.sole_cover == old for ms, n in rest) <= me.free_seats
            and _seated(sum(ms > n.d2_ms for ms, n in orphans), (h for _, h in heads.values()), old)
        ):
            movers = comers + [(min(ms, n.d2_ms), n) for ms, n in orphans]
            saving = heads[old][1].opening_cost - me.opening_cost - _estimated_extra(movers)
            moves.append(Move("replace", saving, old, taken + len(orphans), radius_ms))
    worthwhile = (move for move in moves if move.saving > margin * me.opening_cost)
    return max(worthwhile, key=lambda move: move.saving, default=None)


def closing_move(me: Position, others: Others, margin: float = MARGIN) -> Move | None:
    """The move in which this head closes and leaves its clients to other heads, if that saves enough."""
    nodes = [me, *(node for _, node in others)]
    clients = [node for node in nodes if node.head == me.id]
    if me.widest_ms is None or len(clients) <= me.dependants or any(node.sole_cover == me.id for node in nodes):
        return None
    saving = me.opening_cost - sum(_extra(node, node.d2_ms) for node in clients)
    if saving > margin * me.opening_cost and _seated(len(clients), (n for n in nodes if n.is_head), me.id):
        return Move("close", saving, me.id, len(clients), me.widest_ms)
    return None


def _extra(node: Position, new_ms: float) -> float:
    """How much more the node would pay at another head."""
    return node.demand * (new_ms - node.d1_ms + node.doubt_ms) if node.demand else 0.0


def _estimated_extra(movers: Others) -> float:
    """Estimate how much more these nodes would pay at the given distances. Err on the high side for a sample."""
    extras = [(node.weight, _extra(node, ms)) for ms, node in movers if node.weight]
    variance = sum(weight * (weight - 1) * extra**2 for weight, extra in extras if weight > 1 and math.isfinite(extra))
    return sum(weight * extra for weight, extra in extras) + STANDARD_ERRORS * math.sqrt(variance)


def _covers(radius_ms: float, ms: float, node: Position, beta: float) -> bool:
    return node.widest_ms is not None and radius_ms <= node.widest_ms and ms + node.doubt_ms <= beta * node.widest_ms


def _seated(strays: int, heads: Iterable[Position], closing: Hashable) -> bool:
    """Whether each other head with room could take all `strays`, the clients that must move, and still have room.

    It must not fill up, since a full head covers no new node.
    """
    return all(not 0 < head.free_seats <= strays for head in heads if head.id != closing)


def reason(move: Move, mover: str) -> str:
    """The move's reason in words, such as "the total cost is 31 lower if n7 serves these 12 clients"."""
    who = "other heads serve" if move.kind == "close" else f"{mover} serves"
    whom = {0: "itself", 1: "this client"}.get(move.clients, f"these {move.clients} clients")
    if math.isinf(move.saving):
        return f"{who} clients that had no head"
    saving = f"{move.saving:,.0f}" if move.saving >= 10 else f"{move.saving:.2g}"
    return f"the total cost is {saving} lower if {who} {whom}"
