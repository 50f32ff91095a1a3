"""Conditions in the view that an operator should hear of, once each."""

import math
from collections import Counter
from collections.abc import Sequence

from ...election.zones import BORDER_MS
from .. import timers
from ..output import Wait
from ..view import Other, View
from .standing import Peer, Standing
from .survey import Survey
from .turn import Turn

MAX_LOST = 64


class Alarms:
    def __init__(self) -> None:
        self.name_conflicts: tuple[str, ...] = ()
        self._shared_since: dict[str, float] = {}
        self._horizon_noticed_at = self._headless_noticed_at = -math.inf
        self._at_horizon = False
        self._closed_head: int | None = None
        self._headless_since = math.inf
        self._in_view: Sequence[Other] = ()
        self._lost: dict[str, tuple[float, Other]] = {}  # by name, least recent first

    def lost(self, now: float) -> list[Other]:
        """The nodes that lately vanished without a goodbye, and have not come back."""
        return [other for at, other in self._lost.values() if now - at <= timers.MEMORY_S]

    def review(self, survey: Survey, headless: bool, turn: Turn) -> None:
        names = [survey.settings.name, *[a.name for _, _, a in survey.view.by_path]]
        distinct = set(names)
        self._review_names(names if len(distinct) < len(names) else [], turn)
        self._review_horizon(survey, turn)
        self._review_head(survey, headless and not survey.settings.stopping, turn)
        self._review_losses(distinct, survey.view, turn.now)

    def review_barrier(self, head: Peer | None, turn: Turn) -> None:
        if head and head.standing is Standing.CLOSED and head.node_id != self._closed_head:
            self._closed_head = head.node_id
            turn.warn(
                f"its head {head.name} is behind NAT or a firewall that lets no connection from here in, "
                "and no other node can serve it"
            )

    def _review_names(self, names: list[str], turn: Turn) -> None:
        shared = [name for name, count in Counter(names).items() if count > 1]
        self._shared_since = since = {name: self._shared_since.get(name, turn.now) for name in shared}
        conflicts = tuple(sorted(n for n in since if turn.reached(since[n] + timers.ALARM_AFTER_S, Wait.ALARM)))
        for name in conflicts:
            if name not in self.name_conflicts:
                turn.warn(f"two live nodes are named {name!r}: give each its own name")
        self.name_conflicts = conflicts

    def _review_horizon(self, survey: Survey, turn: Turn) -> None:
        if survey.at_horizon and not self._at_horizon and turn.now - self._horizon_noticed_at > timers.MEMORY_S:
            self._horizon_noticed_at = turn.now
            turn.warn(
                f"needs to hear beyond {survey.need_ms:g} ms, but can hear no more nodes: lower opening costs"
                if survey.at_node_limit
                else f"needs to hear beyond its horizon, {survey.need_ms:g} ms: raise that, or lower opening costs"
            )
        self._at_horizon = survey.at_horizon

    def _review_head(self, survey: Survey, headless: bool, turn: Turn) -> None:
        self._headless_since = min(self._headless_since, turn.now) if headless and survey.view.direct else math.inf
        due = turn.reached(self._headless_since + timers.ALARM_AFTER_S, Wait.ALARM)
        if due and turn.now - self._headless_noticed_at > timers.MEMORY_S:
            self._headless_noticed_at = turn.now
            why = "no node that may be one is in view"
            heads = [other for other in survey.view.by_path if other.announcement.serving]
            if survey.peers.heads:
                why = "every head in reach is full"
            elif head := next((o for o in heads if survey.peers.penalty_ms(o.announcement) < BORDER_MS), None):
                why = f"{head.announcement.name} is one, but cannot be reached directly; is a firewall in the way?"
            elif heads:
                why = f"zone {survey.settings.zone} has none, and it cannot or may not use those of other zones"
            turn.warn(f"this node has no head: {why}")

    def _review_losses(self, names: set[str], view: View, now: float) -> None:
        for name in self._lost.keys() & names:
            del self._lost[name]
        if view.lost_link:  # otherwise a node leaves the view only by leaving the range
            for other in self._in_view:
                if other.announcement.name not in names and other.node_id not in view.departed:
                    self._lost[other.announcement.name] = (now, other)
        while len(self._lost) > MAX_LOST:
            del self._lost[next(iter(self._lost))]
        self._in_view = view.by_path
