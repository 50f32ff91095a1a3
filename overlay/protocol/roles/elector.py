"""A node's radius and role: the paper's invariant, made safe for nodes that act at once and on partial knowledge.

1. Decide nothing while links or the view are in flux, unless that goes on for too long.
2. A head that has a better-ranked head within 2·r hands over to it, once that one is ready.
3. A client with no head within β·r first tries a wider radius from its band, to leave the sitting heads be.
4. Failing that it waits its turn, claims the role, and takes it if no better-placed node nearby claims it meanwhile.
"""

import math

from ...election.invariant import Head, head_within, tie_break_key
from ...election.moves import head_radius
from ...election.profiles import PROFILES
from ...election.radius import radius_in_band, step_above
from ...text import brief
from .. import timers
from ..events import Event, Transition
from ..settings import Settings
from ..wire.announcement import State as WireState
from .rivalry import Contender, contest
from .sightings import Sightings
from .states import HEADS, ON_THE_WIRE, SERVING, TRANSITIONS, State
from .survey import Survey

EXACT_SLACK = 0.04  # the announced r* lies up to this share below the true one, and so changes seldom
RADIUS_LAG = 2.5  # how much wider a radius can be because its node has seen one neighbour fewer


class Elector:
    def __init__(self, node_id: int, settings: Settings, events: list[Event], now: float) -> None:
        self.settings = settings
        self.state = State.STARTING
        self.entered_at = now
        self.cause: str | None = None  # why it took or is giving up the role, if not by the two rules alone
        self.term = 0
        self.sightings = Sightings()
        self.eligible = settings.may_be_head
        self.radius_ms: float | None = None
        self.exact_radius_ms: float | None = None
        self.satisfied = False  # the invariant holds here, on a view that it trusts
        self.deadline = self._startup_ends_at = now + timers.STARTUP_WAIT_S
        self.slack_s = 0.0  # how long news waits for a processor here, and so probably at the neighbours
        self._node_id = node_id
        self._events = events
        self._profile = PROFILES[settings.profile]
        self._first_term = 0  # of the present time in office
        self._flood_s = 0.0
        self._unsure_since: float | None = None
        self._uncovered_since = self._claimed_at = now

    @property
    def has_decided(self) -> bool:
        return self.state is not State.STARTING

    @property
    def serving(self) -> bool:
        return self.state in SERVING

    @property
    def wire_state(self) -> WireState:
        return ON_THE_WIRE.get(self.state, WireState.CLIENT) if self.eligible else WireState.INELIGIBLE

    def postpone(self, until: float) -> None:
        """Give a node that is starting more time to find its neighbours."""
        if not self.has_decided:
            self._startup_ends_at = max(self._startup_ends_at, until)

    def on_local_stall(self, now: float) -> None:
        """This node was stalled, so its claim may not have been heard."""
        self._claimed_at, self._unsure_since = now, None

    def awaits_view(self, now: float) -> bool:
        return now < self._view_timeout_at

    def review(self, survey: Survey, in_flux: bool, clients: int, replacing: int | None, now: float) -> None:
        """`replacing` is a head that this one has priced out, and so does not give way to."""
        self.deadline = math.inf
        self.satisfied = False
        self._flood_s = timers.flood_s(len(survey.distances.in_view))
        sure = survey.complete and not in_flux
        if sure:
            self._unsure_since = None
        elif self._unsure_since is None or now < self._startup_ends_at:
            self._unsure_since = max(now, self._startup_ends_at)
        self._follow_eligibility(survey, now)
        self._watch_heads(survey, now)
        if self.awaits_view(now):
            self.deadline = self._view_timeout_at
            return
        if survey.band is not None:
            self._take_radii(survey, survey.band, now)
        if self.state is State.STARTING and not self._finish_starting(survey, now):
            return
        if survey.band is not None and self.radius_ms is not None:
            if self.state in HEADS and not self._review_head(self.radius_ms, survey, clients, replacing, now):
                return
            if self.state not in HEADS:
                self.radius_ms = self._widened(self.radius_ms, survey.band[1], survey.heads)
                self._review_client(self.radius_ms, survey, now)
        at_rest = self.state in (State.HEAD, State.CLIENT, State.INELIGIBLE)
        self.satisfied = sure and at_rest and not survey.distances.measuring

    def take_role(self, survey: Survey, cause: str, now: float) -> bool:
        """Become a head with no claim, as a standby does and as a priced move ends. False if it may not."""
        if survey.band is None or self.radius_ms is None or State.PREPARING not in TRANSITIONS[self.state]:
            return False
        self._open(survey.band, cause, now)
        self.cause = cause
        return True

    def mark_ready(self, term: int, now: float) -> None:
        if self.state is State.PREPARING and term >= self._first_term:
            self._enter(State.HEAD, "its service is ready", now)

    def step_down(self, cause: str, now: float) -> None:
        """Begin to hand over. A head that never got ready has nothing to hand over."""
        self.cause = cause
        if self.state is State.HEAD:
            self._enter(State.LEAVING, cause, now)
        else:
            self.finish_leaving(cause, now)

    def finish_leaving(self, reason: str, now: float) -> None:
        self._enter(State.CLIENT if self.eligible else State.INELIGIBLE, reason, now)

    def _enter(self, state: State, reason: str, now: float) -> None:
        """The one place where the state changes."""
        if state is not self.state:
            assert state in TRANSITIONS[self.state], (self.state, state)
            self._events.append(Transition(self.state.value, state.value, reason))
            self.state, self.entered_at, self.satisfied = state, now, False

    @property
    def _view_timeout_at(self) -> float:
        if self._unsure_since is None:
            return -math.inf
        if self.has_decided:
            return self._unsure_since + timers.VIEW_TIMEOUT_S
        return self._unsure_since + timers.FIRST_VIEW_TIMEOUT_S + 2 * self._flood_s

    @property
    def _reach(self) -> float:
        """A head this many radii away keeps a client from claiming, or ends its claim."""
        return self._profile.spacing if self.state is State.CLAIMING else self._profile.beta

    def _follow_eligibility(self, survey: Survey, now: float) -> None:
        self.eligible = survey.band is not None
        if self.eligible:
            if self.state is State.INELIGIBLE:
                self._enter(State.CLIENT, "it may be a head again", now)
        else:
            self.radius_ms = self.exact_radius_ms = None
            if self.state in HEADS:
                self.step_down("it may no longer be a head", now)
            elif self.has_decided and self.state is not State.LEAVING:
                self._enter(State.INELIGIBLE, "it may not be a head", now)
        if not self.settings.awaits_ready:
            self.mark_ready(self.term, now)

    def _watch_heads(self, survey: Survey, now: float) -> None:
        radius_ms = self.radius_ms if self.state in HEADS else None
        self.sightings.review(survey, self._node_id, radius_ms, self.has_decided, now)
        if now >= self.sightings.reassert_at:
            self.sightings.reassert_at = math.inf
            self.term += 1

    def _finish_starting(self, survey: Survey, now: float) -> bool:
        ends_at = self._startup_ends_at
        if now >= ends_at and survey.others_starting:
            ends_at += timers.VIEW_TIMEOUT_S + 3 * self._flood_s
        if now < ends_at:
            self.deadline = ends_at
            return False
        reason = "its view is complete" if survey.complete else "it has waited long enough for a complete view"
        self._enter(State.CLIENT if self.eligible else State.INELIGIBLE, reason, now)
        return True

    def _take_radii(self, survey: Survey, band: tuple[float, float], now: float) -> None:
        choose = head_radius if self.state in HEADS and self.settings.makes_moves else radius_in_band
        radius_ms = choose(band, self.radius_ms if self.has_decided else None)
        if radius_ms != self.radius_ms:
            self.radius_ms, self._claimed_at = radius_ms, now
        exact_ms = survey.exact_radius_ms
        if self.exact_radius_ms is None or not (
            survey.distances.measuring or (1 - EXACT_SLACK) * exact_ms <= self.exact_radius_ms <= exact_ms
        ):
            self.exact_radius_ms = (1 - EXACT_SLACK / 2) * exact_ms

    def _review_head(self, radius_ms: float, survey: Survey, clients: int, replacing: int | None, now: float) -> bool:
        """False while it breaks rule 2, and waits for its rival."""
        assert survey.band is not None
        own = Contender(self._node_id, self.settings.name, radius_ms, survey.band[1], clients, self.state is State.HEAD)
        verdict = contest(own, survey, self.sightings, replacing, now)
        if verdict is None:
            return True
        if now < verdict.not_before:
            self.deadline = verdict.not_before
            return False
        self.radius_ms = verdict.radius_ms
        self.step_down(verdict.reason, now)
        return True

    def _widened(self, radius_ms: float, widest_ms: float, heads: list[Head]) -> float:
        least_ms = min((max(head.radius_ms, head.distance_ms / self._reach) for head in heads), default=math.inf)
        # Priced moves count on the whole band, and not only on its steps.
        if radius_ms < least_ms <= widest_ms and (self.settings.makes_moves or step_above(least_ms) <= widest_ms):
            return min(step_above(least_ms), widest_ms)
        return radius_ms

    def _review_client(self, radius_ms: float, survey: Survey, now: float) -> None:
        head = head_within(self._reach, radius_ms, survey.heads)
        if self.state is State.LEAVING:
            if head is None:
                self.cause = None
                self._enter(State.HEAD, "no other head covers it after all", now)
            return
        if head:
            self._enter(State.CLIENT, f"{head.name} is a head, {brief(head.distance_ms)} ms away", now)
            return
        if self.state is State.CLIENT:
            self._uncovered_since = now
            self._enter(State.WAITING, "no head covers it", now)
        reach_ms = self._profile.spacing * radius_ms
        rivals = [other for other in survey.others if other.announcement.state and other.distance_ms <= reach_ms]
        # Among equal radii, the smaller exact radius has more demand near it and makes the cheaper head.
        own = (radius_ms, self.exact_radius_ms or 0.0, tie_break_key(self.settings.name), self._node_id)
        better = [
            a
            for node_id, _, a in rivals
            if a.radius_ms is None or (a.radius_ms, a.exact_radius_ms or 0.0, tie_break_key(a.name), node_id) < own
        ]
        if claimant := next((a for a in better if a.state is WireState.CLAIMING), None):
            self._enter(State.WAITING, f"{claimant.name} claims the role too, and is better placed", now)
            return
        if self.state is State.WAITING:
            self.deadline = self._uncovered_since + timers.CLAIM_BACKOFF_S * math.log2(1 + len(better))
            near = (head for head in survey.heads if head.distance_ms <= self._profile.beta * radius_ms)
            if any(head.radius_ms <= RADIUS_LAG * radius_ms for head in near):
                self.deadline += timers.RADIUS_WAIT_S
            if now < self.deadline:
                return
            self._claimed_at = now
            self._enter(State.CLAIMING, "no better-placed node claims the role", now)
        self.deadline = self._claimed_at + claim_hold_s(rivals[-1].distance_ms if rivals else 0.0, len(rivals))
        self.deadline += min(timers.FLOOD_GAPS * self.slack_s, timers.VIEW_TIMEOUT_S)
        if now >= self.deadline and survey.band is not None:
            self.deadline, self.cause = now, None  # the next review checks rule 2 with a head's radius
            self._open(survey.band, "nobody contested its claim", now)

    def _open(self, band: tuple[float, float], reason: str, now: float) -> None:
        self.term += 1
        self._first_term = self.term
        if self.settings.makes_moves:
            self.radius_ms = head_radius(band)
        self._enter(State.PREPARING, reason, now)
        if not self.settings.awaits_ready:
            self.mark_ready(self.term, now)


def claim_hold_s(farthest_ms: float, rivals: int) -> float:
    """How long a claim must stand, for the claim of any of these rivals to arrive."""
    return timers.CLAIM_HOLD_S + 1.5 * farthest_ms / 1000 + timers.CLAIM_HOLD_PER_RIVAL_S * rivals
