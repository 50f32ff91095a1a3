"""One review: a view goes in, and an output comes out.

view -> standing -> placement -> succession -> seat -> output

Each step reads the results of the steps before it. From later steps it sees only the `Own` record and the role, as the
last pass left them. When a pass changes either, the steps run again on the same view, so no output is based on stale
values.
"""

import dataclasses
import math
from random import Random

from msgspec.structs import asdict, replace

from ..memory import Kept
from ..output import Output, SeatAnswer, Wait
from ..settings import Settings
from ..shared import digests_of
from ..view import Other, View
from ..wire.announcement import NO_FACTS, Announcement, Flag, Load, Prices, ServiceFacts, State
from ..wire.messages import HeadDown, Takeover
from ..wire.payloads import Standby
from .alarms import Alarms
from .backoff import GROUP_STRIKES, Backoff
from .choice import Serving
from .mover import Mover
from .placement import Placement
from .prices import DEAD_BAND, dependants, own_prices
from .queueing import Queueing
from .roster import Roster
from .seat import ClientSeat, KeptClient
from .service import KeptService
from .standing import Peer, Standing, Standings, zone_of
from .states import HEADS, Candidate, Role
from .succession import Succession
from .survey import Survey, take_survey
from .trials import gap_s
from .turn import Own, Turn

DRIFT = 0.05  # A reload that changes a demand or a cost by less than this share does not count as a change.
# How many copies of its report of a dead head the standby sends. A client that misses all finds out by itself.
REPORT_COPIES = 2
MAX_PASSES = 6  # The most passes over the steps in one review. Further changes wait for the next review.
AT_REST = (Candidate.HEAD, Candidate.FAILING, Candidate.CLIENT, Candidate.INELIGIBLE)


class KeptCandidacy(Kept):
    """The role, placement and succession state that survives a restart in place, in the layout that 0.3 expects."""

    state: str
    entered_at: float
    cause: str | None
    radius_ms: float | None
    exact_radius_ms: float | None
    warm_until: float
    warm_by: float  # only 0.3 reads this
    hold_down: Backoff
    service: KeptService


class KeptTerms(Kept):
    """The settings whose change starts a new cold start, in which heads may move without the usual wait."""

    opening_cost: float
    demand: float
    max_clients: int | None
    moves: bool
    distance: str
    zone: str | None = None
    cross_zone: str | float = "avoid"


class KeptElection(Kept):
    candidacy: KeptCandidacy
    client: KeptClient
    standby: Standby | None
    queueing: Queueing
    # When the two cold starts end: the one after the node's start, and the one after its last reload.
    cold_until: tuple[float, float]
    terms: KeptTerms


