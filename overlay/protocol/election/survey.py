"""What a node reads off its view: who may serve it, the radii that it may take, its bound, and how far it must hear."""

import math
from collections.abc import Iterator, Mapping, Sequence
from heapq import merge
from operator import itemgetter
from typing import NamedTuple

from ...election.cost import dual_radius, lower_bound_term
from ...election.invariant import Head
from ...election.profiles import PROFILES
from ...election.radius import RADIUS_CEILING_MS, exact_radius
from ...election.zones import BORDER_MS, penalty_of
from ..settings import Settings
from ..view import Other, View
from ..wire.announcement import Flag, State, Zone, penalty_between

MAX_URGENT = 64  # heads and claimants that are measured first
DETOUR_FACTOR = 1.5  # in direct mode: a path through other daemons can be longer than the direct route,
DETOUR_MS = 2.0  # and on a LAN it is several hops that are all alike


class Survey(NamedTuple):
    view: View  # with the zones' penalties added, and without the nodes beyond a border
    settings: Settings
    zone: Zone | None
    abroad: list[Other]  # the nodes in reach beyond a border, each at `BORDER_MS` more than its round trip
    round_trips_ms: Mapping[int, float]  # of the nodes whose distance holds a penalty
    serving: list[Other]  # heads in reach, and those that are handing over
    open_heads: list[Other]  # those that may serve this node
    heads: list[Head]  # the same, for the two rules
    clients: list[str]  # the nodes that use this one: those with a session first
    band: tuple[float, float] | None  # the radii that it may take; None if it may not be a head
    reach_ms: float  # the farthest that a head can be, and still cover it
    exact_radius_ms: float  # never above the true one, once the view is complete
    dual_radius_ms: float
    need_ms: float  # by path, and within the horizon
    urgent: set[int]
    measuring: bool  # some distance that matters is not known yet
    complete: bool  # it holds every node within its need, and has measured the heads among them
    at_horizon: bool

    @property
    def capacity(self) -> int | None:
        """Its limit on clients, where that counts."""
        return self.settings.max_clients if self.view.direct else None

    @property
    def others_starting(self) -> bool:
        """Someone within its need has no radius yet, and so may still be making links."""
        return any(a.state and a.radius_ms is None and ms <= self.need_ms for _, ms, a in self.view.by_path)

    @property
    def has_candidates(self) -> bool:
        """Some other node could be a head, or is one and has room."""
        others = (a for _, _, a in (*self._in_reach(), *self.view.unmeasured) if not a.seeks_successor)
        return any(a.state and (not self.view.direct or a.free_seats > 0) for a in others)

    @property
    def has_successors(self) -> bool:
        """Like `has_candidates`, but it also counts held-back nodes, which step in if nobody else can."""
        return self.has_candidates or any(a.flags & Flag.HELD_BACK for _, _, a in self._in_reach())

    @property
    def range_needed_ms(self) -> float | None:
        """Its need, or the longer path to a node in range that is near by the direct route.

        If the range let that node go, the need would grow and bring it back, again and again. The same goes for a
        candidate that is not measured yet, which lowers the need of a node that is none. The range then stays: None.
        """
        view, need_ms = self.view, self.need_ms
        if self.measuring and not self.band and need_ms < view.range_ms:
            return None
        spare = {node: ms for node, ms, _ in view.by_path if need_ms < ms <= view.range_ms}
        kept = (spare[node] for node, ms, _ in view.reachable if node in spare and _by_path_ms(ms) <= need_ms)
        return max(kept, default=need_ms)

    def penalty_ms(self, other: Other) -> float:
        return penalty_between(self.zone, other.announcement.zone)

    def without_penalty(self, other: Other) -> Other:
        """At its round trip, which is what timers and people go by."""
        ms = self.round_trips_ms.get(other.node_id)
        return other if ms is None else other._replace(distance_ms=ms)

    def with_heads(self, beyond: list[Other]) -> "Survey":
        """For a client, which may use these heads beyond a border too."""
        if not beyond:
            return self
        open_heads = [head for head in beyond if may_serve(head, self.view)]
        return self._replace(serving=self.serving + beyond, open_heads=self.open_heads + open_heads)

    def has_checked(self, head: Other) -> bool:
        """Whether this node has a verdict on that head's service, or needs none."""
        return self.settings.service_check != "all" or not head.announcement.ready or head.node_id in self.view.verdicts

    def lower_bound(self, demand: float) -> float | None:
        if not self.complete or self.at_horizon or self.measuring:
            return None
        near = [other for other in self.view.reachable if other.distance_ms < self.dual_radius_ms]
        if any(a.state and a.exact_radius_ms is None for _, _, a in (*near, *self.view.unmeasured)):
            return None
        term = lower_bound_term(demand, self.dual_radius_ms)
        return term if math.isfinite(term) else None

    def _in_reach(self) -> Iterator[Other]:
        """The nodes that this one, or one of its clients, could use as a head."""
        yield from self.view.reachable
        if self.abroad:
            zones = {self.zone, *(a.zone for _, _, a in self.view.by_path if a.head == self.view.node_id)}
            yield from (
                o for o in self.abroad if any(penalty_between(z, o.announcement.zone) < math.inf for z in zones)
            )


