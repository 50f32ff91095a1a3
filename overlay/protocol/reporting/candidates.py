"""Why this node's head is its head: for each other node nearby, the one reason that rules it out."""

import math
from collections.abc import Mapping

from ...election.zones import BORDER_MS
from ...text import brief, count
from .. import timers
from ..election.election import Election
from ..election.survey import Survey
from ..status import Explanation, HeadStatus, Verdict
from ..view import Other
from ..wire.announcement import Announcement, Flag, State
from ..wire.payloads import MAX_CANDIDATES, Record
from .reasons import role_reason

# By `Record.state`.
BARRED = {
    "drained": ("drained", "it is drained, until `overlayd resume`"),
    "unhealthy": ("unhealthy", "its health check is failing"),
    "held back": ("held back", "it is held back after a failure"),
    "starting": ("starting", "it is starting"),
    "waiting": ("electing", "it is taking part in an election"),
    "claiming": ("electing", "it is claiming the role"),
}

Ruling = tuple[str, str]  # a word for programs, and the reason for people


def nearby(survey: Survey, own: Announcement, name: str | None) -> tuple[list[Other], int]:
    """The nodes to explain, this one included, and how many more there are in view."""
    everyone = [Other(survey.view.node_id, 0.0, own), *survey.view.by_path]
    if name is not None:
        everyone = [other for other in everyone if other.announcement.name == name]
    everyone.sort(key=lambda o: (not o.announcement.serving, o.distance_ms > 0, not o.announcement.state))
    return everyone[:MAX_CANDIDATES], len(everyone[MAX_CANDIDATES:])


def head_id(election: Election) -> int | None:
    if head := election.client.head:
        return head.node_id
    return election.survey.view.node_id if election.candidacy.serving else None


def explanation(
    election: Election, head: HeadStatus | None, nodes: list[Other], more: int, records: list[Record], now: float
) -> Explanation:
    judge = _Judge(election, head, {record.node: record for record in records})
    verdicts = sorted(
        map(judge.verdict, nodes),
        key=lambda v: (v.verdict != "head", math.inf if v.distance_ms is None else v.distance_ms, v.name),
    )
    return Explanation(election.settings.name, role_reason(election, now), head, tuple(verdicts), more)


