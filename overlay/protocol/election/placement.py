"""Step 2, placement: who should be a head. It is the paper's invariant, made safe for nodes that act at once.

- Decide nothing while links or the view are in flux, unless that goes on for too long.
- Rule 2: a head that has a better-ranked head within 2·r hands over to it, once that one works.
- Rule 1: a client with no head within β·r first tries a wider radius from its band, to leave the sitting heads be.
  Failing that, the client waits its turn, claims the role, and takes it unless a better-placed node nearby claims it.
"""

import math

from ...election.invariant import Head, is_covered, tie_break_key
from ...election.moves import head_radius, reason
from ...election.profiles import PROFILES
from ...election.radius import radius_in_band, step_above
from ...text import brief
from .. import timers
from ..output import Wait
from ..settings import Settings
from ..wire.announcement import Flag, State
from .backoff import Backoff
from .prices import steady_below
from .rivalry import against, rivals_of
from .standing import COUNTING, SEEKING, Peer, Standing
from .states import HEADS, Candidate, On, Role
from .survey import Survey
from .turn import Own, Turn

RADIUS_LAG = 2.5  # a node that has seen one neighbour fewer can have a radius this many times wider
# The round trips to allow for a rival's claim to arrive: one way, on a path up to three times the direct route.
CLAIM_RTTS = 1.5