def zone_of(settings: Settings) -> Zone | None:
    return None if settings.zone is None else Zone(settings.zone, penalty_of(settings.cross_zone))


def may_serve(head: Other, view: View) -> bool:
    """Whether a node in reach may be this one's head. Its distance is the one in `View.reachable`."""
    has_room = not view.direct or head.announcement.free_seats > 0
    if contact := view.contacts.get(head.node_id):  # its own answer counts, and a pending one may be a yes
        has_room = contact.seat is None or contact.seat.admitted
    return head.announcement.state is State.HEAD and has_room


def take_survey(view: View, settings: Settings, eligible: bool) -> Survey:
    zone, unmeasured = zone_of(settings), view.unmeasured
    view, abroad, round_trips_ms = _with_zones(view, zone)
    profile, others = PROFILES[settings.profile], view.reachable
    head, leaving = State.HEAD, Flag.LEAVING  # `Announcement.serving`, in half the time
    serving = [other for other in others if (a := other.announcement).state is head or a.flags & leaving]
    open_heads = [other for other in serving if may_serve(other, view)]
    heads = [Head(a.name, a.radius_ms or 0.0, ms) for _, ms, a in open_heads if a.counts_as_head]
    urgent = _urgent(view) if view.direct else set()
    pending = {n for n, _, _ in unmeasured if view.weights is None or n in view.weights or n in urgent}
    at_least = _at_least(view, {} if pending else view.least_ms)
    band, exact_ms = None, math.inf
    if eligible:
        exact_ms = min(exact_radius(settings.opening_cost, _all_demand(settings, at_least)), RADIUS_CEILING_MS)
        if view.direct:
            around = _demand_around(view, settings, view.unmeasured if pending else ())
        else:
            around = _all_demand(settings, others)
        band = profile.band(settings.opening_cost, around)
        dual_ms = dual_radius(_candidates(exact_ms, at_least))
        need_ms = max(profile.beta * band[1], exact_ms)
    else:
        # No head beyond a border has counted this node's demand, so a node that must use one can prove nothing.
        dual_ms = 0.0 if zone and _must_cross(zone, others, abroad) else dual_radius(_candidates(math.inf, at_least))
        need_ms = max(heads[0].distance_ms if heads else math.inf, dual_ms if settings.demand else 0.0)
    need_ms = _by_path_ms(need_ms) if view.direct else need_ms
    whole = view.complete_to_ms > min(need_ms, view.horizon_ms)
    farthest_ms = view.by_path[-1].distance_ms if view.by_path else 0.0
    more_beyond = math.isfinite(view.complete_to_ms) or farthest_ms > view.horizon_ms
    return Survey(
        view=view,
        settings=settings,
        zone=zone,
        abroad=abroad,
        round_trips_ms=round_trips_ms,
        serving=serving,
        open_heads=open_heads,
        heads=heads,
        clients=_clients(view),
        band=band,
        reach_ms=profile.beta * band[1] if band else math.inf,
        exact_radius_ms=min(exact_ms, view.complete_to_ms / (DETOUR_FACTOR if view.direct else 1)),
        dual_radius_ms=dual_ms,
        need_ms=min(need_ms, view.horizon_ms),
        urgent=urgent,
        measuring=bool(pending),
        complete=whole and pending.isdisjoint(urgent),
        at_horizon=whole and need_ms > view.horizon_ms and more_beyond,
    )


