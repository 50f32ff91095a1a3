"""What a node reads off its view: the radii that it may take, the heads, its bound, and how far it must hear."""

import math
from dataclasses import dataclass
from heapq import merge

from ...election.cost import dual_radius, lower_bound_term
from ...election.invariant import Head
from ...election.profiles import PROFILES
from ...election.radius import RADIUS_CEILING_MS, exact_radius
from ..clients.distances import Distances
from ..linkstate.range import DETOUR_FACTOR, horizon_ms, path_needed_ms
from ..linkstate.view import Other, View
from ..settings import Settings
from ..wire.announcement import State
from ..wire.messages import Capability


@dataclass(frozen=True)
class Survey:
    distances: Distances
    serving: list[Other]  # heads, and those that are handing over
    open_heads: list[Other]  # heads that have a seat for this node
    heads: list[Head]  # the same, for the rules
    band: tuple[float, float] | None  # None for a node that may not be a head
    reach_ms: float  # the farthest that a head can be, and still cover it
    exact_radius_ms: float  # never above the true one, once the view is complete
    dual_radius_ms: float
    need_ms: float  # by path, and within the horizon
    complete: bool  # it holds every node within its need, and has measured the heads among them
    at_horizon: bool

    @property
    def others(self) -> list[Other]:
        return self.distances.others

    @property
    def others_starting(self) -> bool:
        """Someone within its need has no radius yet, and so may still be making links."""
        return any(a.state and a.radius_ms is None and ms <= self.need_ms for _, ms, a in self.distances.in_view)

    @property
    def has_candidates(self) -> bool:
        """Some other node could be a head, or is one and has room."""
        direct, nodes = self.distances.direct, (*self.others, *self.distances.unknown)
        return any(a.state and (not direct or a.free_seats > 0) for _, _, a in nodes)

    @property
    def has_released_nodes(self) -> bool:
        """They do not say which head they use, so a head may have clients that it does not know of."""
        return any(not a.capabilities & Capability.HANDOVER for _, _, a in self.distances.in_view)

    def range_needed_ms(self, range_ms: float) -> float:
        """Its need, or the longer path to a node within `range_ms` that is near by the direct route.

        If the range let that node go, the need would grow and bring it back, again and again.
        """
        spare = {node: ms for node, ms, _ in self.distances.in_view if self.need_ms < ms <= range_ms}
        kept = (spare[node] for node, ms, _ in self.others if node in spare and path_needed_ms(ms) <= self.need_ms)
        return max(kept, default=self.need_ms) if spare else self.need_ms

    def lower_bound(self, demand: float) -> float | None:
        if not self.complete or self.at_horizon or self.distances.measuring:
            return None
        near = [other for other in self.others if other.distance_ms < self.dual_radius_ms] + self.distances.unknown
        if any(a.state and a.exact_radius_ms is None for _, _, a in near):
            return None
        term = lower_bound_term(demand, self.dual_radius_ms)
        return term if math.isfinite(term) else None


def take_survey(
    view: View, distances: Distances, settings: Settings, eligible: bool, seated: set[int], refusing: set[int]
) -> Survey:
    """`seated` are the heads that have admitted this node, or may be doing so. The `refusing` have just declined."""
    profile, others, direct = PROFILES[settings.profile], distances.others, distances.direct
    serving = [other for other in others if other[2].serving]
    open_heads = [
        other
        for other in serving
        if other.announcement.state is State.HEAD
        and (not direct or other.node_id in seated or (other[2].free_seats > 0 and other.node_id not in refusing))
    ]
    heads = [Head(a.name, a.radius_ms or 0.0, ms) for _, ms, a in open_heads if a.counts_as_head]
    # The bound is a proof, so a node that is not measured counts at the distance that lowers it most: 0.
    unknown = [a for _, _, a in distances.unknown]
    candidates = [(0.0, a.exact_radius_ms) for a in unknown if a.exact_radius_ms is not None]
    candidates += [(ms, a.exact_radius_ms) for _, ms, a in others if a.exact_radius_ms is not None]
    band, exact_ms = None, math.inf
    if eligible:
        around = [(0.0, settings.demand + sum(a.demand for a in unknown)), *[(ms, a.demand) for _, ms, a in others]]
        exact_ms = min(exact_radius(settings.opening_cost, around), RADIUS_CEILING_MS)
        band = profile.band(settings.opening_cost, _demand_around(distances, settings) if direct else around)
        dual_ms = dual_radius([(0.0, exact_ms), *candidates])
        need_ms = max(profile.beta * band[1], exact_ms)
    else:
        dual_ms = dual_radius(candidates)
        need_ms = max(heads[0].distance_ms if heads else math.inf, dual_ms if settings.demand else 0.0)
    if direct:
        need_ms = path_needed_ms(need_ms)

    limit_ms, frontier_ms = horizon_ms(view, settings), view.frontier_us / 1000
    whole = frontier_ms > min(need_ms, limit_ms)
    more_beyond = math.isfinite(frontier_ms) or view.farthest_us / 1000 > limit_ms
    at_horizon = whole and need_ms > limit_ms and more_beyond
    exact_ms = min(exact_ms, frontier_ms / DETOUR_FACTOR if direct else frontier_ms)
    complete = whole and not distances.measuring_heads
    return Survey(
        *(distances, serving, open_heads, heads, band, profile.beta * band[1] if band else math.inf),
        *(exact_ms, dual_ms, min(need_ms, limit_ms), complete, at_horizon),
    )


def _demand_around(distances: Distances, settings: Settings) -> list[tuple[float, float]]:
    """(distance, demand), nearest first, of this node and of as many others as it could serve.

    Until a node is measured, its path stands in for its distance.
    """
    weights = distances.weights
    seats = math.inf if settings.max_clients is None else settings.max_clients
    around = [(0.0, settings.demand)]
    nodes = merge(distances.others, distances.unknown, key=lambda o: o[1]) if distances.measuring else distances.others
    for node, ms, announcement in nodes:
        weight = min(1.0 if weights is None else weights.get(node, 0.0), seats)
        if weight:
            around.append((ms, weight * announcement.demand))
            seats -= weight
    return around
