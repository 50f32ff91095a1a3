"""Step 4, the seat: which head this node uses, and what problems it reports about that head."""

import math
from collections.abc import Set

from ...address import Address
from ...election.zones import BORDER_MS
from .. import timers
from ..memory import Kept
from ..output import Check, Wait, Watch
from ..status import HeadStatus
from ..view import Other, View
from ..wire.announcement import Flag, State
from ..wire.payloads import Standby
from .backoff import FailedHeads
from .choice import Border, HeadChoice, Serving
from .service import PATIENCE_FACTOR, patience_for
from .standing import SEEKING, Peer, Peers, Standing, can_check
from .states import SEAT_TABLE, Candidate, Machine, On, Role, Seating
from .survey import Survey
from .turn import Turn
from .watchdog import watch_for

CHECKS_PER_S = 30  # The most checks a second that all clients together make of a head's service.
RETRIES = 8  # How often a client retries a failed check before it gives the head up, so that a flaky service can pass.
TROUBLES = (Standing.FAILING, Standing.HIDDEN, Standing.LOSSY, Standing.OVERDUE)


class KeptClient(Kept):
    state: str
    head: int | None
    wanted: int | None
    known: set[int]
    judged: set[int]


class ClientSeat(Machine[Seating]):
    def __init__(self, now: float) -> None:
        super().__init__("client", SEAT_TABLE, Seating.NONE, now)
        self.head: Peer | None = None
        self.wanted: int | None = None  # the head that this node uses or is moving to
        # The head used before a stop or a crash. It is reported as the head until that proves wrong.
        self.recent_head: HeadStatus | None = None
        self.address: Address | None = None  # where this node has reached its head, in direct mode
        self.standby: Standby | None = None  # the head's standby; the last head's while there is no head
        self.in_session = False  # this node has a session with its head
        self.heads: list[Peer] = []  # the heads that this node may choose from
        self.contacts: dict[int, Watch] = {}
        # The failure message, if the service of a head that this node could use fails this node's own check.
        self.service_failure: str | None = None
        self.looks_farther = False  # No nearby head has served this node for a while, so it widens its range.
        self.loses_packets = False  # Packets are being lost between this node and its head.
        self.flags = 0
        # The latest trouble with a head in use: its id, its standing, and the time.
        self.trouble: tuple[int, Standing, float] | None = None
        self.failed_heads = FailedHeads()
        self._choice = HeadChoice()
        self._border = Border()
        self.former: int | None = None  # the head before the present one
        self._admitted: set[int] = set()  # The heads in use or wanted that have admitted this node.
        self._troubled_since = math.inf
        self._is_left_over = False  # In a hand-over of the present head, no other head had room for this node.

    @property
    def moving(self) -> bool:
        return self.state in (Seating.JOINING, Seating.SWITCHING)

    def is_standby(self, view: View) -> bool:
        return self.standby is not None and self.standby.node == view.node_id

    def remember(self) -> KeptClient:
        head = self.head.node_id if self.head else None
        return KeptClient(self.state.value, head, self.wanted, self._choice.known, self._choice.judged)

    def recall(self, kept: KeptClient, peers: Peers) -> None:
        self.state = Seating(kept.state)
        self.wanted = kept.wanted
        self.head = peers.head(kept.head)
        self._choice.known, self._choice.judged = kept.known, kept.judged

    def review(
        self, survey: Survey, role: Role, own: Serving | None, gap_s: float, keep_lost_head: bool, turn: Turn
    ) -> None:
        """Choose a head and move to it.

        With `keep_lost_head`, keep a head that has left the view, since it may be missing only while links are
        changing.
        """
        used = self.head.node_id if self.head else None
        self.heads = survey.peers.heads + self._border.heads_beyond(survey, used, role.state, own, gap_s, turn)
        self._choice.observe(survey, self.heads, not role.has_decided, turn.now)
        current = next((head for head in self.heads if head.node_id == used), None)
        if current and current.standing in TROUBLES:
            self.trouble = (current.node_id, current.standing, turn.now)
        if role.state is Candidate.HEAD:
            self._take(None, None, "it is a head itself", survey.peers, turn)
        elif current and _has_admitted(current, survey.view):
            self._take(self._choose(survey, current, own, turn), current, "it has no head", survey.peers, turn)
        elif keep_lost_head:
            self.contacts = {}
            self._admitted = set()
        else:
            self._take(self._choose(survey, None, own, turn), None, "it has no head", survey.peers, turn)
        self._review_recent_head(survey.peers, not role.has_decided)
        self._review_group(survey, role, turn)
        self.flags = self._complaints(survey, turn)

    def backup(self, peers: Peers, standby: Standby | None) -> Other | None:
        """The backup: the standby if its service runs, or else the nearest other head that is ready and has room."""
        used = self.head.node_id if self.head else None
        if standby and standby.node != used:
            for other in peers.candidates():
                if other.node_id == standby.node and other.announcement.flags & Flag.WARM:
                    return other._replace(distance_ms=peers.round_trip_ms(other))
        head = next((each for each in self.heads if each.ready and each.open and each.node_id != used), None)
        return head and Other(head.node_id, head.round_trip_ms, head.announcement)

    def plan_checks(self, survey: Survey, rivals: Set[int], turn: Turn) -> dict[int, Check]:
        """Return the service checks to run on other heads, by node id.

        A ready head is checked if this node uses it, is moving to it or may give way to it, or if its check is failing.
        """
        view, before = survey.view, self.service_failure
        heads = [head for head in self.heads if can_check(survey.settings, head.announcement)]
        heads = [head for head in heads if head.announcement.ready and head.standing is not Standing.CLOSED]
        failures = {h.node_id: v.failure for h in heads if (v := view.verdicts.get(h.node_id)) and v.failure}
        self.service_failure = next(
            (f"at {h.name} {failures[h.node_id]}" for h in heads if h.node_id in failures), None
        )
        if self.service_failure and not before:
            turn.warn(f"the service check {self.service_failure}, though it passes there; is a firewall in the way?")
        wanted = self._admitted | rivals | failures.keys()
        return {h.node_id: _check(h, survey, self.is_standby(view)) for h in heads if h.node_id in wanted}

    def _choose(self, survey: Survey, current: Peer | None, own: Serving | None, turn: Turn) -> Peer | None:
        # `choose` favours the head that it is told is in use. During a move, naming the old head could undo the move.
        # So name the new head, if it is ready or there is no old one.
        asked = (head for head in self.heads if head.node_id == self.wanted and head.open)
        chosen = next((head for head in asked if head.ready or not current), current)
        return self._choice.choose(survey, self.heads, chosen, own, turn)

    def _take(self, wanted: Peer | None, current: Peer | None, why_none: str, peers: Peers, turn: Turn) -> None:
        """Move to the wanted head once that has admitted this node and passed its check. Until then, keep `current`."""
        view = peers.view
        self.wanted = wanted.node_id if wanted else None
        head = wanted
        if wanted is None:
            self.fire(On.NO_HEAD, why_none, turn)
        elif _has_admitted(wanted, view) and (wanted == current or wanted.standing is not Standing.UNCHECKED):
            if wanted == current and peers.missed_a_beat:
                self.fire(On.MISSES_BEAT, f"{wanted.name} has missed a beat", turn)
            else:
                self.fire(On.ADMITTED, f"{wanted.name} serves it", turn)
        else:
            self.fire(On.ASKS_ANOTHER if current else On.ASKS, f"it asks {wanted.name} for a seat", turn)
            head = current
            if not current and self.head and not turn.reached(self.entered_at + timers.SWITCH_S, Wait.CHOICE):
                head = self.head
        self._use(head, view, turn.now)
        kept = [each for each in (wanted, current if self.moving else None) if each]
        self.contacts = {each.node_id: watch_for(each.node_id, view) for each in kept if view.direct}
        self._admitted = {each.node_id for each in kept if _has_admitted(each, view)}

    def _use(self, head: Peer | None, view: View, now: float) -> None:
        before, self.head = self.head, head
        if before and (head is None or head.node_id != before.node_id):
            self.former = before.node_id
            self._is_left_over = False
            # `FailedHeads` drops the entry again if the head is still in reach.
            self.failed_heads.add(before.node_id, before.name, now)
        contact = view.contacts.get(head.node_id) if head and view.direct else None
        seat = contact.seat if contact else None
        self.in_session = seat is not None
        if seat or not view.direct:
            self.standby = seat.standby if seat else None
        if contact or self.state is not Seating.JOINING:
            self.address = contact.address if contact else None

    def _review_recent_head(self, peers: Peers, starting: bool) -> None:
        """Forget `recent_head` once this node has a head, stops looking for one, or sees that it does not serve."""
        if (recent := self.recent_head) is None:
            return
        found = [other for other in peers.view.by_path if other.announcement.name == recent.name]
        serves = any(head.name == recent.name and head.serves for head in peers.heads)
        for other in found:
            a = other.announcement
            undecided = peers.penalty_ms(a) == BORDER_MS or any(o.node_id == other.node_id for o in peers.unmeasured)
            serves = serves or (undecided and a.serving and a.ready)
        if self.head or not ((starting or self.moving) if serves else (starting and not found)):
            self.recent_head = None

    def _review_group(self, survey: Survey, role: Role, turn: Turn) -> None:
        """Set `looks_farther` when no nearby head has served for a while, since a far head is better than none."""
        near = survey.near_heads
        served = role.state is Candidate.HEAD or any(head.serves and head.open for head in near)
        troubled = role.state is Candidate.FAILING or any(head.standing in (*SEEKING, Standing.HIDDEN) for head in near)
        if served:
            self._troubled_since = math.inf
        elif troubled:
            self._troubled_since = min(self._troubled_since, turn.now)
        self.looks_farther = turn.reached(self._troubled_since + timers.FIRST_GAP_S, Wait.CHOICE)

    def _complaints(self, survey: Survey, turn: Turn) -> int:
        """Return the flags to announce to this node's head, which it needs to decide whether to keep the role."""
        view, head = survey.view, self.head
        flags = 0
        contact = view.contacts.get(head.node_id) if head else None
        self.loses_packets = bool(contact and (contact.lossy or (contact.seat and contact.seat.lossy)))
        if head is None:
            return flags
        if self.loses_packets:
            # Poll, since loss on a link triggers no review.
            turn.reached(turn.now + timers.LOSS_LASTS_S / 4, Wait.LOSS)
            others = [doubtful for node, doubtful in view.doubtful_links.items() if node != head.node_id]
            if others and 3 * sum(others) <= len(others):
                flags |= Flag.LOSSY_HEAD
        if self._has_no_other_head(head, survey):
            flags |= Flag.NO_OTHER_HEAD
        return flags

    def _has_no_other_head(self, head: Peer, survey: Survey) -> bool:
        """Whether this node needs its head to stay, though there are others.

        The other heads may fill up during a hand-over, and leave over a client that may not be a head. Undoing the
        hand-over frees a seat again. So that it does not repeat, the client then waits for room for the whole group.
        """
        others = [other for other in self.heads if other.ready and other.node_id != head.node_id]
        choices = [other for other in others if other.open]
        if any(other.free_seats > head.announcement.clients for other in choices):
            self._is_left_over = False
        elif head.standing is Standing.LEAVING and others and not choices and not survey.band:
            self._is_left_over = True
        return (self._is_left_over and head.serves) or (not choices and _sees_unusable_head(survey, head))