def _with_zones(view: View, zone: Zone | None) -> tuple[View, list[Other], dict[int, float]]:
    """The one place where a zone becomes distance. Returns the fields `view`, `abroad` and `round_trips_ms`."""
    if zone is None:
        return view, [], {}
    near: list[Other] = []
    abroad: list[Other] = []
    round_trips_ms = {}
    for other in view.reachable:
        node, ms, announcement = other
        if penalty_ms := min(penalty_between(zone, announcement.zone), BORDER_MS):
            round_trips_ms[node], other = ms, Other(node, ms + penalty_ms, announcement)
        (near if penalty_ms < BORDER_MS else abroad).append(other)
    near.sort(key=lambda other: other.distance_ms)
    unmeasured = [other for other in view.unmeasured if penalty_between(zone, other.announcement.zone) < BORDER_MS]
    return view._replace(reachable=near, unmeasured=unmeasured), abroad, round_trips_ms


def _must_cross(zone: Zone, near: Sequence[Other], abroad: list[Other]) -> bool:
    """Its own zone has no candidate, and one that it only avoids has."""
    if any(a.state and a.zone_name == zone.name for _, _, a in near):
        return False
    return any(a.state and penalty_between(zone, a.zone) < math.inf for _, _, a in abroad)


def _by_path_ms(direct_ms: float) -> float:
    return DETOUR_FACTOR * direct_ms + DETOUR_MS


def _clients(view: View) -> list[str]:
    """A client in path mode has no session with its head, and announces its choice."""
    own, callers = view.node_id, view.callers
    by_path = [a.name for n, _, a in view.by_path if a.head == own and not a.flags & Flag.DIRECT and n not in callers]
    return [caller.name for caller in callers.values() if caller.admitted] + by_path


def _urgent(view: View) -> set[int]:
    """Its own head and standby, and the nearest heads and claimants. Those that cannot serve it come last."""
    claiming, leaving = State.CLAIMING, Flag.LEAVING
    heads = [o for o in view.by_path if (a := o.announcement).state >= claiming or a.flags & leaving or a.proposal]
    if len(heads) > MAX_URGENT:
        possible = {other.node_id for other in (*view.reachable, *view.unmeasured)}
        heads.sort(key=lambda head: not (head.node_id in possible and may_serve(head, view)))
    standbys = (contact.seat.standby for contact in view.contacts.values() if contact.seat)
    return {*(head.node_id for head in heads[:MAX_URGENT]), *view.contacts, *(s.node for s in standbys if s)}


def _at_least(view: View, least_ms: Mapping[int, float]) -> Sequence[Other]:
    """The distances for the bound, nearest first. Those that are not measured are as low as they may be."""
    if not view.unmeasured:
        return view.reachable
    assumed = [tuple.__new__(Other, (node, least_ms.get(node, 0.0), a)) for node, _, a in view.unmeasured]
    return sorted([*assumed, *view.reachable], key=itemgetter(1))


# These three are lazy, since a radius needs only the nearest few of a large view.


def _candidates(own_radius_ms: float, others: Sequence[Other]) -> Iterator[tuple[float, float]]:
    """(distance, exact radius) of this node and of the others that may be heads, up to where none can be better."""
    yield 0.0, own_radius_ms
    best_ms = own_radius_ms
    for _, ms, a in others:
        if ms >= best_ms:
            return
        if a.exact_radius_ms is not None and a.exact_radius_ms < best_ms:
            best_ms = max(ms, a.exact_radius_ms)
            yield ms, a.exact_radius_ms


def _all_demand(settings: Settings, others: Sequence[Other]) -> Iterator[tuple[float, float]]:
    yield 0.0, settings.demand
    for _, ms, announcement in others:
        yield ms, announcement.demand


def _demand_around(view: View, settings: Settings, unmeasured: Sequence[Other]) -> Iterator[tuple[float, float]]:
    """(distance, demand), nearest first, of this node and of as many others as it could serve.

    Until a node is measured, its path stands in for its distance.
    """
    weights = view.weights
    seats = math.inf if settings.max_clients is None else settings.max_clients
    yield 0.0, settings.demand
    others = merge(view.reachable, unmeasured, key=itemgetter(1)) if unmeasured else view.reachable
    for node, ms, announcement in others:
        if weight := min(1.0 if weights is None else weights.get(node, 0.0), seats):
            yield ms, weight * announcement.demand
            seats -= weight
