"""Which head a client should use: the nearest that is ready, without hopping between two that are about as near."""

import math
from typing import NamedTuple

from .. import timers
from ..output import Wait
from ..wire.announcement import Flag, State
from .prices import NOISE_MS
from .standing import SEEKING, Peer, Standing
from .states import Candidate
from .survey import Survey
from .turn import Turn

CLEARLY_NEARER = 0.9  # Another head is clearly nearer if its round trip is at most this share of the present head's.


class _Sighting(NamedTuple):
    since: float  # when the head was first seen serving
    # When clients may move to this head. This is delayed for a node that was already a head when it came into view,
    # since it may soon step down.
    trusted_at: float
    unready_since: float | None


class Serving(NamedTuple):
    """This node's own state as a head, for when it has the role and looks for another head to use."""

    since: float  # When this node entered its present state.
    works: bool
    rank: float  # This node's own rank among the heads that are not ready; see `last_resort_rank`.
    last_call: bool  # This node's hand-over is about to end, so it cannot serve itself for much longer.


class HeadChoice:
    def __init__(self) -> None:
        self._seen: dict[int, _Sighting] = {}
        self.known: set[int] = set()
        self.judged: set[int] = set()  # the heads that this node could have chosen at the last review

    def observe(self, survey: Survey, heads: list[Peer], starting: bool, now: float) -> None:
        """Note when each head was first seen. A node that is `starting` trusts all, since all are new to it."""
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
        """Pick the head to use. None means no head, or this node itself if it has the role."""
        heads = [head for head in heads if head.open and (head == current or _worth_a_seat(head, survey))]
        ready = [head for head in heads if head.ready]
        if current and current.ready:
            return self._nearer(survey, ready, current, turn) or current
        self.judged = {head.node_id for head in ready}
        serves_itself = bool(own and own.works and not own.last_call)
        if not (ready or (current and current.serves) or serves_itself):
            # Fall back on heads that still serve but want to hand over.
            ready = [head for head in heads if head.serves]
        own_rank = own.rank if own else math.inf
        # Of two services that fail alike, keep the one in use. It may only have paused, while this one starts anew.
        if current and (serves_itself or (current.standing in SEEKING and own_rank < last_resort_rank(current))):
            current = None
        if current:
            since = self._seen[current.node_id].unready_since or turn.now
            last_call = bool(current.announcement.flags & Flag.LAST_CALL)
            if own and current.serves and survey.is_near(current) and not last_call:
                # Ignore far heads, since this node is about to succeed the current one.
                ready = [head for head in ready if survey.is_near(head)]
            successor = self._successor(survey, ready, current.distance_ms, current.serves, last_call, since, turn)
        elif own and own.rank <= 0:
            successor = self._successor(survey, ready, 0.0, own.works, own.last_call, own.since, turn)
        else:
            successor = _nearest(ready)
        if successor or (current and (current.open or current.serves)):
            return successor or current
        better = [head for head in heads if not own or (last_resort_rank(head) < own_rank and survey.is_near(head))]
        return min(better, key=lambda h: (not survey.is_near(h), last_resort_rank(h), h.distance_ms), default=current)

    def _nearer(self, survey: Survey, ready: list[Peer], current: Peer, turn: Turn) -> Peer | None:
        nearer = [head for head in ready if head.distance_ms < current.distance_ms]
        trusted = [head for head in nearer if turn.reached(self._seen[head.node_id].trusted_at, Wait.CHOICE)]
        # A head that was already a choice must be nearer by a margin, which guards against drifting distances. A head
        # that has just become a choice must be nearer only by more than the noise.
        new_ms = current.distance_ms - (NOISE_MS if survey.view.direct else 0.0)
        old_ms = current.distance_ms - (1 - CLEARLY_NEARER) * current.round_trip_ms - NOISE_MS
        better = [head for head in trusted if head.distance_ms <= (old_ms if head.node_id in self.judged else new_ms)]
        self.judged = {head.node_id for head in ready if head in trusted or head not in nearer}
        return _nearest(better)

    def _successor(
        self, survey: Survey, ready: list[Peer], old_ms: float, served: bool, last_call: bool, since: float, turn: Turn
    ) -> Peer | None:
        """Pick a replacement for a head that is not ready. Return None to wait for a nearer one, and not move twice.

        `served` says that the old head still works. If it does not, the wait is at most `SUCCESSOR_WAIT_S`.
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


class Border:
    """When a client may use a head beyond a border, that is, in a zone that it is told to avoid or never to use.

    The waits in `heads_beyond` count from when the client's own zone last had a working head for it.
    """

    def __init__(self) -> None:
        self._lacking_since = math.inf

    def heads_beyond(
        self, survey: Survey, head: int | None, role: Candidate, own: Serving | None, gap_s: float, turn: Turn
    ) -> list[Peer]:
        """Return the heads beyond a border that this node may choose now.

        `gap_s` is how long to wait for the node's own zone to get a head: the time allowed for a first trial.
        """
        peers = survey.peers
        if role in (Candidate.STARTING, Candidate.HEAD) or any(each.ready and each.open for each in peers.heads):
            self._lacking_since = math.inf
        else:
            self._lacking_since = min(self._lacking_since, turn.now)
        since = self._lacking_since
        current = peers.head(head)
        avoided = [each for each in peers.heads_abroad if peers.penalty_ms(each.announcement) < math.inf]
        if current:
            last_call = current in peers.heads and bool(current.announcement.flags & Flag.LAST_CALL)
        else:
            last_call = own is not None and own.last_call
        waits = avoided and not last_call and _may_get_head(survey, role)
        # Wait for this zone to elect a head, but only for `gap_s`. A candidate here may never become one: another head
        # may cover it, or it may be unreachable.
        if waits and not turn.reached(since + gap_s, Wait.CHOICE):
            avoided = []
        if current is None or current in avoided or current not in peers.heads_abroad:
            return avoided
        # After a reload, the current head may be in a forbidden zone. Keep it for at most the drain timeout.
        forbidden = peers.penalty_ms(current.announcement) == math.inf
        if forbidden and turn.reached(since + survey.settings.drain_timeout_s, Wait.CHOICE):
            return avoided
        return [*avoided, current]


def _may_get_head(survey: Survey, role: Candidate) -> bool:
    if survey.band and role is not Candidate.FAILING:
        return True
    others = (a for _, _, a in (*survey.peers.candidates(), *survey.peers.unmeasured) if a.state)
    return any(not a.flags & Flag.FAILING and (not survey.view.direct or a.free_seats > 0) for a in others)


def last_resort_rank(head: Peer) -> float:
    """Rank a head that is not ready; lower is better.

    A head that still serves comes first. Next is the oldest trial, whose service may work although its check fails.
    """
    if head.standing in (Standing.HIDDEN, Standing.CLOSED):
        return math.inf
    return -1 if head.serves else head.trial


def _worth_a_seat(head: Peer, survey: Survey) -> bool:
    """Whether to ask this head to admit us. A far head with a client limit is left to the nodes near it."""
    return math.isinf(head.free_seats) or head.distance_ms <= survey.reach_ms


def _nearest(heads: list[Peer]) -> Peer | None:
    return min(heads, key=lambda head: (head.distance_ms, head.name), default=None)
