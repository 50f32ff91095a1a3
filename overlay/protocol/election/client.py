"""The node as a client: which head it uses, and whether that head is alive.

One client of each head, the standby, hears rapid beats, and gives the head up early if they stop and other clients
agree. A false failover starts and stops services, which is worse than a slow one. So a standby with no witness does
nothing special: its session times out like any client's.

It uses no ICMP. A closed port could reveal a crash sooner, but the beats alone replace a head within a second.
"""

from collections.abc import Callable, Set
from typing import NamedTuple

from msgspec.structs import replace

from ...address import Address
from ...election.zones import BORDER_MS
from .. import timers
from ..memory import KeptClient
from ..output import Check, Wait, Watch
from ..status import HeadStatus
from ..view import Other, Silence, View
from ..wire.announcement import Announcement, Flag, Load, State
from ..wire.messages import HeadDown, Takeover
from ..wire.payloads import Standby
from .barriers import as_last_resort
from .choice import HeadChoice
from .hold_down import FailedHeads, Strikes
from .service import OWN_CHECK
from .states import CLIENT_TRANSITIONS, Candidate, Seating
from .survey import Survey
from .turn import Turn

ASK_AFTER = 0.5  # of the failover time: a beat is overdue by then, so ask the witnesses
WITNESS_SILENCE = 0.25  # of the failover time, for which the head must have failed a witness too
NEAR_MISS = 0.9  # of the limit on silence: a head that comes back after this was nearly replaced for nothing
CHECKS_PER_S = 30  # that all its clients together cost a head's service
RETRIES = 8  # of a failed check before it gives up, so that a flaky service gets a pass
CAUTION_STEP, MAX_CAUTION = 1.5, 3.0  # the limit grows by this for each near miss, up to that


class Checkup(NamedTuple):
    view: View  # with what this node knows better than the flood
    dead: Other | None = None  # the head, if it has just been given up
    token: int | None = None  # set if this node is its standby, and so tells the other clients
    refused_reports: int = 0


