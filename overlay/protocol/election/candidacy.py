"""The node as a candidate: the paper's invariant, made safe for nodes that act at once and on partial knowledge.

1. Decide nothing while links or the view are in flux, unless that goes on for too long.
2. A head that has a better-ranked head within 2·r hands over to it, once that one is ready.
3. A client with no head within β·r first tries a wider radius from its band, to leave the sitting heads be.
4. Failing that it waits its turn, claims the role, and takes it if no better-placed node nearby claims it meanwhile.
"""

import math
from collections.abc import Set

from ...election.invariant import head_within, tie_break_key
from ...election.moves import head_radius
from ...election.profiles import PROFILES
from ...election.radius import radius_in_band, step_above
from ...text import brief
from .. import timers
from ..events import HandedOver
from ..memory import KeptCandidacy
from ..output import Wait
from ..settings import Settings
from ..view import Other
from ..wire.announcement import Flag, State
from .handover import Failing, Leaving, Preparing, heads_in_reach
from .hold_down import HoldDown
from .prices import steady_below
from .rivalry import Rivals, against
from .service import Service
from .states import CANDIDATE_TRANSITIONS, HEADS, SERVING, Candidate
from .survey import Survey
from .turn import Turn

RADIUS_LAG = 2.5  # a node that has seen one neighbour fewer can have a radius this many times wider
CLAIM_RTTS = 1.5  # for a rival's claim to arrive: half a round trip, on a path that may be three times the route
# A leaving head says that it is a client, so that the two rules elect its successor with no special case.
ON_THE_WIRE = {Candidate.CLAIMING: State.CLAIMING} | dict.fromkeys(HEADS, State.HEAD)


