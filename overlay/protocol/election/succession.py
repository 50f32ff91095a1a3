"""Step 3, succession: which node actually serves.

The standby takes over from a failed head, new heads race to get their services ready (see `trials.py`), and an old head
stays until another works.
"""

import math
from collections.abc import Set

from ...election.invariant import is_apart
from ...text import count
from .. import timers
from ..events import HandedOver
from ..output import Wait
from ..wire.announcement import Announcement, Flag
from .backoff import GROUP_STRIKES, Backoff
from .handover import Leaving, Losers, Usage
from .service import LocalService
from .standing import COUNTING, SEEKING, Peer, Standing
from .states import HEADS, Candidate, On, Role, Run
from .survey import Survey
from .trials import Trial, gap_s, mend_at, out_of_time
from .turn import Own, Turn

WHY_IT_SEEKS = {
    Standing.OVERDUE: "whose service is slow to start",
    Standing.FAILING: "whose service failed",
    Standing.LOSSY: "which loses packets",
    Standing.RETIRING: "which is being drained",
}


class Succession:
    def __init__(self, role: Role, backoff: Backoff, now: float) -> None:
        self.service = LocalService(now)
        self.trial: Trial | None = None
        self.lossy = False  # this head asks for a successor, since it loses packets to most of its clients
        self.retiring = False  # this head asks for a successor in a safe drain, and its service works
        # This node can be the backup: it is not a ready head, but its service runs and it has room for the clients.
        self.warm = False
        self.warm_until = -math.inf
        self.takeovers = 0
        self._role = role
        self._backoff = backoff
        self.usage = Usage()
        self._losers: Losers | None = None  # set while this node serves as a head
        self._leaving: Leaving | None = None
        self._complaints_since = math.inf
        self._gave_up_standby = False

    @property
    def flags(self) -> int:
        state = self._role.state
        flags = Flag.WARM if self.warm else 0
        if self._role.serving and not self.service.works:
            flags |= Flag.UNREADY
        still_works = self.lossy or self.retiring
        if (state is Candidate.FAILING and not still_works) or (state is Candidate.LEAVING and self.service.failure):
            flags |= Flag.UNREADY | Flag.FAILING
        if state is Candidate.FAILING or self.lossy or (self.trial and self.trial.overdue):
            flags |= Flag.OVERDUE
        if self.retiring:
            flags |= Flag.RETIRING
        if self._leaving:
            flags |= Flag.LEAVING | (Flag.LAST_CALL if self._leaving.last_call else 0)
        return flags

    def resume(self, survey: Survey, announced: Announcement, warm_until: float) -> None:
        """Resume after a restart in place, from the node's last announcement. A hand-over's time limit starts again."""
        self.usage.no_clients_since = self.usage.unused_since = math.inf
        self.warm_until = warm_until
        if not self._role.serving:
            return
        self._losers = Losers(survey)
        seeks_successor = bool(announced.flags & Flag.OVERDUE)
        number = announced.service_facts.trial
        self.lossy = seeks_successor and announced.ready
        if number or self._role.state is Candidate.PREPARING:
            self.trial = Trial(survey)
            self.trial.number = number or 1
            self.trial.overdue = seeks_successor

    def review(self, survey: Survey, own: Own, radius_ms: float | None, rivals: Set[int], turn: Turn) -> None:
        """Run step 3. `radius_ms` and `rivals` come from placement."""
        role, service = self._role, self.service
        head = survey.peers.head(own.head)
        # Copy the service's timings from nearby heads. A head whose service has worked does not, or two heads would
        # keep copying stale values from each other.
        if not (role.serving and service.has_worked):
            for teacher in filter(None, (*survey.near_heads, head)):
                service.habits.learn(teacher.announcement.service_facts, turn.now)
        self.usage.review(survey, role.serving and own.head is None, turn.now)
        if radius_ms is not None and not role.serving:
            self._step_in(survey, own, head, radius_ms, turn)
        if role.serving and self._losers is None:
            self._losers = Losers(survey)
            self.trial = Trial(survey, head)
            service.run_hook("this node is to be a head", turn)
        elif role.state is Candidate.PREPARING and not self.trial:
            # This node has taken the role back during a hand-over, which counts as a new trial.
            self.trial = Trial(survey, head)
        service.review(survey, turn)
        self.retiring = survey.retiring and role.serving and service.works
        if role.state in HEADS:
            self._follow_service(survey, own, turn)
        self._hand_over(survey, own, turn)
        if self._losers and role.serving:
            self._answer_losers(self._losers, survey, rivals, turn)
        elif self._losers:
            self._losers = None
            self.trial = None
            self.lossy = False
            self.warm_until = -math.inf
            if service.failure and not service.has_worked:
                # Stop the failed service, so that it starts afresh if this node is now the warm standby.
                service.stop("its trial has failed", turn)
        if not role.serving:
            self._keep_warm(survey, own, head, turn)
        has_room = survey.capacity is None or survey.capacity >= (head.announcement.clients if head else 0)
        passed = service.state in (Run.WORKING, Run.DOUBTED)
        self.warm = passed and has_room and (not role.serving or role.state is Candidate.PREPARING)

    def mend(self, survey: Survey, own: Own, turn: Turn) -> None:
        """Run the hook again for a service that does not work, unless the service is about to be stopped."""
        service = self.service
        wanted = survey.peers.head(own.wanted)
        if not service.wanted or service.works or service.hook_ended_at == math.inf:
            return
        if self._role.serving:
            ending = self._leaving is not None or (wanted is not None and self._has_lost_to(wanted, survey, turn))
        else:
            ending = self.warm_until < math.inf
        if not ending and turn.reached(mend_at(service, self.trial, survey), Wait.MENDING):
            service.mend(survey.settings, self.usage.unused_since == math.inf, turn)
            # Schedule the next retry in a new review, since there may be no hook whose end triggers one.
            turn.review_again()

    def _step_in(self, survey: Survey, own: Own, head: Peer | None, radius_ms: float, turn: Turn) -> None:
        """As the standby, take the role without claiming it first, if the head is dead or asks for a successor.

        A warm standby also takes over from a head that is handing over.
        """
        role, death = self._role, survey.peers.death
        if death and death.report is None:
            a = next(a for node, _, a in survey.view.by_path if node == death.head)
            cause = f"it was the standby of {a.name}, which fell silent with {count(a.clients, 'client')}"
            if is_apart(radius_ms, survey.heads):
                self.takeovers += role.fire_for(On.CHOSEN, cause, turn)
            return
        if not (own.standby and head and role.state in (Candidate.WAITING, Candidate.CLAIMING)):
            return
        if any(other.trial and other is not head for other in survey.near_heads):
            return  # Another successor is already being tried, so the normal election decides who is next.
        if head.standing in SEEKING:
            # What broke the head's service may have broken this one too.
            self.service.doubt(f"{head.name} is in trouble", turn)
            cause = f"it was the standby of {head.name}, {WHY_IT_SEEKS[head.standing]}"
            self.takeovers += role.fire_for(On.CHOSEN, cause, turn)
        elif head.announcement.flags & Flag.LEAVING and self.warm:
            role.fire_for(On.CHOSEN, f"it was the warm standby of {head.name}, which is handing over", turn)

    def _follow_service(self, survey: Survey, own: Own, turn: Turn) -> None:
        """Update this head's state from the health of its service, or step down if another node has taken over."""
        role, service, trial = self._role, self.service, self.trial
        if trial:
            trial.review(service, self._backoff.place, turn)
        self._review_loss(survey, turn)
        wanted = survey.peers.head(own.wanted)
        if wanted and role.state is not Candidate.HEAD and self._has_lost_to(wanted, survey, turn):
            if own.head == own.wanted and wanted.standing is Standing.WORKING:
                self._give_way(wanted, survey, turn)
        elif self.retiring:
            self.trial = None
            role.fire(On.FAILS, "it is being drained", turn)
        elif service.works and not self.lossy:
            self.trial = None
            if role.fire(On.WORKS, "its service is ready", turn):
                self._backoff.forgive(turn.now)
        elif trial and not survey.clients and trial.is_crowded_out(survey):
            role.fire_for(On.SUPERFLUOUS, "its service is not ready, and newer trials run", turn)
            self._count_failure(survey, turn)
        elif service.failure and (trial is None or trial.overdue):
            role.fire(On.FAILS, f"its service check {service.failure}", turn)
        elif self.lossy:
            role.fire(On.FAILS, "it loses packets to most of its clients", turn)

    def _has_lost_to(self, head: Peer, survey: Survey, turn: Turn) -> bool:
        if survey.retiring:
            return head.ready and not survey.clients
        if not (head.ready and head in survey.near_heads) or survey.clients_with(Flag.NO_OTHER_HEAD):
            return False
        if self.trial is None:
            return self._role.state is Candidate.FAILING
        if self.service.works:
            return False  # both are ready, so rule 2 decides
        return self.trial.lost_to(head, survey) or out_of_time(self.service, survey, self._backoff.place, turn)

    def _give_way(self, winner: Peer, survey: Survey, turn: Turn) -> None:
        """Hand the role to the winner. This counts as a failure, unless this trial merely started later."""
        service = self.service
        if survey.retiring:
            self._role.fire_for(On.GIVES_WAY, f"{winner.name} has taken over", turn)
            return
        if self.trial is None:
            why = "it loses packets" if self.lossy else "its service failed the check"
        else:
            why = "its service is not ready"
        winner_needed_s = gap_s(1, service.habits.start_s)
        if self.trial is None or service.failure or turn.now > service.started_at + winner_needed_s:
            if self.trial:
                cause = f"; its check {service.verdict.failure}" if service.verdict else ""
                turn.warn(f"{why}, and that of {winner.name} is: it is passed over as a head{cause}")
            self._count_failure(survey, turn)
        self._role.fire_for(On.GIVES_WAY, f"{why}, and {winner.name} has taken over", turn)

    def _count_failure(self, survey: Survey, turn: Turn) -> None:
        self._backoff.strike(turn.now)
        self._backoff.go_last(survey.view)

    def _review_loss(self, survey: Survey, turn: Turn) -> None:
        """Decide whether this head loses packets. Two clients must report loss, as one cannot tell which end is bad."""
        complaints, clients = survey.clients_with(Flag.LOSSY_HEAD), len(survey.clients)
        most_complain = complaints >= 2 and 2 * complaints > clients and self.service.works
        self._complaints_since = min(self._complaints_since, turn.now) if most_complain else math.inf
        if self.lossy:
            # With no clients left, as when they have moved to a far head, nobody can report loss. So stay lossy until
            # the back-off ends, and then try again.
            still_lossy = complaints if clients else not turn.reached(self._backoff.until, Wait.HOLD_DOWN)
            self.lossy = bool(still_lossy) and survey.has_successors and self.service.works
        elif turn.reached(self._complaints_since + timers.LOSS_LASTS_S, Wait.LOSS) and survey.has_successors:
            self.lossy = turn.reached(self._backoff.until, Wait.HOLD_DOWN)
            if self.lossy:
                self._backoff.strike(turn.now, GROUP_STRIKES)  # Its clients back off equally when they leave it.
                turn.warn(f"it loses packets to {complaints} of its {clients} clients, and asks for a successor")

    def _hand_over(self, survey: Survey, own: Own, turn: Turn) -> None:
        role = self._role
        if role.state is not Candidate.LEAVING:
            self._leaving = None
            return
        by_election = survey.band is not None and not survey.retiring
        if self._leaving is None:
            self._leaving = Leaving(self.usage, turn.now)
            displaced = by_election and self.service.works and not self.lossy and not self.trial
            if displaced and turn.now >= self._backoff.until:
                if own.cold:  # In a cold start the clients do not back off after a change of head, so this node must.
                    self._count_failure(survey, turn)
                else:
                    self._backoff.strike(turn.now, GROUP_STRIKES)
        if reason := self._leaving.end(survey, self.service, turn):
            turn.events.append(HandedOver(len(survey.clients), self.usage.connections))
            role.fire(On.HANDED_OVER, reason, turn)
            self._leaving = None
            if by_election:
                self._backoff.hold(turn.now)
            elif survey.retiring:
                turn.review_again()  # This review's survey still counts this node as a candidate.

    def _answer_losers(self, losers: Losers, survey: Survey, rivals: Set[int], turn: Turn) -> None:
        trial, service = self.trial, self.service
        losers.review(survey, rivals, bool(trial and (trial.overdue or trial.number > 1)), turn.now)
        # Rerun the hook only once this node is a ready head, since a hook may kill a service that is still starting.
        if self._role.state is Candidate.HEAD and turn.reached(losers.answer_at, Wait.REASSERT):
            losers.answer_at = math.inf
            service.run_hook("another head has given way", turn)

    def _keep_warm(self, survey: Survey, own: Own, head: Peer | None, turn: Turn) -> None:
        """Start or stop the service on a warm standby.

        A replaced standby keeps its service running for a moment, since clients may still use it as their backup.
        """
        service, view = self.service, survey.view
        if not (survey.settings.warm_standby and survey.band and view.direct):
            self.warm_until = min(self.warm_until, turn.now)
        elif own.standby and head and head.standing in COUNTING:
            self.warm_until = math.inf
        elif own.standby is False:
            self.warm_until = min(self.warm_until, turn.now + timers.LINGER_S)
        if turn.reached(self.warm_until, Wait.HAND_OVER):
            if service.wanted and self.usage.has_drained(self.warm_until, survey.settings, turn):
                service.stop("this node is no head and no warm standby", turn)
        elif not service.wanted:
            service.run_hook("this node is the warm standby", turn)
            service.review(survey, turn)
        if not service.wanted or service.works:
            self._gave_up_standby = False
        elif head and head.ready and not self._gave_up_standby:
            is_late = not service.has_worked and out_of_time(service, survey, self._backoff.place, turn)
            if service.has_failed or is_late:
                self._gave_up_standby = True  # The fault is on this host, so let the head pick another standby.
                self._count_failure(survey, turn)
