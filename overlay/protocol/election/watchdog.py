"""Decides whether this node's head is alive. It is, until its session ends or its standby declares it dead.

One client of each head, the standby, gets frequent hellos (beats). It declares the head dead early if they stop and
other clients, the witnesses, agree. A false failover starts and stops services, which is worse than a slow one. So a
standby with no witness waits for its session to time out, like any client.

The watchdog uses no ICMP. A closed port could reveal a crash sooner, but the beats replace a head within a second.
"""

from typing import NamedTuple

from .. import timers
from ..output import Wait, Watch
from ..view import Silence, View
from ..wire.messages import HeadDown
from .backoff import Strikes
from .turn import Turn

# After this share of the failover time in silence, the standby asks other clients (witnesses) if they hear the head.
ASK_AFTER = 0.5
WITNESS_SILENCE = 0.25  # A witness agrees if the head has left it unanswered for this share of the failover time.
# A head that answers only after this share of the limit on silence is a near miss: it was nearly replaced for nothing.
NEAR_MISS = 0.9
CAUTION_STEP = 1.5  # Each near miss multiplies the limit on silence by this.
MAX_CAUTION = 3.0  # The most that near misses can multiply the limit on silence by.


class Death(NamedTuple):
    """This node's head has just been declared dead."""

    head: int
    standby: int
    token: int  # The head's token, which proves to the other clients that the standby sent the report.
    report: HeadDown | None  # The standby's report; None if this node is the standby.


class Watchdog:
    def __init__(self) -> None:
        self._near_misses = Strikes()
        # While the head is silent: from when an answer would count as a near miss.
        self._near_miss_at: float | None = None

    @property
    def missed_a_beat(self) -> bool:
        return self._near_miss_at is not None

    def review(self, view: View, head: int | None, turn: Turn) -> Death | None:
        contact = view.contacts.get(head) if head is not None else None
        seat = contact.seat if contact else None
        if head is not None and contact and seat and (standby := seat.standby):
            report = next((each for each in view.reports if each.token == standby.token), None)
            silence = contact.silence if standby.node == view.node_id else None
            if report or (silence and self._silent_too_long(silence, seat.failover_ms / 1000, view.slack_s, turn)):
                self._near_miss_at = None
                return Death(head, standby.node, standby.token, report)
            if silence:
                return None
        if seat and self._near_miss_at is not None and turn.now >= self._near_miss_at and not view.stalled:
            self._near_misses.add(turn.now)
        self._near_miss_at = None
        return None

    def _silent_too_long(self, silence: Silence, failover_s: float, slack_s: float, turn: Turn) -> bool:
        caution = min(CAUTION_STEP ** self._near_misses.count(turn.now), MAX_CAUTION)
        limit_s = failover_s * timers.stretch_for_loss(silence.loss) * caution + silence.rtt_s + 2 * slack_s
        self._near_miss_at = silence.since + NEAR_MISS * limit_s
        agreed = min(silence.witnessed_s, default=0.0) >= WITNESS_SILENCE * failover_s
        return turn.reached(silence.since + limit_s, Wait.VERDICT) and agreed


def watch_for(head: int, view: View) -> Watch:
    """Return how closely the mesh should watch a head that this node uses, or has asked to join."""
    contact = view.contacts.get(head)
    if not contact or not (seat := contact.seat):
        return Watch(timers.DEAD_INTERVAL_S)
    # Other clients wait a little longer than the standby, so that they go from one head to the next with no gap.
    patience_s = max(timers.DEAD_INTERVAL_S, seat.failover_ms / 1000 + timers.SUSPECT_INTERVAL_S)
    if seat.standby and seat.standby.node == view.node_id:
        return Watch(patience_s, ASK_AFTER * seat.failover_ms / 1000, seat.witnesses)
    return Watch(patience_s)
