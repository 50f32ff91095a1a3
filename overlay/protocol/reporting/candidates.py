"""Builds `overlayd explain`: for each nearby node, the one reason why it is or is not this node's head."""

import math
from collections.abc import Mapping

from ...election.zones import BORDER_MS
from ...text import brief, count
from ..election.election import Election
from ..election.standing import SEEKING, Standing
from ..election.survey import Survey
from ..status import Explanation, HeadStatus, Verdict
from ..view import Other
from ..wire.announcement import Announcement, Flag
from ..wire.payloads import MAX_CANDIDATES, Record
from .reasons import role_reason

# For each `Record.state` that keeps a node from being a head: a word for programs, and the reason for people.
BARRED = {
    "drained": ("drained", "it is drained, until `overlayd resume`"),
    "unhealthy": ("unhealthy", "its health check is failing"),
    "held back": ("held back", "it is held back after a failure or a change of head"),
    "starting": ("starting", "it is starting"),
    "waiting": ("electing", "it is taking part in an election"),
    "claiming": ("electing", "it is claiming the role"),
}

# The `Verdict.verdict` to report for a head with each of these standings.
TROUBLES = {
    Standing.STARTING: "preparing",
    Standing.OVERDUE: "preparing",
    Standing.FAILING: "failing",
    Standing.HIDDEN: "failing",
    Standing.LOSSY: "failing",
    Standing.RETIRING: "leaving",
    Standing.LEAVING: "leaving",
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
    if head := election.seat.head:
        return head.node_id
    return election.survey.view.node_id if election.role.serving else None


def explanation(
    election: Election, head: HeadStatus | None, nodes: list[Other], more: int, records: list[Record], now: float
) -> Explanation:
    judge = _Judge(election, head, {record.node: record for record in records})
    verdicts = sorted(
        map(judge.verdict, nodes),
        key=lambda v: (v.verdict != "head", math.inf if v.distance_ms is None else v.distance_ms, v.name),
    )
    return Explanation(election.settings.name, role_reason(election), head, tuple(verdicts), more)


def _own_standing(election: Election) -> Standing:
    """This node's standing as a head, as its clients would judge it."""
    succession = election.succession
    if succession.service.failure:
        return Standing.FAILING
    if succession.retiring:
        return Standing.RETIRING
    if succession.lossy:
        return Standing.LOSSY
    if succession.flags & Flag.LEAVING:
        return Standing.LEAVING
    if succession.trial:
        return Standing.OVERDUE if succession.trial.overdue else Standing.STARTING
    return Standing.WORKING


class _Judge:
    def __init__(self, election: Election, head: HeadStatus | None, records: Mapping[int, Record]) -> None:
        self._survey = survey = election.survey
        self._head = head
        self._head_id = head_id(election)
        self._records = records
        self._in_reach = {other.node_id: other for other in (*survey.peers.reachable, *survey.peers.abroad)}
        load = used.announcement.load if (used := election.seat.head) else None
        self._head_cost = load.opening_cost if load else None if used or not head else election.settings.opening_cost
        self._head_clients = load.clients if load else len(survey.clients)
        self._own_standing = _own_standing(election)

    def verdict(self, other: Other) -> Verdict:
        survey, node = self._survey, other.node_id
        seen = other if node == survey.view.node_id else self._in_reach.get(node)
        record = self._records.get(node)
        distance_ms = survey.peers.round_trip_ms(seen) if seen else None
        ruling = self._as_own_head(seen or other) if node == self._head_id else self._out_of_bounds(other, seen)
        if ruling is None and seen and seen.announcement.serving:
            ruling = self._as_other_head(seen)
        prospect = record.prospect if record and ruling is None else None
        word, reason = ruling or self._as_client(other, record)
        cost, replaces = (prospect.cost, prospect.replaces) if prospect and word != "due" else (None, False)
        return Verdict(other.announcement.name, distance_ms, word, reason, cost, replaces)

    def _out_of_bounds(self, other: Other, seen: Other | None) -> Ruling | None:
        survey = self._survey
        penalty_ms = self._survey.peers.penalty_ms(other.announcement)
        if penalty_ms >= BORDER_MS:
            rule = "is never used" if penalty_ms == math.inf else "is only a last resort"
            return "foreign", f"it is in zone {other.announcement.zone_name}, and a head in another zone {rule}"
        if seen is None and any(o.node_id == other.node_id for o in survey.peers.unmeasured):
            return "unmeasured", "its round trip has not been measured"
        if seen is None:
            return "unreachable", "it does not answer by the direct route; is a firewall in the way?"
        if other.node_id in survey.view.closed:
            return "closed", "NAT or a firewall lets no connection from here in"
        return None

    def _standing(self, node: int) -> Standing | None:
        if node == self._survey.view.node_id:
            return self._own_standing
        return head.standing if (head := self._survey.peers.head(node)) else None

    def _as_own_head(self, head: Other) -> Ruling:
        standing = self._standing(head.node_id)
        return "head", f"it is the head, but {standing.value}" if standing in TROUBLES else "it is the head"

    def _as_other_head(self, seen: Other) -> Ruling:
        survey, a = self._survey, seen.announcement
        if (standing := self._standing(seen.node_id)) in TROUBLES:
            return TROUBLES[standing], f"it is a head, but {standing.value}"
        if (peer := survey.peers.head(seen.node_id)) and not peer.open:
            return "full", f"it is a head, but is full with {count(a.clients, 'client')}"
        if self._head is None:
            return "joining", "it is a head, but has not admitted this node"
        if self._head_id == survey.view.node_id:
            return "other head", f"it is another head, with {count(a.clients, 'client')} of its own"
        if (penalty_ms := survey.peers.penalty_ms(a)) and seen.distance_ms - penalty_ms < self._head.distance_ms:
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
        if self._head_id is not None and self._standing(self._head_id) in SEEKING:
            return "electing", "it is in line for a trial, if the hosts that are being tried do not get ready"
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
