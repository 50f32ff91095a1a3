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
            # If our service fails too, the fault is shared. The failing head then clears OVERDUE, and we give up.
            dismissed = any(a.counts_as_head for a in failing)
            if given_up := dismissed or turn.reached(self._since + 2 * _try_s(survey), Wait.HAND_OVER):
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
        self._tried_at = math.inf  # when the present successor began to prepare
        self._restart_at, self._pause_s = now, timers.HOLD_DOWN_S

    def replaced(self, survey: Survey) -> bool:
        return any(a.ready for a in heads_in_reach(survey))

    def review(self, survey: Survey, turn: Turn) -> bool:
        """Update the flags. True if nobody takes over, so the hook should run again: it may mend the service."""
        now = turn.now
        if not self.flags & Flag.OVERDUE:
            if not turn.reached(self._asked_at, Wait.SECOND_TRY):
                return False
            self.flags |= Flag.OVERDUE
        own = survey.view.node_id
        trying = heads_in_reach(survey) or any(a.head == own and not a.ready for _, _, a in survey.serving)
        self._tried_at = min(self._tried_at, now) if trying else math.inf
        if turn.reached(self._tried_at + _try_s(survey), Wait.HAND_OVER):
            self.flags &= ~Flag.OVERDUE
            self._asked_at, self._tried_at = now + timers.MEMORY_S, math.inf
            why = "it fails on another host too, so the check or something that the service needs may be at fault"
        elif trying or not turn.reached(self._asked_at + timers.VIEW_TIMEOUT_S * survey.has_successors, Wait.HAND_OVER):
            return False
        elif turn.reached(self._restart_at, Wait.SECOND_TRY):
            self._restart_at, self._pause_s = now + self._pause_s, min(2 * self._pause_s, timers.MEMORY_S)
            why = "no other node takes over"
        else:
            return False
        turn.warn(f"this node stays the head though its service check fails: {why}")
        turn.review_again()  # to plan the next try
        return True


class Leaving:
    def __init__(self, unused: bool, now: float) -> None:
        """`unused`: no client has been there for so long that none still sends requests."""
        self.flags = Flag.LEAVING
        self._since = now
        self._unused = unused
        self._emptied_at = math.inf

    def end(self, survey: Survey, has_other_head: bool, failing: bool, turn: Turn) -> str | None:
        """Why the hand-over has ended, if it has. `has_other_head` is said of this node's own traffic."""
        settings, view, clients = survey.settings, survey.view, len(survey.clients)
        if failing or not settings.healthy:
            return "its service is failing, so there is nothing to wait for"
        self._unused = self._unused and not clients and not view.anonymous_clients
        if settings.stopping and self._unused:
            return "it has no clients"
        stranded = survey.complete and not survey.has_successors and (clients or not survey.open_heads)
        if stranded and (clients or not survey.abroad):  # its clients may have just left for a zone that it may not use
            return "no other node can take over"
        emptied = (has_other_head or stranded) and not clients
        self._emptied_at = min(self._emptied_at, turn.now) if emptied else math.inf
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


def _try_s(survey: Survey) -> float:
    """How long the successor of a failing head has to get ready."""
    return min(survey.settings.ready_timeout_s, timers.MEMORY_S)
