"""When a client may use a head beyond a border, that is, in a zone that it is told to avoid or never to use.

Both waits run from when its own zone last had a working head for it.
"""

import math

from ..output import Wait
from ..view import Other
from ..wire.announcement import Flag
from .handover import OVERDUE_SHARE
from .states import Candidate
from .survey import Survey
from .turn import Turn


class Border:
    def __init__(self) -> None:
        self._lacking_since = math.inf

    def heads_beyond(self, survey: Survey, head: Other | None, role: Candidate, turn: Turn) -> list[Other]:
        """Those that it may choose from now, given its present head."""
        working = any(a.ready and a.counts_as_head for _, _, a in survey.open_heads)
        if working or role in (Candidate.STARTING, Candidate.HEAD):
            self._lacking_since = math.inf
        else:
            self._lacking_since = min(self._lacking_since, turn.now)
        since, timeout_s = self._lacking_since, survey.settings.drain_timeout_s
        heads = [other for other in survey.abroad if other.announcement.serving]
        avoided = [other for other in heads if survey.penalty_ms(other) < math.inf]
        last_call = any(head and n == head.node_id and a.flags & Flag.LAST_CALL for n, _, a in survey.serving)
        waits = avoided and not last_call and _may_get_head(survey, role)
        # A candidate is no promise of a head: another head may cover it, or this node may not get through to it.
        if waits and not turn.reached(since + OVERDUE_SHARE * timeout_s, Wait.CHOICE):
            avoided = []
        # A reload may have put the border between it and its head. That is a hand-over, and gets as long as any.
        kept = [other for other in heads if head and other.node_id == head.node_id and other not in avoided]
        if kept and survey.penalty_ms(kept[0]) == math.inf and turn.reached(since + timeout_s, Wait.CHOICE):
            kept = []
        return avoided + kept


def _may_get_head(survey: Survey, role: Candidate) -> bool:
    if survey.band and role is not Candidate.FAILING:
        return True
    view = survey.view
    others = (a for _, _, a in (*view.reachable, *view.unmeasured) if a.state and not a.flags & Flag.FAILING)
    return any(not view.direct or a.free_seats > 0 for a in others)
