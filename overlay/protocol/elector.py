"""A node's radius and role: the paper's invariant, made safe for nodes that act at once and on partial knowledge.

1. Decide nothing while links or the view are in flux, unless that goes on for too long.
2. A head that a better-ranked head has within 2·r closes at once.
3. A client with no head within β·r first tries a wider radius from its band, to leave the sitting heads be.
4. Failing that it waits its turn, claims the role, and takes it if no better-ranked node claims it meanwhile.
"""

import math

from ..election.invariant import SEPARATION, Head, head_within, holds, outranking
from ..election.profiles import PROFILES
from ..election.radius import step_above, tuned_radius
from .settings import Settings
from .survey import Survey
from .wire.messages import State

GRACE_S = 1.5  # a new node waits this long to be found, before it takes itself to be alone
PATIENCE_S = 3.0  # one flapping link must not stop the election
TURN_S = 0.05  # for each doubling of the better-ranked nodes, who claim first and spare the rest
HOLD_S = 0.35  # plus the time for a rival's claim to arrive
EXACT_SLACK = 0.04  # the announced r* lies up to this share below the true one, and so changes seldom


class Elector:
    def __init__(self, node: int, settings: Settings, now: float) -> None:
        self.settings = settings
        self.state = State.CLIENT if settings.may_be_head else State.BYSTANDER
        self.radius_ms: float | None = None
        self.exact_radius_ms: float | None = None
        self.started = False  # it has had its first say
        self.satisfied = False  # the invariant holds here, on a view that it trusts
        self.deadline = now + GRACE_S
        self._node = node
        self._beta = PROFILES[settings.profile].beta
        self._grace_ends_at = now + GRACE_S
        self._unsure_since: float | None = None
        self._uncovered_since: float | None = None
        self._claimed_at = now

    def postpone(self, until: float) -> None:
        """Give a node that has not started yet more time to find its neighbours."""
        if not self.started:
            self._grace_ends_at = max(self._grace_ends_at, until)

    def excuse(self, now: float) -> None:
        """This node was stalled, so its claim may not have been heard."""
        self._claimed_at, self._unsure_since = now, None

    def patient(self, now: float) -> bool:
        return self._unsure_since is not None and now < self._unsure_since + PATIENCE_S

    def review(self, found: Survey, in_flux: bool, now: float) -> None:
        self.deadline = math.inf
        self.satisfied = False
        sure = found.complete and not in_flux
        if sure:
            self._unsure_since = None
        elif self._unsure_since is None or now < self._grace_ends_at:
            self._unsure_since = max(now, self._grace_ends_at)
        if found.band is None:
            self.state, self.radius_ms, self.exact_radius_ms = State.BYSTANDER, None, None
        elif self.state is State.BYSTANDER:
            self.state = State.CLIENT
        if self._unsure_since is not None and self.patient(now):
            self.deadline = self._unsure_since + PATIENCE_S
            return
        if found.band is not None:
            self._take_radii(found.band, found.exact_radius_ms, now)
        if now < self._grace_ends_at:
            self.deadline = self._grace_ends_at
            return
        self.started = True
        if found.band is None or self.radius_ms is None:
            self.satisfied = sure
            return
        heads = found.heads
        better = self._outranking(self.radius_ms, found, State.HEAD) if self.state is State.HEAD else []
        if head_within(SEPARATION, self.radius_ms, better):
            self.state = State.CLIENT
        if self.state is not State.HEAD:
            self.radius_ms = self._widened(self.radius_ms, found.band[1], heads)
            self._review_client(self.radius_ms, found, heads, now)
        self.satisfied = sure and holds(self.state is State.HEAD, self.radius_ms, self._beta, heads)

    def _take_radii(self, band: tuple[float, float], exact_ms: float, now: float) -> None:
        radius_ms = tuned_radius(band, self.radius_ms if self.started else None)
        if radius_ms != self.radius_ms:
            self.radius_ms, self._claimed_at = radius_ms, now
        if self.exact_radius_ms is None or not (1 - EXACT_SLACK) * exact_ms <= self.exact_radius_ms <= exact_ms:
            self.exact_radius_ms = (1 - EXACT_SLACK / 2) * exact_ms

    def _widened(self, radius_ms: float, widest_ms: float, heads: list[Head]) -> float:
        least_ms = min((max(head.radius_ms, head.distance_ms / self._beta) for head in heads), default=math.inf)
        if radius_ms < least_ms <= widest_ms and step_above(least_ms) <= widest_ms:
            return step_above(least_ms)
        return radius_ms

    def _review_client(self, radius_ms: float, found: Survey, heads: list[Head], now: float) -> None:
        if head_within(self._beta, radius_ms, heads):
            self.state, self._uncovered_since = State.CLIENT, None
            return
        if self._uncovered_since is None:
            self._uncovered_since = now
        if self._outranking(radius_ms, found, State.CLAIMING):
            self.state = State.CLIENT
            return
        if self.state is State.CLIENT:
            rank = len(self._outranking(radius_ms, found, State.CLIENT))
            self.deadline = self._uncovered_since + TURN_S * math.log2(1 + rank)
            if now < self.deadline:
                return
            self.state, self._claimed_at = State.CLAIMING, now
        # Nodes with large views pass news on more slowly.
        rivals_ms = [ms for _, ms, other in found.others if other.state and ms <= self._beta * radius_ms]
        travel_s = 1.5 * max(rivals_ms, default=0.0) / 1000 + len(rivals_ms) / 500
        self.deadline = self._claimed_at + HOLD_S + travel_s
        if now >= self.deadline:
            self.state, self._uncovered_since, self.deadline = State.HEAD, None, math.inf

    def _outranking(self, radius_ms: float, found: Survey, *states: State) -> list[Head]:
        """A radius that is not known yet is taken to equal ours. Two nodes of one name rank by number."""
        name, reach_ms = self.settings.name, self._beta * radius_ms
        others = (
            Head(a.name, a.radius_ms or radius_ms, ms)
            for node, ms, a in found.others
            if a.state in states
            and ms <= reach_ms
            and (a.name != name or a.radius_ms != radius_ms or node < self._node)
        )
        return outranking(name, radius_ms, others)
