"""Applies rule 2 to two heads that are too near each other: which one steps down, and when.

Normally the head with the larger radius steps down. But when two heads have just met, the one with fewer clients widens
its radius to match the other's and steps down, if it may take that radius. The other head waits for this.
"""

import math
from typing import NamedTuple

from ...election.invariant import SEPARATION, is_apart, outranking
from ...election.moves import Move, reason
from ...election.radius import TUNED_BAND
from ...text import brief, count
from .. import timers
from .standing import Peer
from .survey import Survey


class Yielding(NamedTuple):
    """A decision that this head should step down in favour of a rival."""

    not_before: float
    radius_ms: float  # the radius to take as a client
    reason: str


def against(rival: Peer, met_at: float, radius_ms: float, survey: Survey, now: float) -> Yielding | None:
    """When and why this head, at `radius_ms`, gives way to the rival. None if it stays."""
    assert survey.band
    other, own_id, name = rival.announcement, survey.view.node_id, survey.settings.name
    clients = len(survey.clients)
    away = f"{brief(rival.distance_ms)} ms away"

    def crowded(radius_ms: float) -> bool:
        return not is_apart(radius_ms, [rival.as_head])

    # The rival prices its move by its own distances. Accept the move only if a head covers this node by this node's
    # distances too, or it would take the role back at once.
    move = other.proposal
    if move and move.replaced == own_id and survey.could_be_client_of(survey.heads):
        why = reason(Move("replace", move.saving, own_id, move.clients, 0.0), rival.name)
        return Yielding(-math.inf, radius_ms, why)
    if rival.free_seats <= clients:
        return None  # The rival has no room for this node and its clients.
    wide_ms = max(radius_ms, rival.radius_ms)
    just_met = now < met_at + timers.SITTING_HEAD_WAIT_S
    if just_met and other.clients > clients and rival.radius_ms <= survey.band[1] and crowded(wide_ms):
        why = f"{rival.name} is a head {away}, with {count(other.clients, 'client')}"
        return Yielding(met_at + timers.RECOUNT_S if clients else -math.inf, wide_ms, why)
    # The tie-break cannot separate two nodes with the same name, so their ids decide.
    twin = (rival.name, rival.radius_ms) == (name, radius_ms) and rival.node_id > own_id
    if twin or not crowded(radius_ms) or not outranking(name, radius_ms, [rival.as_head]):
        return None
    # The rival may step down because this node has more clients, so wait.
    may_yield = other.load and clients and radius_ms <= TUNED_BAND * rival.radius_ms
    not_before = met_at + timers.SITTING_HEAD_WAIT_S if may_yield else -math.inf
    return Yielding(not_before, radius_ms, f"{rival.name} is a better-placed head, {away}")


def rivals_of(radius_ms: float, survey: Survey) -> list[int]:
    """Return the heads within two radii of this head (by the larger radius), or that propose to replace it."""
    own = survey.view.node_id
    return [
        head.node_id
        for head in survey.peers.heads
        if head.distance_ms <= SEPARATION * max(radius_ms, head.radius_ms)
        or (head.announcement.proposal and head.announcement.proposal.replaced == own)
    ]
