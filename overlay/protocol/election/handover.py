"""The two ends of a hand-over: the successor gets ready, the clients move, and only then does the old head stop.

Each class holds one stay in the state of its name.
"""

import math

from .. import timers
from ..output import Wait
from ..wire.announcement import Announcement, Flag
from .survey import Survey
from .turn import Turn

OVERDUE_SHARE = 0.5  # of the drain timeout, which leaves a second successor as long as the first had
LAST_CALL_SHARE = 0.25  # of a short drain timeout; a longer one leaves the whole linger


class Preparing:
    def __init__(self, strikes: int, now: float) -> None:
        self.flags = Flag.UNREADY
        self._since = now
        self._patience = 2**strikes  # if every host's service is slow, one must get long enough in the end
        self._warned = False

    def passed_over(self, survey: Survey, turn: Turn) -> bool:
        settings, limit_s = survey.settings, survey.settings.ready_timeout_s * self._patience
        if failing := [a for a in heads_in_reach(survey) if a.flags & Flag.FAILING]:
            # If this service does not work either, the cause is common. Then that head stays, and says when.
            if given_up := any(a.counts_as_head for a in failing):
                turn.warn(f"its service works no better than that of {failing[0].name}, which stays the head")
            return given_up
        awaited = math.isfinite(limit_s) and any(a.flags & Flag.LEAVING for _, _, a in survey.serving)
        overdue_at = self._since + max(OVERDUE_SHARE * settings.drain_timeout_s, timers.LINGER_S)
        if awaited and turn.reached(overdue_at, Wait.HAND_OVER):
            self.flags |= Flag.OVERDUE
        outrun = self.flags & Flag.OVERDUE and any(a.ready for a in heads_in_reach(survey))
        if not outrun and not turn.reached(self._since + limit_s, Wait.HAND_OVER):
            return False
        late = f"its service is not ready after {turn.now - self._since:.3g} s"
        if outrun or survey.has_candidates:
            turn.warn(f"{late}: it is passed over as a head")
            return True
        if not self._warned:
            self._warned = True
            turn.warn(f"{late}, and no other node can be a head")
        return False


class Failing:
    """It asks for a successor. If that one fails too, more tries would only send the role round, so they are rare."""

    def __init__(self, now: float) -> None:
        self.flags = Flag.UNREADY | Flag.FAILING | Flag.OVERDUE
        self._asked_at = now
        self._tried_at = math.inf  # when a successor began to prepare
        self._why_it_stays: str | None = None

    def replaced(self, survey: Survey) -> bool:
        return any(a.ready for a in heads_in_reach(survey))

    def must_restart(self, survey: Survey, turn: Turn) -> bool:
        """True each time that it turns out that nobody takes over. Its hook may then mend the service."""
        if heads_in_reach(survey):
            self._tried_at = min(self._tried_at, turn.now)
        in_vain = turn.reached(self._tried_at + min(survey.settings.ready_timeout_s, timers.MEMORY_S), Wait.HAND_OVER)
        if in_vain and turn.reached(self._tried_at + 2 * timers.MEMORY_S, Wait.SECOND_TRY):
            self._asked_at, self._tried_at, in_vain = turn.now, math.inf, False
        self.flags = Flag.UNREADY | Flag.FAILING | (not in_vain) * Flag.OVERDUE
        why = "it fails on another host too, so the check or the origin may be at fault" if in_vain else None
        unanswered_at = self._asked_at + (timers.VIEW_TIMEOUT_S if survey.has_successors else 0.0)
        if self._tried_at == math.inf and turn.reached(unanswered_at, Wait.HAND_OVER):
            why = "no other node takes over"
        before, self._why_it_stays = self._why_it_stays, why
        if why and why != before:
            turn.warn(f"this node stays the head though its service check fails: {why}")
        return why not in (None, before)


class Leaving:
    def __init__(self, now: float) -> None:
        self.flags = Flag.LEAVING
        self._since = now
        self._emptied_at = math.inf

    def end(self, survey: Survey, relieved: bool, turn: Turn) -> str | None:
        """Why the hand-over has ended, if it has. `relieved`: this node's own traffic has another head to go to."""
        settings, view, clients = survey.settings, survey.view, len(survey.clients)
        if not settings.healthy:
            return "its service is failing, so there is nothing to wait for"
        # Skip the wait only on the first check. Later, a client that has just left may still send requests.
        if settings.stopping and turn.now == self._since and not clients and not view.anonymous_clients:
            return "it has no clients"
        if survey.complete and not survey.has_successors and (clients or not survey.open_heads):
            return "no other node can take over"
        self._emptied_at = min(self._emptied_at, turn.now) if relieved and not clients else math.inf
        if turn.reached(self._emptied_at + timers.LINGER_S, Wait.HAND_OVER):
            return "its clients have left"
        ends_at = self._since + settings.drain_timeout_s
        if turn.reached(ends_at, Wait.HAND_OVER):
            if clients and settings.drain_timeout_s:
                turn.warn(f"the hand-over timed out, and {clients} of its clients have not moved")
            return "the hand-over timed out"
        if turn.reached(ends_at - min(timers.LINGER_S, LAST_CALL_SHARE * settings.drain_timeout_s), Wait.HAND_OVER):
            self.flags |= Flag.LAST_CALL
        return None


def heads_in_reach(survey: Survey) -> list[Announcement]:
    return [a for _, ms, a in survey.open_heads if ms <= survey.reach_ms]