class Candidacy:
    def __init__(self, settings: Settings, now: float) -> None:
        self.state = Candidate.STARTING
        self.entered_at = now
        self.cause: str | None = None  # why it took or is giving up the role, if not by the two rules alone
        self.service = Service()
        self.radius_ms: float | None = None
        self.exact_radius_ms: float | None = None
        self.hold_down = HoldDown()
        self.satisfied = False  # the invariant holds here, on a view that it trusts
        self.awaits_view = True
        self._profile = PROFILES[settings.profile]
        self._eligible = settings.may_be_head
        self._handover: Preparing | Failing | Leaving | None = None
        self._rivals = Rivals([])
        self._warm_until, self._warm_by = -math.inf, math.inf
        self._has_room = True  # for the clients of its head
        self._emptied_at = -math.inf  # when its last client left
        self._startup_ends_at = now + timers.STARTUP_WAIT_S
        self._unsure_since: float | None = None
        self._uncovered_since = self._claimed_at = now

    @property
    def has_decided(self) -> bool:
        return self.state is not Candidate.STARTING

    @property
    def serving(self) -> bool:
        return self.state in SERVING

    @property
    def wire_state(self) -> State:
        return ON_THE_WIRE.get(self.state, State.CLIENT) if self._eligible else State.INELIGIBLE

    @property
    def flags(self) -> int:
        return (self._handover.flags if self._handover else 0) | Flag.WARM * self.warm

    @property
    def rivals(self) -> Set[int]:
        """The heads that are too near this one."""
        return self._rivals.met_at.keys() if self.state in HEADS else set()

    @property
    def warm(self) -> bool:
        """It can be the backup: its service runs and has room, though it is not a ready head yet."""
        return (
            self.service.passed_last_check and self._has_room and self.state not in (Candidate.HEAD, Candidate.LEAVING)
        )

    def configure(self, before: Settings, settings: Settings, now: float) -> None:
        if before.healthy and not settings.healthy:
            self.hold_down.add(now)
        elif settings.healthy and not before.healthy:
            self.hold_down.begin(now)
        elif before.drained and not settings.drained:
            self.hold_down.lift(now)

    def remember(self) -> KeptCandidacy:
        return KeptCandidacy(
            state=self.state.value,
            entered_at=self.entered_at,
            cause=self.cause,
            radius_ms=self.radius_ms,
            exact_radius_ms=self.exact_radius_ms,
            warm_until=self._warm_until,
            warm_by=self._warm_by,
            hold_down=self.hold_down.remember(),
            service=self.service.remember(),
        )

    def recall(self, kept: KeptCandidacy, now: float) -> None:
        """A hand-over under way gets its time anew."""
        self.cause, self.radius_ms, self.exact_radius_ms = kept.cause, kept.radius_ms, kept.exact_radius_ms
        self._warm_until, self._warm_by = kept.warm_until, kept.warm_by
        self.hold_down.recall(kept.hold_down)
        self.service.recall(kept.service)
        self._emptied_at = math.inf
        self._begin(Candidate(kept.state), now)
        self.entered_at = kept.entered_at
        if self.has_decided:
            self._startup_ends_at = now

    def take_role(self, survey: Survey, cause: str, turn: Turn) -> bool:
        """Become a head with no claim, as a standby does and as a priced move ends. False if it may not."""
        if not survey.band or self.radius_ms is None or Candidate.PREPARING not in CANDIDATE_TRANSITIONS[self.state]:
            return False
        self._open(survey, cause, turn)
        self.cause = cause
        return True

    def step_down(self, cause: str, turn: Turn) -> None:
        """Begin to hand over. A head that never got ready has nothing to hand over."""
        if self.state in HEADS:
            self.cause = cause
            self._enter(Candidate.LEAVING if self.state is Candidate.HEAD else self._resting_state, cause, turn)

    def review(self, survey: Survey, has_other_head: bool, replacing: int | None, turn: Turn) -> None:
        """`has_other_head` is said of its own traffic. `replacing`: a head that this one has priced out."""
        self._emptied_at = math.inf if survey.clients else min(self._emptied_at, turn.now)
        self._follow_eligibility(survey, turn)
        if self.state in HEADS:
            self._rivals.review(survey, self.radius_ms or 0.0, turn.now)
            if turn.reached(self._rivals.reassert_at, Wait.REASSERT):
                self._rivals.reassert_at = math.inf
                self.service.start()
        sure = self._check_view(survey, turn)
        holds = not self.awaits_view and self._keep_invariant(survey, replacing, turn)
        at_rest = self.state in (Candidate.HEAD, Candidate.FAILING, Candidate.CLIENT, Candidate.INELIGIBLE)
        self.satisfied = sure and holds and at_rest and not survey.measuring
        if isinstance(self._handover, Preparing) and self._handover.passed_over(survey, turn):
            self._hold_back(turn)
        elif isinstance(self._handover, Failing) and self._handover.replaced(survey):
            if has_other_head:
                self._hold_back(turn)
        elif isinstance(self._handover, Failing) and self._handover.review(survey, turn):
            self.service.start()
        elif isinstance(self._handover, Leaving) and (
            reason := self._handover.end(survey, has_other_head, bool(self.service.failure), turn)
        ):
            turn.events.append(HandedOver(len(survey.clients)))
            self._enter(self._resting_state, reason, turn)
            turn.review_again()
        if turn.now < self.hold_down.until and self.satisfied and not survey.has_candidates:
            self.hold_down.lift(turn.now)  # a head that may fail again is better than none
            turn.review_again()
        turn.reached(self.hold_down.until, Wait.HOLD_DOWN)

    def keep_warm(self, standby: bool | None, head: Other | None, survey: Survey, turn: Turn) -> None:
        """Run the service for as long as this node is a head or a warm standby. `standby` is None while it has no seat.

        A standby that is replaced goes on for a moment, since clients may have it as their backup.
        """
        if not survey.settings.warm_standby or not self._eligible or not survey.view.direct or self.serving:
            self._warm_until = -math.inf
        elif standby is not None:
            self._warm_until = math.inf if standby else min(self._warm_until, turn.now + timers.LINGER_S)
        lags_its_head = not self.serving and not self.service.works and head is not None and head.announcement.ready
        if not self.serving and turn.reached(self._warm_until, Wait.HAND_OVER):
            self.service.stop()
        elif not self.service.wanted:
            self.service.start()
            self._warm_by = turn.now + survey.settings.ready_timeout_s
            turn.review_again()
        elif lags_its_head and (self.service.failure or turn.reached(self._warm_by, Wait.HAND_OVER)):
            self._hold_back(turn)  # the fault is here, so let another node be the standby
        self._warm_by = math.inf if self.service.works else self._warm_by
        clients = head.announcement.clients if head else 0
        self._has_room = survey.capacity is None or survey.capacity >= clients

    def _hold_back(self, turn: Turn) -> None:
        """The next review finds it ineligible, and ends whatever role it has."""
        self.hold_down.strike(turn.now)
        self.satisfied = False
        turn.review_again()

    def _enter(self, state: Candidate, reason: str, turn: Turn) -> None:
        """The one place where the state changes."""
        if state is not self.state:
            turn.log("candidate", CANDIDATE_TRANSITIONS, self.state, state, reason)
            self._begin(state, turn.now)

    def _begin(self, state: Candidate, now: float) -> None:
        self.state, self.entered_at, self._handover = state, now, None
        if state is Candidate.PREPARING:
            self._handover = Preparing(self.hold_down.count(now), now)
        elif state is Candidate.FAILING:
            self._handover = Failing(now)
        elif state is Candidate.LEAVING:
            self._handover = Leaving(now >= self._emptied_at + timers.LINGER_S, now)

    @property
    def _resting_state(self) -> Candidate:
        return Candidate.CLIENT if self._eligible else Candidate.INELIGIBLE

    @property
    def _reach(self) -> float:
        """A head this many radii away keeps a client from claiming, or ends its claim."""
        return self._profile.spacing if self.state is Candidate.CLAIMING else self._profile.beta

    def _follow_eligibility(self, survey: Survey, turn: Turn) -> None:
        self._eligible = survey.band is not None
        if self._eligible and self.state is Candidate.INELIGIBLE:
            self._enter(Candidate.CLIENT, "it may be a head again", turn)
        elif not self._eligible:
            self.radius_ms = self.exact_radius_ms = None
            self.step_down("it may no longer be a head", turn)
            if self.state not in (Candidate.STARTING, Candidate.LEAVING):
                self._enter(Candidate.INELIGIBLE, "it may not be a head", turn)
        self._follow_service(survey, turn)

    def _follow_service(self, survey: Survey, turn: Turn) -> None:
        service = self.service
        service.review(survey.view, survey.settings, turn)
        relieving = self.state is Candidate.PREPARING and any(a.flags & Flag.FAILING for a in heads_in_reach(survey))
        if service.works and self.state in HEADS:
            self._enter(Candidate.HEAD, "its service is ready", turn)
        elif service.failure and self.state in HEADS and not relieving:
            self._enter(Candidate.FAILING, f"its service check {service.failure}", turn)

    def _check_view(self, survey: Survey, turn: Turn) -> bool:
        """Whether the view can be trusted. If not, `awaits_view` holds for a limited time."""
        view, now, patience_s = survey.view, turn.now, timers.VIEW_TIMEOUT_S
        if view.stalled:  # its claim may not have been heard
            self._claimed_at, self._unsure_since = now, None
        if self.has_decided:  # in direct mode, one link more or less changes no distance
            in_flux = view.linking and not (view.direct and view.by_path)
        else:
            if view.searching:
                self._startup_ends_at = max(self._startup_ends_at, now + 2 * timers.STARTUP_CALM_S)
            calm = turn.reached((now if view.searching else view.reshaped_at) + timers.STARTUP_CALM_S, Wait.VIEW)
            in_flux = view.linking or survey.measuring or not calm
            patience_s = timers.FIRST_VIEW_TIMEOUT_S + 2 * timers.flood_s(len(view.by_path))  # there and back
        if sure := survey.complete and not in_flux:
            self._unsure_since = None
        elif self._unsure_since is None or now < self._startup_ends_at:
            self._unsure_since = max(now, self._startup_ends_at)
        since = self._unsure_since
        self.awaits_view = since is not None and not turn.reached(since + patience_s, Wait.VIEW)
        return sure

    def _keep_invariant(self, survey: Survey, replacing: int | None, turn: Turn) -> bool:
        """False while it breaks its rule, and waits."""
        self._take_radii(survey, turn.now)
        if not self.has_decided:
            # A node that starts last needs three floods: to get its range, its view, and its radius to us.
            longer_s = timers.VIEW_TIMEOUT_S + 3 * timers.flood_s(len(survey.view.by_path))
            late = turn.now >= self._startup_ends_at and survey.others_starting
            if not turn.reached(self._startup_ends_at + late * longer_s, Wait.VIEW):
                return False
            reason = "its view is complete" if survey.complete else "it has waited long enough for a complete view"
            self._enter(self._resting_state, reason, turn)
        if self.radius_ms is not None and self.state in HEADS:
            radius_ms, met_at = self.radius_ms, self._rivals.met_at
            rivals = (o for o in survey.serving if o.announcement.counts_as_head and o.node_id != replacing)
            verdicts = (
                against(o, met_at.get(o.node_id, turn.now), radius_ms, self.state, survey, turn.now) for o in rivals
            )
            if verdict := min(filter(None, verdicts), key=lambda v: max(v.not_before, turn.now), default=None):
                if not turn.reached(verdict.not_before, Wait.RIVAL):
                    return False
                self.radius_ms = verdict.radius_ms
                self.step_down(verdict.reason, turn)
        if survey.band and self.radius_ms is not None and self.state not in HEADS:
            self.radius_ms = self._widened(self.radius_ms, survey.band[1], survey)
            self._keep_covered(self.radius_ms, survey, turn)
        return True

    def _take_radii(self, survey: Survey, now: float) -> None:
        if survey.band is None:
            return
        choose = head_radius if self.state in HEADS and survey.settings.makes_moves else radius_in_band
        radius_ms = choose(survey.band, self.radius_ms if self.has_decided else None)
        if radius_ms != self.radius_ms:
            self.radius_ms, self._claimed_at = radius_ms, now
        if self.exact_radius_ms is None or not survey.measuring:
            self.exact_radius_ms = steady_below(survey.exact_radius_ms, self.exact_radius_ms)

    def _widened(self, radius_ms: float, widest_ms: float, survey: Survey) -> float:
        least_ms = min((max(h.radius_ms, h.distance_ms / self._reach) for h in survey.heads), default=math.inf)
        # Priced moves count on the whole band, and not only on its steps.
        if radius_ms < least_ms <= widest_ms and (survey.settings.makes_moves or step_above(least_ms) <= widest_ms):
            return min(step_above(least_ms), widest_ms)
        return radius_ms

    def _keep_covered(self, radius_ms: float, survey: Survey, turn: Turn) -> None:
        """Rule 1."""
        head = head_within(self._reach, radius_ms, survey.heads)
        if self.state is Candidate.LEAVING:
            if head is None:
                self.cause, self._rivals = None, Rivals(survey.serving)
                self._enter(Candidate.HEAD, "no other head covers it after all", turn)
        elif head:
            self._enter(Candidate.CLIENT, f"{head.name} is a head, {brief(head.distance_ms)} ms away", turn)
        else:
            if self.state is Candidate.CLIENT:
                self._uncovered_since = turn.now
                self._enter(Candidate.WAITING, "no head covers it", turn)
            self._claim(radius_ms, survey, turn)

    def _claim(self, radius_ms: float, survey: Survey, turn: Turn) -> None:
        view, reach_ms = survey.view, self._profile.spacing * radius_ms
        rivals = [other for other in view.reachable if other.announcement.state and other.distance_ms <= reach_ms]
        # Among equal radii, the smaller exact radius has more demand near it and makes the cheaper head.
        own = (radius_ms, self.exact_radius_ms or 0.0, tie_break_key(survey.settings.name), view.node_id)
        better = [
            a
            for node_id, _, a in rivals
            if a.radius_ms is None or (a.radius_ms, a.exact_radius_ms or 0.0, tie_break_key(a.name), node_id) < own
        ]
        if claimant := next((a for a in better if a.state is State.CLAIMING), None):
            self._enter(Candidate.WAITING, f"{claimant.name} claims the role too, and is better placed", turn)
            return
        if self.state is Candidate.WAITING:
            near = (head for head in survey.heads if head.distance_ms <= self._profile.beta * radius_ms)
            wait_s = timers.RADIUS_WAIT_S * any(head.radius_ms <= RADIUS_LAG * radius_ms for head in near)
            wait_s += timers.CLAIM_BACKOFF_S * math.log2(1 + len(better))
            if not turn.reached(self._uncovered_since + wait_s, Wait.CLAIM):
                return
            self._claimed_at = turn.now
            self._enter(Candidate.CLAIMING, "no better-placed node claims the role", turn)
        hold_s = claim_hold_s(max((survey.without_penalty(o).distance_ms for o in rivals), default=0.0), len(rivals))
        hold_s += min(timers.FLOOD_GAPS * view.slack_s, timers.VIEW_TIMEOUT_S)
        if turn.reached(self._claimed_at + hold_s, Wait.CLAIM):
            self.cause = None
            self._open(survey, "nobody contested its claim", turn)

    def _open(self, survey: Survey, reason: str, turn: Turn) -> None:
        self.service.start()
        self._warm_until = -math.inf
        self._rivals = Rivals(survey.serving)
        if survey.band and survey.settings.makes_moves:
            self.radius_ms = head_radius(survey.band)
        self._enter(Candidate.PREPARING, reason, turn)
        self._follow_service(survey, turn)
        turn.review_again()  # to check rule 2 with a head's radius


def claim_hold_s(farthest_ms: float, rivals: int) -> float:
    """How long a claim must stand, for the claim of any of these rivals to arrive."""
    return timers.CLAIM_HOLD_S + CLAIM_RTTS * farthest_ms / 1000 + timers.CLAIM_HOLD_PER_RIVAL_S * rivals