class Client:
    def __init__(self, now: float) -> None:
        self.state = Seating.NONE
        self.head: Other | None = None  # at its round trip, with no zone's penalty
        self.recent_head: HeadStatus | None = None  # from before a stop or a crash; it is named until it proves wrong
        self.address: Address | None = None  # where it has reached that head, in direct mode
        self.standby: Standby | None = None  # of its head; or of the last one, while it has none
        self.seated = False  # by a direct session
        self.service_failure: str | None = None  # of a head that it would use, by its own check
        self.contacts: dict[int, Watch] = {}
        self.failed_heads = FailedHeads()
        self._entered_at = now
        self._choice = HeadChoice()
        self._wanted: int | None = None
        self._kept: set[int] = set()  # the heads that it uses or is moving to, once they have admitted it
        self._near_misses = Strikes()
        self._near_miss_at: float | None = None  # while its head is silent: when a return starts to be a near miss
        self._corrections: dict[int, tuple[float, Callable[[Announcement], Announcement]]] = {}  # with their ends

    @property
    def moving(self) -> bool:
        return self.state in (Seating.JOINING, Seating.SWITCHING)

    def is_standby(self, view: View) -> bool:
        return self.standby is not None and self.standby.node == view.node_id

    def remember(self) -> KeptClient:
        head = self.head.node_id if self.head else None
        return KeptClient(self.state.value, head, self._wanted, self._choice.known, self._choice.judged)

    def recall(self, kept: KeptClient, view: View) -> None:
        self.state, self._wanted = Seating(kept.state), kept.wanted
        self.head = next((other for other in view.by_path if other.node_id == kept.head), None)
        self._choice.known, self._choice.judged = kept.known, kept.judged

    def check_head(self, view: View, turn: Turn) -> Checkup:
        """Is my head alive? It is until its session ends, or its standby gives it up. That may be this node."""
        contact = view.contacts.get(self.head.node_id) if self.head else None
        seat = contact.seat if contact else None
        standby, dead, token = seat.standby if seat else None, None, None
        report = next((r for r in view.reports if standby and r.token == standby.token), None)
        if standby and report:
            dead = self.head
            self._expect_takeover(standby.node, report, turn.now)
        elif contact and contact.silence and seat and standby and standby.node == view.node_id:
            if self._silent_too_long(contact.silence, seat.failover_ms / 1000, view.slack_s, turn):
                dead, token = self.head, standby.token
        elif self._near_miss_at is not None:
            if seat and turn.now >= self._near_miss_at and not view.stalled:
                self._near_misses.add(turn.now)
            self._near_miss_at = None
        for node, each in view.contacts.items():
            if each.seat and not each.seat.admitted:
                self._corrections[node] = (turn.now + timers.FIRST_HAND_S, _as_full)
            elif each.seat and each.seat.move_on:
                view = _with_correction(view, node, _as_leaving)
        for node, failure in view.verdicts.items():
            view = _with_correction(view, node, _as_failing) if failure else view
        if dead:
            self._near_miss_at = None
            view = view._replace(reachable=[other for other in view.reachable if other.node_id != dead.node_id])
        return Checkup(self._corrected(view, turn), dead, token, len(view.reports) - bool(report))

    def choose_head(self, survey: Survey, role: Candidate, role_since: float, keep_lost_head: bool, turn: Turn) -> None:
        """`keep_lost_head` says that a head may be out of view only because this node's own links are in flux."""
        view = survey.view
        self._choice.observe(survey, role is Candidate.STARTING, turn.now)
        current = next((head for head in survey.serving if self.head and head.node_id == self.head.node_id), None)
        if role is Candidate.HEAD or (current and not _admitted(current, view)):
            current = None
        if role in (Candidate.HEAD, Candidate.PREPARING):
            wanted = current  # a new head's own traffic waits for its service too
        elif current is None and keep_lost_head:
            self.contacts, self._kept = {}, set()
            return
        else:
            # A head that is being reached counts as chosen, or the margin against hopping would turn the client back.
            chosen = next((head for head in survey.open_heads if head.node_id == self._wanted), current)
            leaving_since = role_since if role in (Candidate.LEAVING, Candidate.FAILING) else None
            wanted = self._choice.choose(survey, chosen, leaving_since, turn)
        self._wanted = wanted.node_id if wanted else None
        if wanted is None:
            self._enter(
                Seating.NONE, None, "it is a head itself" if role is Candidate.HEAD else "it has no head", survey, turn
            )
        elif _admitted(wanted, view) and (wanted == current or survey.has_checked(wanted)):
            silent = self._near_miss_at is not None and wanted == current
            why = f"{wanted.announcement.name} {'has missed a beat' if silent else 'serves it'}"
            self._enter(Seating.SUSPECTING if silent else Seating.SEATED, wanted, why, survey, turn)
        else:
            state = Seating.SWITCHING if current else Seating.JOINING
            since = self._entered_at if self.state is Seating.JOINING else turn.now
            named = current or (
                self.head if self.head and not turn.reached(since + timers.SWITCH_S, Wait.CHOICE) else None
            )
            self._enter(state, named, f"it asks {wanted.announcement.name} for a seat", survey, turn)
        kept = [wanted, current if self.moving else None]
        self.contacts = {head.node_id: _watch(head, view) for head in kept if head and view.direct}
        self._kept = {head.node_id for head in kept if head and _admitted(head, view)}

    def review_recent_head(self, survey: Survey, starting: bool) -> None:
        """Name it for as long as this node is starting or reaching a head, unless the view speaks against it."""
        if recent := self.recent_head:
            view = survey.view
            found = [(node, a) for node, _, a in view.by_path if a.name == recent.name]
            measured = {other.node_id for other in (*view.reachable, *view.unmeasured)}
            measured |= {other.node_id for other in view.by_path if survey.penalty_ms(other) == BORDER_MS}
            serves = any(a.serving and a.ready and n in measured and not view.verdicts.get(n) for n, a in found)
            if self.head or not ((starting or self.moving) if serves else (starting and not found)):
                self.recent_head = None

    def backup(self, survey: Survey, standby: Standby | None) -> Other | None:
        """The standby if its service runs, or else the nearest other head that is ready and has room."""
        warm = (
            o
            for o in survey.view.reachable
            if standby and o.node_id == standby.node and o.announcement.flags & Flag.WARM
        )
        heads = (
            o for o in survey.open_heads if o.announcement.ready and not (self.head and self.head.node_id == o.node_id)
        )
        backup = next(warm, None) or next(heads, None)
        return backup and survey.without_penalty(backup)

    def plan_checks(self, survey: Survey, rivals: Set[int], turn: Turn) -> dict[int, Check]:
        """Check the ready heads that it uses, wants or may give way to, and those that have failed it."""
        verdicts, before = survey.view.verdicts, self.service_failure
        failed = [head for head in survey.serving if verdicts.get(head.node_id)]
        heads = [o for o in survey.serving if o.announcement.ready and (o.node_id in self._kept or o.node_id in rivals)]
        self.service_failure = f"at {failed[0].announcement.name} {verdicts[failed[0].node_id]}" if failed else None
        if self.service_failure and not before:
            turn.warn(f"the service check {self.service_failure}; does a firewall hide the service?")
        is_standby = self.is_standby(survey.view)
        return {o.node_id: _check(o, is_standby) for o in heads + failed if survey.settings.service_check == "all"}

    def _enter(self, state: Seating, head: Other | None, reason: str, survey: Survey, turn: Turn) -> None:
        """The one place where the state and the head change."""
        if state is not self.state:
            turn.log("client", CLIENT_TRANSITIONS, self.state, state, reason)
            self.state, self._entered_at = state, turn.now
        view, before, self.head = survey.view, self.head, head and survey.without_penalty(head)
        if before and (head is None or head.node_id != before.node_id):
            self.failed_heads.add(before, turn.now)  # it is forgiven at once if it is still in reach
        contact = view.contacts.get(head.node_id) if head and view.direct else None
        self.seated = bool(contact and contact.seat)
        if (contact and contact.seat) or not view.direct:
            self.standby = contact.seat.standby if contact and contact.seat else None
        if contact or state is not Seating.JOINING:
            self.address = contact.address if contact else None

    def _silent_too_long(self, silence: Silence, failover_s: float, slack_s: float, turn: Turn) -> bool:
        caution = min(CAUTION_STEP ** self._near_misses.count(turn.now), MAX_CAUTION)
        limit_s = failover_s * timers.stretch_for_loss(silence.loss) * caution + silence.rtt_s + 2 * slack_s
        self._near_miss_at = silence.since + NEAR_MISS * limit_s
        agreed = min(silence.witnessed_s, default=0.0) >= WITNESS_SILENCE * failover_s
        return turn.reached(silence.since + limit_s, Wait.VERDICT) and agreed

    def _expect_takeover(self, standby: int, report: HeadDown, now: float) -> None:
        def as_head(before: Announcement) -> Announcement:
            if before.state is State.HEAD or before.radius_ms is None:
                return before
            unready = Flag.UNREADY * (report.takeover is not Takeover.READY)
            return replace(before, state=State.HEAD, flags=before.flags | unready)

        if report.takeover is not Takeover.DECLINED:
            self._corrections[standby] = (now + timers.FIRST_HAND_S, as_head)

    def _corrected(self, view: View, turn: Turn) -> View:
        self._corrections = {n: c for n, c in self._corrections.items() if not turn.reached(c[0], Wait.CHOICE)}
        for node, (_, correct) in self._corrections.items():
            view = _with_correction(view, node, correct)
        return view


