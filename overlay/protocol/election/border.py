"""When a client may use a head beyond a border, that is, in a zone that it is told to avoid or never to use.

Both waits run from when its own zone last had a working head for it.
"""

import math

from ..output import Wait
from ..wire.announcement import Flag
from .standing import Peer
from .states import Candidate
from .survey import Survey
from .turn import Turn


class Border:
    def __init__(self) -> None:
        self._lacking_since = math.inf

    def heads_beyond(self, survey: Survey, head: int | None, role: Candidate, gap_s: float, turn: Turn) -> list[Peer]:
        """Those that it may choose from now, given its present head. `gap_s` is how long a first trial has."""
        peers = survey.peers
        if role in (Candidate.STARTING, Candidate.HEAD) or any(each.ready and each.open for each in peers.heads):
            self._lacking_since = math.inf
        else:
            self._lacking_since = min(self._lacking_since, turn.now)
        since, current = self._lacking_since, peers.head(head)
        avoided = [each for each in peers.heads_abroad if peers.penalty_ms(each.announcement) < math.inf]
        last_call = current in peers.heads and current and current.announcement.flags & Flag.LAST_CALL
        waits = avoided and not last_call and _may_get_head(survey, role)
        # A candidate is no promise of a head: another head may cover it, or this node may not get through to it.
        if waits and not turn.reached(since + gap_s, Wait.CHOICE):
            avoided = []
        if current is None or current in avoided or current not in peers.heads_abroad:
            return avoided
        # A reload may have put the border between it and its head. That is a hand-over, and gets as long as a drain.
        forbidden = peers.penalty_ms(current.announcement) == math.inf
        if forbidden and turn.reached(since + survey.settings.drain_timeout_s, Wait.CHOICE):
            return avoided
        return [*avoided, current]


def _may_get_head(survey: Survey, role: Candidate) -> bool:
    if survey.band and role is not Candidate.FAILING:
        return True
    others = (a for _, _, a in (*survey.peers.candidates(), *survey.peers.unmeasured) if a.state)
    return any(not a.flags & Flag.FAILING and (not survey.view.direct or a.free_seats > 0) for a in others)
