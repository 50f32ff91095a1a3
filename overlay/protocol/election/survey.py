"""What a node computes from its peers: its allowed radii, its share of the lower bound, and the range that it needs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import merge
from operator import itemgetter
from typing import NamedTuple

from ...election.cost import dual_radius, lower_bound_term
from ...election.invariant import Head, is_covered
from ...election.profiles import PROFILES
from ...election.radius import RADIUS_CEILING_MS, exact_radius
from ..settings import Settings
from ..view import Other, View
from ..wire.announcement import Flag, State, Zone, penalty_between
from .standing import COUNTING, Peer, Peers

MAX_URGENT = 64  # The most heads and claimants that are measured ahead of other nodes.
DETOUR_FACTOR = 1.5  # In direct mode, a path through other daemons may be this many times the direct route.
# Added to the detour for a LAN, where a path is several hops that are each as long as the direct route.
DETOUR_MS = 2.0


class Survey(NamedTuple):
    peers: Peers
    settings: Settings
    heads: list[Head]  # the heads that count for the two rules, and may serve this node
    clients: list[str]  # The names of this node's clients, those with a session first.
    # The least and greatest radius that this node may take; None if it may not be a head.
    band: tuple[float, float] | None
    reach_ms: float  # the farthest that a head can be, and still cover this node
    exact_radius_ms: float  # Once the view is complete, this is never above the true exact radius.
    dual_radius_ms: float
    need_ms: float  # The path distance within which this node needs announcements, capped by the horizon.
    urgent: set[int]
    measuring: bool  # some distance that matters is not known yet
    complete: bool  # the view holds every node within `need_ms`, and the heads among them are measured
    at_horizon: bool

    @property
    def view(self) -> View:
        return self.peers.view

    @property
    def at_node_limit(self) -> bool:
        """Whether the limit on nodes in view is what caps the range, so that a larger `--horizon` would not help."""
        return self.at_horizon and self.view.horizon_ms < self.settings.horizon_ms

    @property
    def capacity(self) -> int | None:
        """This node's limit on clients. It applies in direct mode only."""
        return self.settings.max_clients if self.view.direct else None

    @property
    def retiring(self) -> bool:
        """Whether this head is in a safe drain, and so may keep the role until it has been replaced."""
        return self.settings.drained and self.band is not None

    @property
    def others_starting(self) -> bool:
        """Whether some node within `need_ms` has no radius yet, and so may still be making links."""
        return any(a.state and a.radius_ms is None and ms <= self.need_ms for _, ms, a in self.view.by_path)

    @property
    def has_successors(self) -> bool:
        """Whether another node could be a head, or is one with room. A held-back node of 0.2 or 0.3 counts too."""
        full = {head.node_id for head in (*self.peers.heads, *self.peers.heads_abroad) if head.free_seats <= 0}
        others = (a for node, _, a in self._in_reach() if node not in full and node not in self.peers.shut_out)
        return any((a.state and not a.flags & Flag.FAILING) or a.flags & Flag.HELD_BACK for a in others)

    @property
    def near_heads(self) -> list[Peer]:
        return [head for head in self.peers.heads if self.is_near(head)]

    def is_near(self, head: Peer) -> bool:
        """Whether this node and that head belong to one group: as a head, either could cover the other."""
        return head.distance_ms <= max(self.reach_ms, PROFILES[self.settings.profile].beta * head.radius_ms)

    def could_be_client_of(self, heads: Iterable[Head]) -> bool:
        """Whether one of these heads would cover this node as a client, which may widen its radius within its band."""
        return self.band is not None and is_covered(self.band[1], PROFILES[self.settings.profile].beta, heads)

    def clients_with(self, flag: int) -> int:
        own = self.view.node_id
        return sum(bool(a.flags & flag) and a.head == own for _, _, a in self.view.by_path) if self.clients else 0

    def range_needed_ms(self, looks_farther: bool) -> float | None:
        """Return the distance within which to ask for announcements, or None to leave the range as it is.

        This is `need_ms`, extended to keep any node in range that is far by path but near by the direct route. Dropping
        such a node would raise `need_ms` and bring the node back, in a loop. If this node may not be a head, an
        unmeasured candidate could cause the same loop, so the range does not shrink while measuring.

        `looks_farther` means that no nearby head can serve this node. The range then extends to the nearest that can.
        """
        view, need_ms = self.view, self.need_ms
        if self.measuring and (looks_farther or not self.band) and need_ms < view.range_ms:
            return None
        if looks_farther:
            usable = (h for h in (*self.peers.heads, *self.peers.heads_abroad) if h.ready and h.open)
            ms = next((h.round_trip_ms for h in usable if self.peers.penalty_ms(h.announcement) < math.inf), math.inf)
            need_ms = min(max(need_ms, _by_path_ms(ms) if view.direct else ms), view.horizon_ms)
        spare = {node: ms for node, ms, _ in view.by_path if need_ms < ms <= view.range_ms}
        kept = (spare[node] for node, ms, _ in self.peers.reachable if node in spare and _by_path_ms(ms) <= need_ms)
        return max(kept, default=need_ms)

    def lower_bound(self, demand: float) -> float | None:
        if not self.complete or self.at_horizon or self.measuring:
            return None
        near = [other for other in self.peers.candidates() if other.distance_ms < self.dual_radius_ms]
        if any(a.state and a.exact_radius_ms is None for _, _, a in (*near, *self.peers.unmeasured)):
            return None
        term = lower_bound_term(demand, self.dual_radius_ms)
        return term if math.isfinite(term) else None

    def _in_reach(self) -> Iterator[Other]:
        """The nodes that this one, or one of its clients, could use as a head."""
        peers, own = self.peers, self.view.node_id
        yield from peers.reachable
        yield from peers.unmeasured
        if peers.abroad:
            zones = {peers.zone, *(a.zone for _, _, a in self.view.by_path if a.head == own)}
            for other in peers.abroad:
                if any(penalty_between(zone, other.announcement.zone) < math.inf for zone in zones):
                    yield other