class _Judge:
    def __init__(self, election: Election, head: HeadStatus | None, records: Mapping[int, Record]) -> None:
        self._survey = survey = election.survey
        self._head, self._head_id = head, head_id(election)
        self._records = records
        # As the election sees them: with the zones' penalties, and with what this node knows better than the flood.
        self._in_reach = {other.node_id: other for other in (*survey.view.reachable, *survey.abroad)}
        load = used.announcement.load if (used := election.client.head) else None
        self._head_cost = load.opening_cost if load else None if used or not head else election.settings.opening_cost
        self._head_clients = load.clients if load else len(survey.clients)
        flags = used.announcement.flags if used else election.candidacy.flags
        self._head_stays_failing = bool(flags & Flag.FAILING and not flags & Flag.OVERDUE)

    def verdict(self, other: Other) -> Verdict:
        survey, node = self._survey, other.node_id
        seen = other if node == survey.view.node_id else self._in_reach.get(node)
        record = self._records.get(node)
        distance_ms = survey.without_penalty(seen).distance_ms if seen else None
        ruling = self._as_own_head(seen or other) if node == self._head_id else self._out_of_bounds(other, seen)
        if ruling is None and seen and seen.announcement.serving:
            ruling = self._as_other_head(seen)
        prospect = record.prospect if record and ruling is None else None
        word, reason = ruling or self._as_client(other, record)
        cost, replaces = (prospect.cost, prospect.replaces) if prospect and word != "due" else (None, False)
        return Verdict(other.announcement.name, distance_ms, word, reason, cost, replaces)

    def _out_of_bounds(self, other: Other, seen: Other | None) -> Ruling | None:
        survey, penalty_ms = self._survey, self._survey.penalty_ms(other)
        if penalty_ms >= BORDER_MS:
            rule = "is never used" if penalty_ms == math.inf else "is only a last resort"
            return "foreign", f"it is in zone {other.announcement.zone_name}, and a head in another zone {rule}"
        if seen is None and any(o.node_id == other.node_id for o in survey.view.unmeasured):
            return "unmeasured", "its round trip has not been measured"
        if seen is None:
            return "unreachable", "it does not answer by the direct route; is a firewall in the way?"
        if other.node_id in survey.view.closed:
            return "closed", "NAT or a firewall lets no connection from here in"
        return None

    def _trouble(self, head: Other) -> Ruling | None:
        a = head.announcement
        if a.state is not State.HEAD:
            return "leaving", "it is handing over"
        if a.flags & Flag.FAILING or self._survey.view.verdicts.get(head.node_id):
            return "failing", "its service fails the check"
        return None if a.ready else ("preparing", "its service is not ready yet")

    def _as_own_head(self, head: Other) -> Ruling:
        trouble = self._trouble(head) if head.announcement.serving else None
        return "head", f"it is the head, but {trouble[1]}" if trouble else "it is the head"

    def _as_other_head(self, seen: Other) -> Ruling:
        survey, a = self._survey, seen.announcement
        if trouble := self._trouble(seen):
            return trouble[0], f"it is a head, but {trouble[1]}"
        if seen.node_id != survey.view.node_id and seen not in survey.open_heads:
            return "full", f"it is a head, but is full with {count(a.clients, 'client')}"
        if self._head is None:
            return "joining", "it is a head, but has not admitted this node"
        if self._head_id == survey.view.node_id:
            return "other head", f"it is another head, with {count(a.clients, 'client')} of its own"
        if (penalty_ms := survey.penalty_ms(seen)) and seen.distance_ms - penalty_ms < self._head.distance_ms:
            return "foreign", f"it is a head in zone {a.zone_name}, which counts as {brief(penalty_ms)} ms farther"
        how = "farther than" if seen.distance_ms > self._head.distance_ms else "not clearly nearer than"
        return "farther", f"it is a head too, but {how} {self._head.name}"

    def _as_client(self, other: Other, record: Record | None) -> Ruling:
        a, head = other.announcement, self._head
        if record is None or record.terms is None:
            barred = BARRED["held back"][1] if a.flags & Flag.HELD_BACK else "it may not be a head"
            return "unknown", f"{'it is a client' if a.state else barred}; it is too old to say more, or did not answer"
        cost, prospect = record.terms.opening_cost, record.prospect
        if record.state in BARRED:
            return BARRED[record.state]
        if cost == math.inf:
            return "never", "its opening cost is inf"
        if record.state == "ineligible":
            return "stopping", "it is stopping"
        if prospect and prospect.saving is not None:
            return "due", f"it would lower the cost by {brief(prospect.saving)}, and takes the role if that lasts"
        if head is None or record.head != head.name:
            return "covered", f"its own head, {record.head}, is near enough to it" if record.head else "it has no head"
        if self._head_stays_failing:
            when = f"within {timers.MEMORY_S / 60:g} minutes, or once {head.name} is drained"
            return "covered", f"a successor failed too, so the next is tried {when}"
        if prospect and prospect.seats is not None and prospect.seats < self._head_clients:
            return (
                "full",
                f"it has room for {count(prospect.seats, 'client')}, and {head.name} has {self._head_clients}",
            )
        if self._head_cost is not None and cost > self._head_cost:
            return "dearer", f"its opening cost is {cost:g}, and that of {head.name} is {self._head_cost:g}"
        if record.terms.settings.get("moves") != "on":
            return "covered", f"{head.name} is near enough to it, and without priced moves a sitting head stays"
        return "covered", f"{head.name} is near enough to it, and a change would gain too little"