def _has_admitted(head: Peer, view: View) -> bool:
    contact = view.contacts.get(head.node_id)
    return not view.direct or bool(contact and contact.seat and contact.seat.admitted)


def _sees_unusable_head(survey: Survey, own: Peer) -> bool:
    """Whether another head is ready, but a firewall, NAT or a zone border keeps this node from using it."""
    peers, view = survey.peers, survey.view
    if any(head.standing is Standing.HIDDEN and head.node_id != own.node_id for head in peers.heads):
        return True
    # A border matters only to a node that may not be a head. Any other node can serve its own zone itself.
    if not survey.band and any(head.ready and head.node_id != own.node_id for head in peers.heads_abroad):
        return True
    if len(view.reachable) + len(view.unmeasured) == len(view.by_path) and not peers.shut_out:
        return False
    usable = {other.node_id for other in (*view.reachable, *view.unmeasured)} - peers.shut_out
    return any(a.state is State.HEAD and a.ready and n not in usable and n != own.node_id for n, _, a in view.by_path)


def _check(head: Peer, survey: Survey, is_standby: bool) -> Check:
    """Plan a client's check of its head's service. Its timeout is long, so that the head notices a fault first.

    A restarting head does not check its own service, so its clients then check as quickly as the head would.
    """
    a = head.announcement
    contact = survey.view.contacts.get(head.node_id)
    clients = max(1, a.clients)
    slow_s = a.service_facts.slow_ms / 1000
    shared_s = clients / CHECKS_PER_S
    series = (survey.settings.check_digest,)
    network_s = 2 * head.round_trip_ms / 1000  # One round trip to connect, and one for the request.
    if a.flags & Flag.RESTARTING:
        interval_s = timers.CHECK_INTERVAL_S if is_standby else max(timers.CHECK_INTERVAL_S, shared_s)
        return Check(interval_s, timers.CHECK_RETRY_S, patience_for(slow_s), series, clients, network_s)
    # Allow one slow answer per client, since all the clients' checks may wait in one queue.
    patience_s = timers.HEAD_CHECK_PATIENCE_S + min(max(clients, PATIENCE_FACTOR) * slow_s, 2 * timers.PATIENCE_LIMIT_S)
    patience_s *= timers.stretch_for_loss(contact.loss if contact else 0.0)
    interval_s = max(timers.HEAD_CHECK_INTERVAL_S, shared_s)
    return Check(interval_s, timers.HEAD_CHECK_PATIENCE_S / RETRIES, patience_s, series, clients, network_s)