def _with_correction(view: View, node: int, correct: Callable[[Announcement], Announcement]) -> View:
    others = [o._replace(announcement=correct(o.announcement)) if o.node_id == node else o for o in view.reachable]
    return view._replace(reachable=others)


def _as_leaving(before: Announcement) -> Announcement:
    """To a client that must move on, its head is handing over."""
    return replace(before, state=State.CLIENT, flags=before.flags | Flag.LEAVING)


def _as_failing(before: Announcement) -> Announcement:
    """A head that is restarting cannot announce a failure, so this node's verdict stands for its own."""
    failing = Flag.FAILING if before.flags & Flag.RESTARTING else 0
    return as_last_resort(replace(before, flags=before.flags | failing))


def _check(head: Other, is_standby: bool) -> Check:
    """While a head restarts it does not check its service, so its clients take up its pace."""
    shared_s = head.announcement.clients / CHECKS_PER_S
    if head.announcement.flags & Flag.RESTARTING:
        return OWN_CHECK if is_standby else OWN_CHECK._replace(interval_s=max(OWN_CHECK.interval_s, shared_s))
    interval_s = max(timers.HEAD_CHECK_INTERVAL_S, shared_s)
    return Check(interval_s, timers.HEAD_CHECK_PATIENCE_S / RETRIES, timers.HEAD_CHECK_PATIENCE_S)


def _as_full(before: Announcement) -> Announcement:
    if before.state is not State.HEAD:  # it refused because it is no head, and may yet become one
        return before
    return replace(before, load=replace(before.load or Load(0, None, 0.0, 0), capacity=0))


def _admitted(head: Other, view: View) -> bool:
    contact = view.contacts.get(head.node_id)
    return not view.direct or bool(contact and contact.seat and contact.seat.admitted)


def _watch(head: Other, view: View) -> Watch:
    contact = view.contacts.get(head.node_id)
    if not contact or not (seat := contact.seat):
        return Watch(timers.DEAD_INTERVAL_S)
    # Other clients wait a little longer than the standby, so that they go from one head to the next with no gap.
    patience_s = max(timers.DEAD_INTERVAL_S, seat.failover_ms / 1000 + timers.SUSPECT_INTERVAL_S)
    if seat.standby and seat.standby.node == view.node_id:
        return Watch(patience_s, ASK_AFTER * seat.failover_ms / 1000, seat.witnesses)
    return Watch(patience_s)
