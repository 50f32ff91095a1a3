"""Which head a client should use: the nearest that is ready, without hopping between two that are about as near."""

import math
from typing import NamedTuple

from .. import timers
from ..output import Wait
from ..view import Other
from ..wire.announcement import Flag, State
from .survey import Survey
from .turn import Turn

CLEARLY_NEARER = 0.9  # of the round trip to the present head
NOISE_MS = 0.25  # of a direct round trip


class _Sighting(NamedTuple):
    since: float  # when it was first seen serving
    trusted_at: float  # a node that came into view as a head won no election that we saw, and may be about to yield
    leaving_since: float | None


class HeadChoice:
    def __init__(self) -> None:
        self._seen: dict[int, _Sighting] = {}
        self.known: set[int] = set()
        self.judged: set[int] = set()  # the heads that it could have chosen at the last review

    def observe(self, survey: Survey, starting: bool, now: float) -> None:
        """To a node that is `starting`, every head comes into view as one."""
        seen = {}
        for node, _, announcement in survey.serving:
            trusted_at = -math.inf if starting or node in self.known else now + timers.RETURNED_HEAD_WAIT_S
            before = self._seen.get(node) or _Sighting(now, trusted_at, None)
            leaving = not announcement.counts_as_head or announcement.flags & Flag.FAILING
            seen[node] = before._replace(leaving_since=(before.leaving_since or now) if leaving else None)
        self._seen, self.known = seen, {other.node_id for other in (*survey.view.reachable, *survey.abroad)}

    def choose(self, survey: Survey, current: Other | None, leaving_since: float | None, turn: Turn) -> Other | None:
        """`leaving_since` is set in a node that is handing over: its working head is itself."""
        heads = [head for head in survey.open_heads if head == current or _worth_a_seat(head, survey)]
        ready = [head for head in heads if head.announcement.ready]
        if current is None:
            self.judged = {head.node_id for head in ready or heads}
            if leaving_since is None:
                return _nearest(ready or heads)
            return self._successor(survey, ready, 0.0, leaving_since, turn)
        if (since := self._seen[current.node_id].leaving_since) is not None:
            self.judged = {head.node_id for head in ready}
            # A head that is not ready serves nothing meanwhile, so a far one is soon better than waiting.
            impatient = not current.announcement.ready and turn.reached(since + timers.SUCCESSOR_WAIT_S, Wait.CHOICE)
            if impatient or current.announcement.flags & Flag.LAST_CALL:
                return _nearest(ready) or current
            return self._successor(survey, ready, current.distance_ms, since, turn) or current
        nearer = [h for h in (ready if current.announcement.ready else heads) if h.distance_ms < current.distance_ms]
        trusted = [head for head in nearer if turn.reached(self._seen[head.node_id].trusted_at, Wait.CHOICE)]
        # The margin is against drifting distances, so a head that is new to the choice is judged on distance alone.
        new_ms = current.distance_ms - (NOISE_MS if survey.view.direct else 0.0)
        round_trip_ms = survey.without_penalty(current).distance_ms  # a zone's penalty does not drift
        old_ms = CLEARLY_NEARER * round_trip_ms + (current.distance_ms - round_trip_ms) - NOISE_MS
        better = [head for head in trusted if head.distance_ms <= (old_ms if head.node_id in self.judged else new_ms)]
        self.judged = {head.node_id for head in ready if head in trusted or head not in nearer}
        return _nearest(better) or current

    def _successor(self, survey: Survey, ready: list[Other], old_ms: float, since: float, turn: Turn) -> Other | None:
        """Wait for the head that takes over, and do not go to a far one and back."""
        best = _nearest(ready)
        if best is None or best.distance_ms <= old_ms:
            return best
        for _, ms, other in survey.view.reachable:
            if ms < best.distance_ms and (other.state is State.CLAIMING or (other.counts_as_head and not other.ready)):
                return None
        just_elected = self._seen[best.node_id].since >= since
        return best if just_elected or turn.reached(since + timers.SUCCESSOR_WAIT_S, Wait.CHOICE) else None


def _worth_a_seat(head: Other, survey: Survey) -> bool:
    """A node that is about to elect a nearer head leaves scarce seats to those near this one."""
    scarce = survey.view.direct and math.isfinite(head.announcement.free_seats)
    return not scarce or head.distance_ms <= survey.reach_ms


def _nearest(heads: list[Other]) -> Other | None:
    return min(heads, key=lambda head: (head.distance_ms, head.announcement.name), default=None)