class Election:
    def __init__(
        self, node_id: int, settings: Settings, rng: Random, now: float, kept: KeptElection | None = None
    ) -> None:
        """Pass `kept` after a restart in place, and then call `recall` as soon as there is a view."""
        self.settings = self._announced = settings  # `_announced` keeps the old demand after a small change
        self.role = Role(now)
        self.backoff = kept.candidacy.hold_down if kept else Backoff()
        self._standings = Standings()
        self.placement = Placement(self.role, self.backoff, settings, now)
        self.succession = Succession(self.role, self.backoff, now)
        self.roster = Roster(rng)
        self.seat = ClientSeat(now)
        self.queueing = kept.queueing if kept else Queueing()
        self.alarms = Alarms()
        self._mover = Mover(now)
        self.yielding = False  # this node hands over before a restart, since some node would not wait for it
        self._has_yielded = False  # This node has handed over once already for the present restart.
        # Where to send a request that the head fails to answer. The distance here includes no zone penalty.
        self.backup: Other | None = None
        self.satisfied = False  # the invariant holds here, and no change is under way
        self.moves = 0
        self._own = Own()
        self._prices: Prices | None = None
        self._load_cost = float(settings.opening_cost)
        self._answers: tuple[dict[int, SeatAnswer], SeatAnswer | None] = {}, None
        self.survey = self._survey(View(node_id), Turn(now))

    @property
    def ready(self) -> bool:
        """This node is a head whose service runs, and new traffic should go to it."""
        return self.role.serving and self.succession.service.works and self.seat.head is None

    def configure(self, settings: Settings, now: float) -> None:
        if self.settings.healthy and not settings.healthy:
            self.backoff.add(now)
            self.backoff.go_last(self.survey.view)
        elif settings.healthy and not self.settings.healthy:
            self.backoff.hold(now)
        elif self.settings.drained and not settings.drained:
            self.backoff.forgive(now)
        before = self._announced
        self.settings = self._announced = settings
        if settings.profile == "tuned" and not _differs(before.demand, settings.demand):
            self._announced = dataclasses.replace(settings, demand=before.demand)
        terms = [(s.demand, s.max_clients, s.moves, s.distance, zone_of(s)) for s in (before, self._announced)]
        if terms[0] != terms[1] or _differs(before.opening_cost, settings.opening_cost):
            self._mover.reloaded(now)

    def remember(self) -> KeptElection:
        role, placement, succession = self.role, self.placement, self.succession
        candidacy = KeptCandidacy(
            state=role.state.value,
            entered_at=role.entered_at,
            cause=role.cause,
            radius_ms=placement.radius_ms,
            exact_radius_ms=placement.exact_radius_ms,
            warm_until=succession.warm_until,
            warm_by=math.inf,
            hold_down=self.backoff,
            service=succession.service.remember(),
        )
        return KeptElection(
            candidacy=candidacy,
            client=self.seat.remember(),
            standby=self.roster.standby,
            queueing=self.queueing,
            cold_until=(self._mover.young_until, self._mover.reloaded_until),
            terms=KeptTerms(*(getattr(self._announced, name) for name in KeptTerms.__struct_fields__)),
        )

    def recall(self, kept: KeptElection, view: View, own: Announcement, now: float) -> None:
        """Restore the state after a restart in place, and apply any changed settings as a reload.

        `own` is this node's last announcement before the restart.
        """
        role, succession, candidacy, facts = self.role, self.succession, kept.candidacy, own.service_facts
        role.state = Candidate(candidacy.state)
        role.entered_at = candidacy.entered_at
        role.cause = candidacy.cause
        self.placement.resume(candidacy.radius_ms, candidacy.exact_radius_ms, now)
        # Restore the place in line for the role. 0.3 has none, and announces a held-back node as ineligible, so put
        # such a node behind the others.
        self.backoff.place = facts.place or int(now < self.backoff.until and not own.state)
        self.survey = self._survey(view, Turn(now))
        succession.service.recall(candidacy.service, now)
        succession.resume(self.survey, own, candidacy.warm_until)
        self.seat.recall(kept.client, self.survey.peers)
        self._own = Own(facts.trial, head=kept.client.head, wanted=kept.client.wanted)
        self.queueing.announced = own.queue
        self.roster.standby, self._prices = kept.standby, own.prices
        self._mover.young_until, self._mover.reloaded_until = kept.cold_until
        self._announced = dataclasses.replace(self.settings, **asdict(kept.terms))
        self.configure(self.settings, now)

    def review(self, view: View, now: float) -> Output:
        turn = Turn(now)
        role, seat = self.role, self.seat
        self._heed_hold(view, now)
        self._review_yielding(view)
        # A new node asks for announcements only once it has its links, to avoid receiving versions that are soon
        # outdated.
        listens = role.has_decided or not (view.searching or (view.linking and self.placement.awaits_view))

        survey = self.survey = self._survey(view, turn)
        waits = turn.deadlines
        for _ in range(MAX_PASSES):
            turn.deadlines = dict(waits)
            before = (role.state, self._own)
            own = self._pass(survey, turn)
            if before == (role.state, self._own):
                break
        else:
            turn.review_again()

        self.succession.mend(survey, self._own, turn)
        if self.settings.profile == "tuned":
            own.queue = self.queueing.review(view, role.serving, len(self.roster.clients), seat.head, turn)
        head = self.settings.name if role.serving else seat.head.name if seat.head else None
        self.alarms.review(survey, role.has_decided and head is None, turn)
        self.alarms.review_barrier(seat.head, turn)
        self.backup = self._backup(survey, own)
        self.alarms.review_group(
            survey, role, self.succession, seat, bool(self.backup), self.queueing.delay_ms > 0, turn
        )
        checks = seat.plan_checks(survey, self.placement.rivals.keys(), turn)
        if check := self.succession.service.check:
            checks[view.node_id] = check
        death = survey.peers.death
        return Output(
            announcement=replace(own, proposal=self._mover.proposal),
            need_ms=survey.range_needed_ms(seat.looks_farther) if listens else None,
            urgent=survey.urgent | seat.contacts.keys(),
            contacts=seat.contacts,
            checks=checks,
            answers=self._answers[0],
            first_answer=self._answers[1],
            holds=seat.failed_heads.review(view, death.head if death else None, head, now),
            lost=[death.head] if death else [],
            reports=self._reports(survey),
            refused_reports=len(view.reports) - bool(death and death.report),
            events=turn.events,
            deadlines=turn.deadlines,
        )

    def _survey(self, view: View, turn: Turn) -> Survey:
        """Run step 1, standing, and work out the radii and other figures from its result."""
        eligible = (self.settings.may_be_head or self._retires()) and not self.yielding
        peers = self._standings.review(view, self._announced, eligible, self._own.head, turn)
        return take_survey(peers, self._announced, eligible)

    def _retires(self) -> bool:
        """Whether this head is in a safe drain, and so keeps the role until it is replaced.

        That applies only if its service has worked, or it has clients.
        """
        settings = self.settings
        if not (settings.drains_safely and self.role.serving):
            return False
        in_use = self.succession.service.has_worked or bool(self.roster.clients)
        return in_use and dataclasses.replace(settings, drained=False).may_be_head

    def _pass(self, survey: Survey, turn: Turn) -> Announcement:
        """Steps 2 to 4. Returns what the node would announce after them."""
        role, placement, succession, seat, own = self.role, self.placement, self.succession, self.seat, self._own
        view, service = survey.view, succession.service

        placement.review(survey, own, turn)
        succession.review(survey, own, placement.radius_ms, placement.rivals.keys(), turn)
        self._answers = self.roster.review(survey, role.state, turn)
        if role.has_decided:
            keep_lost_head = placement.awaits_view and view.linking and not view.direct
        else:
            keep_lost_head = placement.awaits_view or view.direct
        seat.review(survey, role, self._serving(), gap_s(1, service.habits.start_s), keep_lost_head, turn)
        self._review_backoff(survey.peers.head(own.head), survey, turn)

        # The next priced move is planned from what the node announces now, and made by placement in a later pass.
        at_rest = placement.holds and role.state in AT_REST
        cold = self._mover.is_cold(seat.head, at_rest, turn)
        announcement = self._announcement(survey, at_rest, cold)
        quiet = at_rest and not seat.moving and Wait.CHOICE not in turn.deadlines
        may_move = quiet and announcement.prices is not None and not own.move
        move = self._mover.review(survey, announcement, may_move, cold, lambda: placement.is_held(own, turn), turn)
        if move:
            self.moves += 1
        self.satisfied = quiet and not move and Wait.MOVE not in turn.deadlines

        trial = succession.trial
        self._own = Own(
            trial=trial.number if trial else 0,
            overdue=bool(trial and trial.overdue),
            head=seat.head.node_id if seat.head else None,
            wanted=seat.wanted,
            standby=seat.is_standby(view) if seat.in_session else None,
            cold=cold,
            move=move,
            replacing=self._mover.replacing,
        )
        return announcement

    def _serving(self) -> Serving | None:
        service, trial = self.succession.service, self.succession.trial
        if not self.role.serving:
            return None
        rank = -1 if service.works else trial.number if trial else 0
        return Serving(self.role.entered_at, service.works, rank, bool(self.succession.flags & Flag.LAST_CALL))

    def _review_yielding(self, view: View) -> None:
        """Decide whether this head hands over before a restart in place, because some peer would not wait for it.

        A head that hands over stays ineligible until it has restarted. Otherwise it could be elected again before its
        peers hear of the restart.

        A head hands over only once per restart, since its successor may reach its client limit again and again.
        """
        unaided = self.settings.restarting and view.impatient_peers
        begins = self.role.serving and not self._has_yielded
        self.yielding = unaided and (begins or self.yielding) and self.survey.has_successors
        self._has_yielded = unaided and (self.yielding or self._has_yielded)

    def _heed_hold(self, view: View, now: float) -> None:
        """Hold this node back from the role if a former client reports that it failed.

        Ignore the report if this node still has clients, since the reporter was then the one that was cut off.
        """
        if view.told_to_hold_s and not (self.roster.clients or (self.role.serving and view.anonymous_clients)):
            if now >= self.backoff.until or not self.backoff.place:
                self.backoff.go_last(view)
            self.backoff.extend(view.told_to_hold_s, now)

    def _review_backoff(self, former: Peer | None, survey: Survey, turn: Turn) -> None:
        """Update the back-off after a pass. `former` is the head used before the pass, with its present standing."""
        backoff, head, now = self.backoff, self.seat.head, turn.now
        service = self.succession.service
        served = self.ready or bool(head and head.serves)
        if former and served and (head is None or head.node_id != former.node_id):
            drained = former.announcement.state is State.INELIGIBLE or former.announcement.flags & Flag.RETIRING
            chosen = former.serves and not drained
            if former.standing is Standing.LOSSY or (chosen and not self._own.cold):
                backoff.strike(now, GROUP_STRIKES)
        if not backoff.place:
            if not (self.ready or (head and (head.ready or head.standing is Standing.LOSSY))):
                backoff.lift(now)  # end the hold, since there is no working head left to protect
        elif self.seat.loses_packets or (service.wanted and not service.works and not self.role.serving):
            backoff.hold(now)  # Keep holding: the fault that put this node last in line may still be there.
        elif served and turn.reached(backoff.forgotten_at, Wait.FORGETTING):
            backoff.place = 0

    def _backup(self, survey: Survey, own: Announcement) -> Other | None:
        if self.succession.warm:
            return Other(survey.view.node_id, 0.0, own)
        return self.seat.backup(survey.peers, self.roster.standby if self.role.serving else self.seat.standby)

    def _reports(self, survey: Survey) -> list[tuple[int, HeadDown]]:
        """If this node is the standby and its head has just died, return the reports to send to the other clients."""
        death = survey.peers.death
        if death is None or death.report:
            return []
        takeovers = {Candidate.HEAD: Takeover.READY, Candidate.PREPARING: Takeover.STARTING}
        report = HeadDown(death.token, takeovers.get(self.role.state, Takeover.DECLINED))
        return [(node, report) for node, _, other in survey.view.by_path if other.head == death.head] * REPORT_COPIES

    def _announcement(self, survey: Survey, at_rest: bool, cold: bool) -> Announcement:
        settings, role, head = survey.settings, self.role, self.seat.head
        load = None
        if not settings.makes_moves:
            self._prices = None
        elif at_rest and not self.seat.moving:
            self._prices = own_prices(survey, role.state in HEADS, head, self._prices)
        if role.serving:
            needed_by = dependants(survey.view) if self._prices else 0
            if not math.isclose(self._load_cost, settings.opening_cost, rel_tol=DEAD_BAND):
                self._load_cost = float(settings.opening_cost)
            load = Load(len(self.roster.clients), survey.capacity, self._load_cost, needed_by)
        flags = self.succession.flags | self.seat.flags
        if settings.restarting and not self._handing_over(survey):
            flags |= Flag.RESTARTING
        if settings.makes_moves:
            flags |= Flag.MOVES
            if cold and role.serving:
                flags |= Flag.COLD
        return replace(
            first_announcement(settings),
            state=self._wire_state(survey),
            radius_ms=self.placement.radius_ms,
            exact_radius_ms=self.placement.exact_radius_ms,
            flags=flags,
            head=head.node_id if head else None,
            load=load,
            prices=self._prices,
            service=self._service_facts(),
            shared=digests_of(settings, survey.view.direct) if role.serving else (),
        )

    def _wire_state(self, survey: Survey) -> State:
        """The state to announce. A leaving head says "client", so that the two rules elect its successor as usual.

        A daemon of 0.1 moves to any nearer head, ready or not. So if one is in view and another head is in place, a
        head whose service is still starting announces only "claiming".
        """
        if survey.band is None:
            return State.INELIGIBLE
        if self.role.state not in HEADS:
            return State.CLAIMING if self.role.state is Candidate.CLAIMING else State.CLIENT
        if self.succession.trial and survey.view.anonymous_clients:
            sitting = (head for head in survey.peers.heads if head.announcement.state is State.HEAD and not head.trial)
            return State.CLAIMING if any(sitting) else State.HEAD
        return State.HEAD

    def _service_facts(self) -> ServiceFacts | None:
        facts = ServiceFacts(self.backoff.place)
        habits, trial = self.succession.service.habits, self.succession.trial
        if self.role.serving:
            facts.trial = trial.number if trial and self.role.state in HEADS else 0
            facts.start_ms = None if habits.start_s is None else round(1000 * habits.start_s)
            facts.slow_ms = round(1000 * habits.slow_s)
            facts.check = self.settings.check_digest if self.settings.service_check != "off" else None
        return None if facts == NO_FACTS else facts

    def _handing_over(self, survey: Survey) -> bool:
        """Whether a hand-over is under way here or nearby, so that a restart in place must wait.

        A client or a successor that restarted now would use up the hand-over's time.

        With older daemons in view, only this node's own hand-over counts. Heads then hand over in order to restart, and
        could otherwise wait for each other.
        """
        nearby = any(head.announcement.flags & Flag.LEAVING for head in survey.peers.heads)
        return (nearby and not survey.view.impatient_peers) or self.role.state is Candidate.LEAVING


def first_announcement(settings: Settings) -> Announcement:
    """Return the announcement of a node that has just started, built from its settings alone."""
    demand, meta = float(settings.demand), dict(settings.meta)
    return Announcement(
        settings.name, None, State.CLIENT, None, None, demand, 0, {}, meta, None, zone=zone_of(settings)
    )


def _differs(before: float, after: float) -> bool:
    return not math.isclose(before, after, rel_tol=DRIFT)
