"""Connects announcements to `overlay.election.moves`: builds the `Prices` that this node announces, and plans moves."""

import math

from ...election.moves import Move, Position, best_move, closing_move, head_radius, sole_cover
from ...election.profiles import PROFILES
from ...election.zones import BORDER_MS
from ..view import Other, View
from ..wire.announcement import Announcement, Prices, State
from .standing import COUNTING, Peer, Standing
from .survey import Survey

NOISE_MS = 0.25  # the noise in a direct round trip
DEAD_BAND = 0.04  # An announced radius may lie this share below the true one, so that it seldom has to change.
# An announced distance may be off by this share. It is small, since savings are differences between distances.
DISTANCE_BAND = 0.01


def steady_below(true: float, announced: float | None) -> float:
    if announced is not None and (1 - DEAD_BAND) * true <= announced <= true:
        return announced
    return (1 - DEAD_BAND / 2) * true


def own_prices(survey: Survey, is_head: bool, head: Peer | None, before: Prices | None) -> Prices:
    before = before or Prices(None, None, None, None)
    d1_ms = 0.0 if is_head else None  # a head beyond a zone border counts as no head
    if head and not is_head and head.distance_ms < BORDER_MS:
        d1_ms = head.distance_ms
    working = [other for other in survey.peers.heads if other.open and other.standing in COUNTING]
    d2_ms = next((o.distance_ms for o in working if not head or o.node_id != head.node_id), None)
    widest_ms = max(steady_below(survey.band[1], before.widest_ms), survey.band[0]) if survey.band else None
    heads = ((other.node_id, other.radius_ms, other.distance_ms) for other in working)
    own = survey.view.node_id if is_head else None
    cover = sole_cover(widest_ms, heads, PROFILES[survey.settings.profile].beta, own)
    cover = cover if isinstance(cover, int) else None
    return Prices(_steady_us(d1_ms, before.d1_us), _steady_us(d2_ms, before.d2_us), widest_ms, cover)


def dependants(view: View) -> int:
    own = view.node_id
    return sum(a.head == own or (a.prices is not None and a.prices.sole_cover == own) for _, _, a in view.by_path)


def plan_move(survey: Survey, own: Announcement) -> Move | None:
    """This node's best move, if any saves enough."""
    view, peers, settings = survey.view, survey.peers, survey.settings
    if survey.band is None or survey.measuring or survey.at_horizon:
        return None
    if any(head.standing is Standing.HIDDEN for head in survey.near_heads):
        return None  # Make no move: whatever blocks us from that head's service may also block its clients from ours.
    # Include unmeasured nodes, at their path distance. They add nothing to a saving, but must still be covered, and
    # count against a head's client limit.
    priced = (other for other in (*peers.reachable, *peers.unmeasured) if other.announcement.prices)
    positions = ((other.distance_ms, _position(other, survey)) for other in priced)
    # A node that cannot connect to this one matters only as a head, from which this one must keep its distance.
    others = [(ms, position) for ms, position in positions if position.is_head or position.id not in view.outside]
    me = _position(Other(view.node_id, 0.0, own), survey)
    if me.is_head:
        return closing_move(me, others)
    seats = math.inf if survey.capacity is None else survey.capacity
    me = me._replace(opening_cost=settings.opening_cost, free_seats=seats, weight=1.0)
    return best_move(me, head_radius(survey.band), others, PROFILES[settings.profile].beta)


def _position(other: Other, survey: Survey) -> Position:
    node, _, a = other
    assert a.prices
    view = survey.view
    is_head = a.state is State.HEAD and node not in survey.peers.shut_out
    return Position(
        id=node,
        demand=0.0 if node in view.outside else a.demand,
        head=node if is_head else a.head,
        d1_ms=math.inf if a.prices.d1_us is None else a.prices.d1_us / 1000,
        d2_ms=math.inf if a.prices.d2_us is None else a.prices.d2_us / 1000,
        widest_ms=a.prices.widest_ms,
        sole_cover=a.prices.sole_cover,
        is_head=is_head,
        radius_ms=a.radius_ms or 0.0,
        opening_cost=a.load.opening_cost if a.load else math.inf,
        free_seats=a.free_seats if view.direct else math.inf,
        dependants=a.load.dependants if a.load else 0,
        # Allow for noise. Each end measures a route separately, and the end that measured too short would otherwise
        # move.
        doubt_ms=NOISE_MS + view.noise_ms.get(node, 0.0) if view.direct else 0.0,
        weight=1.0 if view.weights is None else view.weights.get(node, 0.0),
        replaceable=node not in view.outside,
    )


def _steady_us(ms: float | None, before_us: int | None) -> int | None:
    if ms is None:
        return None
    us = round(ms * 1000)
    return before_us if before_us is not None and abs(us - before_us) <= DISTANCE_BAND * us else us
