"""Which head a client should use: the nearest that is ready, without hopping between two that are about as near."""

import math
from typing import NamedTuple

from .. import timers
from ..output import Wait
from ..wire.announcement import Flag, State
from .prices import NOISE_MS
from .standing import SEEKING, Peer, Standing
from .survey import Survey
from .turn import Turn

CLEARLY_NEARER = 0.9  # of the round trip to the present head


class _Sighting(NamedTuple):
    since: float  # when it was first seen serving
    trusted_at: float  # a node that came into view as a head won no election that we saw, and may be about to yield
    unready_since: float | None


class Serving(NamedTuple):
    """Of a node that chooses while it has the role itself."""

    since: float  # in its present state
    works: bool
    rank: float  # as `last_resort_rank` would give it


class HeadChoice:
    def __init__(self) -> None:
        self._seen: dict[int, _Sighting] = {}
        self.known: set[int] = set()
        self.judged: set[int] = set()  # the heads that it could have chosen at the last review

    def observe(self, survey: Survey, heads: list[Peer], starting: bool, now: float) -> None:
        """To a node that is `starting`, every head comes into view as one."""
        seen = {}
        for head in heads:
            node = head.node_id
            trusted_at = -math.inf if starting or node in self.known else now + timers.RETURNED_HEAD_WAIT_S
            before = self._seen.get(node) or _Sighting(now, trusted_at, None)
            seen[node] = before._replace(unready_since=None if head.ready else before.unready_since or now)
        self._seen = seen
        self.known = {other.node_id for other in (*survey.peers.reachable, *survey.peers.abroad)}

    def choose(
        self, survey: Survey, heads: list[Peer], current: Peer | None, own: Serving | None, turn: Turn
    ) -> Peer | None:
        """None means no head, or this node itself if it has the role."""
        heads = [head for head in heads if head.open and (head == current or _worth_a_seat(head, survey))]
        ready = [head for head in heads if head.ready]
        if current and current.ready:
            return self._nearer(survey, ready, current, turn) or current
        self.judged = {head.node_id for head in ready}
        if not (ready or (current and current.serves) or (own and own.works)):
            ready = [head for head in heads if head.serves]  # one that asks for a successor is better than none
        own_rank = own.rank if own else math.inf
        if current and own and own_rank <= last_resort_rank(current) and (own.works or current.standing in SEEKING):
            current = None
        if current:
            since = self._seen[current.node_id].unready_since or turn.now
            last_call = bool(current.announcement.flags & Flag.LAST_CALL)
            if own and current.serves and survey.is_near(current) and not last_call:
                ready = [head for head in ready if survey.is_near(head)]  # this node is the successor to wait for
            successor = self._successor(survey, ready, current.distance_ms, current.serves, last_call, since, turn)
        elif own and own.rank <= 0:
            successor = self._successor(survey, ready, 0.0, own.works, False, own.since, turn)
        else:
            successor = _nearest(ready)
        if successor or (current and (current.open or current.serves)):
            return successor or current
        better = [head for head in heads if not own or (last_resort_rank(head) < own_rank and survey.is_near(head))]
        return min(better, key=lambda h: (not survey.is_near(h), last_resort_rank(h), h.distance_ms), default=current)

    def _nearer(self, survey: Survey, ready: list[Peer], current: Peer, turn: Turn) -> Peer | None:
        nearer = [head for head in ready if head.distance_ms < current.distance_ms]
        trusted = [head for head in nearer if turn.reached(self._seen[head.node_id].trusted_at, Wait.CHOICE)]
        # The margin is against drifting distances, so a head that is new to the choice is judged on distance alone.
        new_ms = current.distance_ms - (NOISE_MS if survey.view.direct else 0.0)
        old_ms = current.distance_ms - (1 - CLEARLY_NEARER) * current.round_trip_ms - NOISE_MS
        better = [head for head in trusted if head.distance_ms <= (old_ms if head.node_id in self.judged else new_ms)]
        self.judged = {head.node_id for head in ready if head in trusted or head not in nearer}
        return _nearest(better)

    def _successor(
        self, survey: Survey, ready: list[Peer], old_ms: float, served: bool, last_call: bool, since: float, turn: Turn
    ) -> Peer | None:
        """Wait for the head that takes over, and do not go to a far one and back.

        A node that is not `served` meanwhile waits only for a moment.
        """
        best = _nearest(ready)
        if best is None or best.distance_ms <= old_ms or last_call:
            return best
        waited = turn.reached(since + timers.SUCCESSOR_WAIT_S, Wait.CHOICE)
        if waited and not served:
            return best
        starting = (head.distance_ms for head in survey.peers.heads if head.standing is Standing.STARTING)
        claiming = (ms for _, ms, a in survey.peers.candidates() if a.state is State.CLAIMING and not a.serving)
        if min((*starting, *claiming), default=math.inf) < best.distance_ms:
            return None
        just_elected = self._seen[best.node_id].since >= since
        return best if just_elected or waited else None


def last_resort_rank(head: Peer) -> float:
    """The order among heads that are not ready. The check may be wrong, so the one that has run longest comes first."""
    if head.standing in (Standing.HIDDEN, Standing.CLOSED):
        return math.inf
    return -1 if head.serves else head.trial


def _worth_a_seat(head: Peer, survey: Survey) -> bool:
    """A node that is about to elect a nearer head leaves scarce seats to those near this one."""
    return math.isinf(head.free_seats) or head.distance_ms <= survey.reach_ms


def _nearest(heads: list[Peer]) -> Peer | None:
    return min(heads, key=lambda head: (head.distance_ms, head.name), default=None)
