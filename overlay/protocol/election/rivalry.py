"""Rule 2 between real heads: which of two gives way, and when.

The ranks decide, but a sitting head has the benefit of the doubt. When two heads meet, the one with fewer clients
widens its radius to the other's and leaves, if its band allows that. The other gives it the time.
"""

import math
from typing import NamedTuple

from ...election.invariant import SEPARATION, Head, outranking
from ...election.moves import Move, reason
from ...election.radius import TUNED_BAND
from ...text import brief, count
from .. import timers
from ..view import Other
from ..wire.announcement import Flag
from .states import Candidate
from .survey import Survey


class Verdict(NamedTuple):
    """This head gives way."""

    not_before: float
    radius_ms: float  # to take as a client
    reason: str


def against(
    rival: Other, met_at: float, radius_ms: float, role: Candidate, survey: Survey, now: float
) -> Verdict | None:
    """None if this head, of that radius, stays beside the rival."""
    assert survey.band
    node_id, ms, other = rival
    own_id, name, clients = survey.view.node_id, survey.settings.name, len(survey.clients)
    its_radius_ms = other.radius_ms or 0.0
    if bool(other.flags & Flag.FAILING) != (role is Candidate.FAILING):
        return None  # a failing head and its successor settle this by whose service works: see `handover.py`
    at = (
        -math.inf if (other.ready and survey.has_checked(rival)) or role is not Candidate.HEAD else math.inf
    )  # a rival that is never ready steps down by itself
    if (move := other.proposal) and move.replaced == own_id:
        return Verdict(at, radius_ms, reason(Move("replace", move.saving, own_id, move.clients, 0.0), other.name))
    if survey.view.direct and other.free_seats <= clients:
        return None  # Stay: the rival has no room for us and our clients.
    wide_ms = max(radius_ms, its_radius_ms)
    just_met = now < met_at + timers.SITTING_HEAD_WAIT_S
    if just_met and other.clients > clients and its_radius_ms <= survey.band[1] and ms <= SEPARATION * wide_ms:
        why = f"{other.name} is a head {brief(ms)} ms away, with {count(other.clients, 'client')}"
        return Verdict(max(at, met_at + timers.RECOUNT_S) if clients else at, wide_ms, why)
    # The tie-break cannot part two nodes of one name, so their ids do.
    twin = (other.name, its_radius_ms) == (name, radius_ms) and node_id > own_id
    if twin or ms > SEPARATION * radius_ms or not outranking(name, radius_ms, [Head(other.name, its_radius_ms, ms)]):
        return None
    if other.load and clients and radius_ms <= TUNED_BAND * its_radius_ms:  # it counts clients, so it may yet yield
        at = max(at, met_at + timers.SITTING_HEAD_WAIT_S)
    return Verdict(at, radius_ms, f"{other.name} is a better-placed head, {brief(ms)} ms away")


class Rivals:
    """The other heads that a head has in reach.

    A rival that gives up runs its hook, which may take a floating address down. So the head that stays runs its own
    hook again, a moment later.
    """

    def __init__(self, already_serving: list[Other]) -> None:
        self.reassert_at = math.inf
        self.met_at: dict[int, float] = {}  # since when each has been too near, or has priced this one out
        self._replaced = {other.node_id for other in already_serving}  # these go because this head came
        self._watched: set[int] = set()

    def review(self, survey: Survey, radius_ms: float, now: float) -> None:
        serving, own = {other.node_id for other in survey.serving}, survey.view.node_id
        near = (
            node
            for node, ms, a in survey.serving
            if ms <= SEPARATION * max(radius_ms, a.radius_ms or 0.0) or (a.proposal and a.proposal.replaced == own)
        )
        self.met_at = {node: self.met_at.get(node, now) for node in near}
        if (gone := self._watched - serving) and any(other.node_id in gone for other in survey.view.reachable):
            self.reassert_at = now + timers.REASSERT_S
        self._replaced &= serving
        self._watched.update(self.met_at, (node for node, _, a in survey.serving if a.head == own))
        self._watched &= serving - self._replaced