class Placement:
    def __init__(self, role: Role, backoff: Backoff, settings: Settings, now: float) -> None:
        self.radius_ms: float | None = None
        self.exact_radius_ms: float | None = None
        # The heads that are too near this node, each with the time at which it was first found too near.
        self.rivals: dict[int, float] = {}
        self.holds = False  # the invariant holds here, on a view that this node trusts
        self.held_back = False  # only the back-off keeps this node from claiming the role
        self.awaits_view = True
        self._startup_ends_at = now + timers.STARTUP_WAIT_S
        self._role = role
        self._backoff = backoff
        self._profile = PROFILES[settings.profile]
        self._has_head_radius = False
        self._unsure_since: float | None = None
        self._uncovered_since = self._claimed_at = now

    def resume(self, radius_ms: float | None, exact_radius_ms: float | None, now: float) -> None:
        """Go on after a restart in place."""
        self.radius_ms, self.exact_radius_ms = radius_ms, exact_radius_ms
        self._has_head_radius = self._role.state in HEADS
        if self._role.has_decided:
            self._startup_ends_at = now

    def review(self, survey: Survey, own: Own, turn: Turn) -> None:
        role = self._role
        self.held_back = False
        if own.move and survey.band:
            event = On.GIVES_WAY if own.move.kind == "close" else On.CHOSEN
            role.fire_for(event, reason(own.move, survey.settings.name), turn)
        sure = self._check_view(survey, turn)
        if not self.awaits_view or (role.state in HEADS and not self._has_head_radius):
            self._take_radii(survey, turn.now)
        decided = not self.awaits_view and (role.has_decided or self._decide(survey, turn))
        self._follow_eligibility(survey, turn)
        is_head = role.state in HEADS
        near = rivals_of(self.radius_ms or 0.0, survey) if is_head else []
        self.rivals = {node: self.rivals.get(node, turn.now) for node in near}
        self._has_head_radius = self._has_head_radius and is_head
        self.holds = sure and decided and not survey.measuring
        if decided and survey.band and self.radius_ms is not None:
            if is_head:
                self._keep_apart(self.radius_ms, survey, own, turn)
            else:
                self.radius_ms = self._widened(self.radius_ms, survey.band[1], survey)
                self._keep_covered(self.radius_ms, survey, own, turn)

    def is_held(self, own: Own, turn: Turn) -> bool:
        """Whether the back-off holds this node. In a cold start, it holds only a node that has lost the role itself."""
        applies = self._backoff.place or not own.cold
        return bool(applies) and not turn.reached(self._backoff.until, Wait.HOLD_DOWN)

    @property
    def _reach(self) -> float:
        """The distance, in radii, within which a head stops this client from claiming the role, or ends its claim."""
        return self._profile.spacing if self._role.state is Candidate.CLAIMING else self._profile.beta

    def _follow_eligibility(self, survey: Survey, turn: Turn) -> None:
        role = self._role
        if survey.band:
            role.fire(On.ALLOWED, "it may be a head again", turn)
            return
        self.radius_ms = self.exact_radius_ms = None
        if role.state in HEADS:
            role.fire_for(On.BARRED, "it may no longer be a head", turn)
        else:
            role.fire(On.BARRED, "it may not be a head", turn)

    def _check_view(self, survey: Survey, turn: Turn) -> bool:
        """Whether the view can be trusted. If not, `awaits_view` is set for a limited time."""
        view, now, patience_s = survey.view, turn.now, timers.VIEW_TIMEOUT_S
        if view.stalled:  # peers may have missed this node's claim during the stall, so restart its wait
            self._claimed_at = now
            self._unsure_since = None
        if self._role.has_decided:  # in direct mode, one link more or less changes no distance
            in_flux = view.linking and not (view.direct and view.by_path)
        else:
            if view.searching:
                self._startup_ends_at = max(self._startup_ends_at, now + 2 * timers.STARTUP_CALM_S)
            calm = turn.reached((now if view.searching else view.reshaped_at) + timers.STARTUP_CALM_S, Wait.VIEW)
            in_flux = view.linking or survey.measuring or not calm
            patience_s = timers.FIRST_VIEW_TIMEOUT_S + 2 * timers.flood_s(len(view.by_path))  # two floods: out and back
        if sure := survey.complete and not in_flux:
            self._unsure_since = None
        elif self._unsure_since is None or now < self._startup_ends_at:
            self._unsure_since = max(now, self._startup_ends_at)
        since = self._unsure_since
        self.awaits_view = since is not None and not turn.reached(since + patience_s, Wait.VIEW)
        return sure

    def _decide(self, survey: Survey, turn: Turn) -> bool:
        """Leave the state `starting`, once the nodes that started together with this one have had time to report."""
        ends_at = self._startup_ends_at
        if turn.now >= ends_at and survey.others_starting:
            # A node that starts last needs three floods: to get its range, its view, and its radius to this node.
            ends_at += timers.VIEW_TIMEOUT_S + 3 * timers.flood_s(len(survey.view.by_path))
        why = "its view is complete" if survey.complete else "it has waited long enough for a complete view"
        return turn.reached(ends_at, Wait.VIEW) and self._role.fire(On.VIEW_SETTLES, why, turn)

    def _take_radii(self, survey: Survey, now: float) -> None:
        if survey.band is None:
            return
        is_head = self._role.state in HEADS
        if is_head and survey.settings.makes_moves:
            radius_ms = head_radius(survey.band, self.radius_ms if self._has_head_radius else None)
        else:
            radius_ms = radius_in_band(survey.band, self.radius_ms if self._role.has_decided else None)
        self._has_head_radius = is_head
        if radius_ms != self.radius_ms:
            self.radius_ms = radius_ms
            self._claimed_at = now
        if self.exact_radius_ms is None or not survey.measuring:
            self.exact_radius_ms = steady_below(survey.exact_radius_ms, self.exact_radius_ms)

    def _widened(self, radius_ms: float, widest_ms: float, survey: Survey) -> float:
        least_ms = min((max(h.radius_ms, h.distance_ms / self._reach) for h in survey.heads), default=math.inf)
        # Priced moves assume that a client can take any radius in its band, and not only the rounded steps.
        if radius_ms < least_ms <= widest_ms and (survey.settings.makes_moves or step_above(least_ms) <= widest_ms):
            return min(step_above(least_ms), widest_ms)
        return radius_ms

    def _keep_apart(self, radius_ms: float, survey: Survey, own: Own, turn: Turn) -> None:
        """Rule 2: a head gives way to a better head nearby. Succession deals with failing heads and overdue trials."""
        role, now = self._role, turn.now
        if role.state is Candidate.FAILING or own.overdue or survey.clients_with(Flag.NO_OTHER_HEAD):
            return
        if self._backoff.place and now < self._backoff.until and role.state is Candidate.HEAD and not survey.clients:
            successors = (head for head in survey.near_heads if head.standing is Standing.WORKING and head.open)
            if successor := next(successors, None):
                role.fire_for(On.GIVES_WAY, f"{successor.name} has replaced it", turn)
                return
        found = []
        for rival in survey.peers.heads:
            if rival.standing in COUNTING and rival.node_id != own.replacing:
                yielding = against(rival, self.rivals.get(rival.node_id, now), radius_ms, survey, now)
                if yielding and (event := _way_to_yield(rival, own)):
                    found.append((max(yielding.not_before, now), yielding, event))
                self.holds = self.holds and not yielding
        if found:
            not_before, yielding, event = min(found, key=lambda each: each[0])
            if turn.reached(not_before, Wait.RIVAL):
                self.radius_ms = yielding.radius_ms
                role.fire_for(event, yielding.reason, turn)

    def _keep_covered(self, radius_ms: float, survey: Survey, own: Own, turn: Turn) -> None:
        """Rule 1: a client that no head covers claims the role."""
        role = self._role
        head = survey.peers.head(own.head)
        if role.state is Candidate.LEAVING:
            self._stay_if_needed(radius_ms, survey, head, turn)
        elif is_covered(radius_ms, self._reach, survey.heads):
            role.fire(On.COVERED, _covered_by(survey.heads[0]), turn)
        # Stay a client while held back, but only if the head has room: a full head leaves some nodes unserved.
        elif head and head.ready and head.free_seats > 0 and self.is_held(own, turn):
            self.held_back = True
            role.fire(On.COVERED, f"it is held back, and {head.name} serves it", turn)
        else:
            if role.fire(On.UNCOVERED, "no head covers it", turn):
                self._uncovered_since = turn.now
            self._claim(radius_ms, survey, turn)

    def _stay_if_needed(self, radius_ms: float, survey: Survey, used: Peer | None, turn: Turn) -> None:
        """Undo a hand-over that the election chose, if no other working head can serve the whole group."""
        ready = [head for head in survey.peers.heads if head.ready and head.open]
        covered = is_covered(radius_ms, self._reach, [head.as_head for head in ready])
        replaced = self._backoff.place and any(map(survey.is_near, ready))
        if survey.retiring:  # In a safe drain, any ready head that this node uses will do, however far.
            replaced = used is not None and used.ready
        if not (covered or replaced) or survey.clients_with(Flag.NO_OTHER_HEAD):
            self._role.fire(On.STILL_NEEDED, "no other head can serve its group after all", turn)
            self._role.cause = None

    def _claim(self, radius_ms: float, survey: Survey, turn: Turn) -> None:
        role, view = self._role, survey.view
        reach_ms = self._profile.spacing * radius_ms
        if starting := _trial_to_wait_for(survey):
            role.fire(On.OUTBID, f"{starting.name} is being tried", turn)
            self._uncovered_since = math.inf
            return
        self._uncovered_since = min(self._uncovered_since, turn.now)
        rivals = [other for other in survey.peers.candidates() if other.distance_ms <= reach_ms]
        # Among equal radii, the smaller exact radius has more demand near it and makes the cheaper head.
        name = survey.settings.name
        own = (self._backoff.place, radius_ms, self.exact_radius_ms or 0.0, tie_break_key(name), view.node_id)
        better = [
            a
            for node, _, a in rivals
            if a.radius_ms is None
            or (a.service_facts.place, a.radius_ms, a.exact_radius_ms or 0.0, tie_break_key(a.name), node) < own
        ]
        if claimant := next((a for a in better if a.state is State.CLAIMING and not a.serving), None):
            role.fire(On.OUTBID, f"{claimant.name} claims the role too, and is better placed", turn)
            return
        if role.state is Candidate.WAITING:
            wait_s = timers.CLAIM_BACKOFF_S * math.log2(1 + len(better))
            near = (head for head in survey.heads if head.distance_ms <= self._profile.beta * radius_ms)
            if any(head.radius_ms <= RADIUS_LAG * radius_ms for head in near):
                wait_s += timers.RADIUS_WAIT_S
            if not turn.reached(self._uncovered_since + wait_s, Wait.CLAIM):
                return
            self._claimed_at = turn.now
            role.fire(On.ITS_TURN, "no better-placed node claims the role", turn)
        hold_s = claim_hold_s(max(map(survey.peers.round_trip_ms, rivals), default=0.0), len(rivals))
        hold_s += min(timers.FLOOD_GAPS * view.slack_s, timers.VIEW_TIMEOUT_S)
        if turn.reached(self._claimed_at + hold_s, Wait.CLAIM):
            role.fire(On.CHOSEN, "nobody contested its claim", turn)
            role.cause = _tried_beside(survey)