def take_survey(peers: Peers, settings: Settings, eligible: bool) -> Survey:
    view = peers.view
    profile = PROFILES[settings.profile]
    heads = [head.as_head for head in peers.heads if head.open and head.standing in COUNTING]
    urgent = _urgent(peers) if view.direct else set()
    pending = {n for n, _, _ in peers.unmeasured if view.weights is None or n in view.weights or n in urgent}
    at_least = _at_least(peers, {} if pending else view.least_ms)
    band = None
    exact_ms = math.inf
    if eligible:
        exact_ms = min(exact_radius(settings.opening_cost, _all_demand(view, settings, at_least)), RADIUS_CEILING_MS)
        if view.direct:
            around = _demand_around(peers, settings, peers.unmeasured if pending else ())
        else:
            around = _all_demand(view, settings, peers.reachable)
        band = profile.band(settings.opening_cost, around)
        dual_ms = dual_radius(_candidates(exact_ms, at_least, peers))
        need_ms = max(profile.beta * band[1], exact_ms)
    else:
        # A node that must use a head in another zone adds 0 to the lower bound, as no head there counted its demand.
        must_cross = peers.zone and _must_cross(peers.zone, peers)
        dual_ms = 0.0 if must_cross else dual_radius(_candidates(math.inf, at_least, peers))
        need_ms = max(heads[0].distance_ms if heads else math.inf, dual_ms if settings.demand else 0.0)
    need_ms = _by_path_ms(need_ms) if view.direct else need_ms
    whole = view.complete_to_ms > min(need_ms, view.horizon_ms)
    farthest_ms = view.by_path[-1].distance_ms if view.by_path else 0.0
    more_beyond = math.isfinite(view.complete_to_ms) or farthest_ms > view.horizon_ms
    return Survey(
        peers=peers,
        settings=settings,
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


def _must_cross(zone: Zone, peers: Peers) -> bool:
    """Whether this node must use a head in another zone: its own has no candidate, and an avoided zone has one."""
    if any(a.zone_name == zone.name for _, _, a in peers.candidates()):
        return False
    return any(a.state and peers.penalty_ms(a) < math.inf for n, _, a in peers.abroad if n not in peers.shut_out)


def _by_path_ms(direct_ms: float) -> float:
    return DETOUR_FACTOR * direct_ms + DETOUR_MS


def _clients(view: View) -> list[str]:
    """The names of this node's clients. Those in path mode have no session, and are found by their announcements."""
    own, callers = view.node_id, view.callers
    by_path = [a.name for n, _, a in view.by_path if a.head == own and not a.flags & Flag.DIRECT and n not in callers]
    return [caller.name for caller in callers.values() if caller.admitted] + by_path


def _urgent(peers: Peers) -> set[int]:
    """The nodes to measure first: this node's head and standby, and the nearest heads and claimants.

    If there are too many, the heads that cannot serve this node are left out first.
    """
    view, claiming, leaving = peers.view, State.CLAIMING, Flag.LEAVING
    heads = [o for o in view.by_path if (a := o.announcement).state >= claiming or a.flags & leaving or a.proposal]
    if len(heads) > MAX_URGENT:
        possible = {head.node_id for head in peers.heads if head.open}
        possible |= {node for node, _, a in peers.unmeasured if a.state is State.HEAD and a.free_seats > 0}
        heads.sort(key=lambda head: head.node_id not in possible)
    standbys = (contact.seat.standby for contact in view.contacts.values() if contact.seat)
    return {*(head.node_id for head in heads[:MAX_URGENT]), *view.contacts, *(s.node for s in standbys if s)}


def _at_least(peers: Peers, least_ms: Mapping[int, float]) -> Sequence[Other]:
    """Return the nodes, nearest first, with their distances for the lower bound. Unmeasured ones get a low estimate."""
    if not peers.unmeasured:
        return peers.reachable
    assumed = [tuple.__new__(Other, (node, least_ms.get(node, 0.0), a)) for node, _, a in peers.unmeasured]
    return sorted([*assumed, *peers.reachable], key=itemgetter(1))


# The next three functions are generators, since a radius needs only the nearest few nodes of a large view. The two that
# yield demand count it as 0 for a node that cannot connect to this one.


def _candidates(own_radius_ms: float, others: Sequence[Other], peers: Peers) -> Iterator[tuple[float, float]]:
    """Yield (distance, exact radius) for this node and other candidates, until none can lower the dual radius."""
    yield 0.0, own_radius_ms
    best_ms = own_radius_ms
    for node, ms, a in others:
        if ms >= best_ms:
            return
        if a.exact_radius_ms is not None and a.exact_radius_ms < best_ms and node not in peers.shut_out:
            best_ms = max(ms, a.exact_radius_ms)
            yield ms, a.exact_radius_ms


def _all_demand(view: View, settings: Settings, others: Sequence[Other]) -> Iterator[tuple[float, float]]:
    yield 0.0, settings.demand
    outside = view.outside
    for node, ms, announcement in others:
        yield ms, 0.0 if node in outside else announcement.demand


def _demand_around(peers: Peers, settings: Settings, unmeasured: Sequence[Other]) -> Iterator[tuple[float, float]]:
    """Yield (distance, demand), nearest first, for this node and for as many others as `max_clients` allows.

    Until a node is measured, its path stands in for its distance.
    """
    weights, outside = peers.view.weights, peers.view.outside
    seats = math.inf if settings.max_clients is None else settings.max_clients
    yield 0.0, settings.demand
    others = merge(peers.reachable, unmeasured, key=itemgetter(1)) if unmeasured else peers.reachable
    for node, ms, announcement in others:
        if weight := min(1.0 if weights is None else weights.get(node, 0.0), seats):
            yield ms, 0.0 if node in outside else weight * announcement.demand
            seats -= weight