def claim_hold_s(farthest_ms: float, rivals: int) -> float:
    """Return how long to wait after claiming the role, so that any rival's competing claim has time to arrive."""
    return timers.CLAIM_HOLD_S + CLAIM_RTTS * farthest_ms / 1000 + timers.CLAIM_HOLD_PER_RIVAL_S * rivals


def _way_to_yield(rival: Peer, own: Own) -> On | None:
    """The event by which this head yields to the rival, if any.

    A head gives way only to a rival that works. But of two trials that began together, one may end at once.
    """
    if rival.standing is Standing.WORKING:
        return On.GIVES_WAY
    began_together = own.trial and rival.standing is Standing.STARTING and rival.trial in (0, own.trial)
    return On.SUPERFLUOUS if began_together else None


def _trial_to_wait_for(survey: Survey) -> Peer | None:
    """Return the nearby head whose service is starting, if this node should wait for it before claiming the role.

    This applies when a nearby head asks for a successor. Hosts are then tried one at a time, whatever their radii.
    """
    near = survey.near_heads
    if any(head.standing in SEEKING for head in near):
        return next((head for head in near if head.standing is Standing.STARTING and head.open), None)
    return None


def _tried_beside(survey: Survey) -> str | None:
    """If a nearby head is in trouble, return that as the reason to show for taking the role; otherwise None."""
    troubled = (head for head in survey.near_heads if head.standing in (*SEEKING, Standing.HIDDEN))
    head = next(troubled, None)
    return head and f"{head.name} was a head, but {head.standing.value}"


def _covered_by(head: Head) -> str:
    return f"{head.name} is a head, {brief(head.distance_ms)} ms away"
