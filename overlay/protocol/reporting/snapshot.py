"""Turn a node's state into the `Status` that people and programs read."""

import math

from ...election.cost import node_cost
from ...election.zones import BORDER_MS
from ..election.election import Election
from ..mesh.mesh import Mesh
from ..status import Counters, HeadStatus, NeighbourStatus, Problem, Status, ViewEntry
from ..view import Other, View
from ..wire.announcement import Flag
from .reasons import held_back_for_s, role_reason


def serving_as(mesh: Mesh, election: Election, for_others: bool = True) -> HeadStatus | None:
    """Describe this node as a head, or return None if it is not one.

    The address is the one for its clients if `for_others`, or else the one for programs on this host.
    """
    if not election.role.serving:
        return None
    own = mesh.router.own
    return HeadStatus(own.name, mesh.whereabouts.own_name(for_others), 0.0, dict(own.meta), own.zone_name)


def head_of(mesh: Mesh, election: Election) -> HeadStatus | None:
    """Where this node's traffic should go."""
    if election.seat.head is None:
        return serving_as(mesh, election, for_others=False) or election.seat.recent_head
    node, head = election.seat.head.node_id, election.seat.head.announcement
    address = mesh.whereabouts.name(node, head, election.seat.address)
    return HeadStatus(head.name, address, _paid_ms(election), dict(head.meta), head.zone_name)


def backup_of(mesh: Mesh, election: Election) -> HeadStatus | None:
    if election.backup is None:
        return None
    node, distance_ms, a = election.backup
    return HeadStatus(a.name, mesh.whereabouts.address_of(node, a), distance_ms, dict(a.meta), a.zone_name)


def cost_of(election: Election) -> float | None:
    """Return this node's cost, or None if infinite. A zone penalty in ms counts; `avoid` and `never` add nothing."""
    settings = election.settings
    distance_ms = _paid_ms(election)
    head = election.seat.head
    if head and (penalty_ms := election.survey.peers.penalty_ms(head.announcement)) < BORDER_MS:
        distance_ms += penalty_ms
    return _finite(node_cost(election.role.serving, settings.opening_cost, settings.demand, distance_ms))


def lower_bound_of(election: Election) -> float | None:
    """Return this node's share of the lower bound, if known.

    The election ignores a small change of demand. The bound then holds only for the lower of the old and new demand.
    """
    demand = min(election.settings.demand, election.survey.settings.demand)
    return election.survey.lower_bound(demand) if election.role.has_decided else None


def state_of(election: Election) -> str:
    """Return the state to show. A head in a safe drain is "failing" internally, but is shown as "leaving"."""
    return "leaving" if election.succession.retiring else election.role.state.value


def standby_of(election: Election) -> str | None:
    seat = election.seat
    standby = election.roster.standby if election.role.serving else seat.standby if seat.in_session else None
    return standby.name if standby else None


def snapshot(
    mesh: Mesh, election: Election, settled: bool, counters: Counters, problems: tuple[Problem, ...], now: float
) -> Status:
    role, survey, settings, view = election.role, election.survey, election.settings, election.survey.view
    names = {node: announcement.name for node, _, announcement in view.by_path} | {view.node_id: settings.name}
    held_back_s = held_back_for_s(election, now)
    return Status(
        name=settings.name,
        role="head" if role.serving else "client",
        profile=settings.profile,
        settled=settled,
        opening_cost=_finite(settings.opening_cost),
        demand=float(settings.demand),
        radius_ms=election.placement.radius_ms,
        reach_ms=_finite(survey.reach_ms),
        cost=cost_of(election),
        lower_bound=lower_bound_of(election),
        head=head_of(mesh, election),
        neighbours=_neighbours(mesh),
        view=tuple(_entry(mesh, view, other, names) for other in view.by_path),
        reason=role_reason(election),
        cluster=settings.cluster,
        address=mesh.router.own.address,
        healthy=settings.healthy,
        range_ms=max(mesh.router.range_us / 1000, survey.need_ms if survey.complete else 0.0),
        at_horizon=survey.at_horizon,
        at_node_limit=survey.at_node_limit,
        name_conflicts=election.alarms.name_conflicts,
        refused=mesh.drops.refused(now),
        counters=counters,
        distance="direct" if view.direct else "path",
        state=state_of(election),
        ready=election.ready,
        drained=settings.drained,
        clients=tuple(sorted(election.roster.clients)),
        max_clients=survey.capacity,
        standby=standby_of(election),
        held_back_ms=round(1000 * held_back_s, 3) if held_back_s > 0 else None,
        lost=tuple(_entry(mesh, view, other, names) for other in election.alarms.lost(now)),
        load_delay_ms=election.queueing.delay_ms if role.serving else _held_ms(election),
        counted_demand=None if survey.settings.demand == settings.demand else float(survey.settings.demand),
        serve=election.succession.service.wanted,
        warm=election.succession.warm,
        backup=backup_of(mesh, election),
        service_failure=_service_failure(election),
        translated=tuple(map(str, mesh.inbound.translated)),
        closed=tuple(barrier.address for barrier in mesh.inbound.barriers),
        zone=settings.zone,
        cross_zone=settings.cross_zone,
        keys=settings.fingerprints,
        problems=problems,
    )


def _service_failure(election: Election) -> str | None:
    head = election.seat.head
    told = f"fails at {head.announcement.name}" if head and head.announcement.flags & Flag.FAILING else None
    return election.succession.service.failure or election.seat.service_failure or told


def _paid_ms(election: Election) -> float:
    head = election.seat.head
    return round(head.round_trip_ms + _held_ms(election), 3) if head else math.inf


def _held_ms(election: Election) -> float:
    """Return the queueing delay on the round trip to this node's head. In path mode, sum the two ends' delays."""
    view, head = election.survey.view, election.seat.head
    if head is None:
        return 0.0
    if view.direct:
        return route.held_ms if (route := view.routes.get(head.node_id)) else 0.0
    return election.queueing.delay_ms + (head.announcement.queue.delay_us / 1000 if head.announcement.queue else 0.0)


def _entry(mesh: Mesh, view: View, other: Other, names: dict[int, str]) -> ViewEntry:
    node, ms, a = other
    target = mesh.prober.targets.get(node)
    reachable = target.reachable if target else None
    return ViewEntry(
        name=a.name,
        role="head" if a.serving else "client",
        distance_ms=ms,
        radius_ms=a.radius_ms,
        address=mesh.links.by_node.with_interface(node, a.address),
        meta=dict(a.meta),
        http=a.http,
        head=a.name if a.serving and a.head is None else names.get(a.head) if a.head is not None else None,
        reachable=reachable,
        direct_ms=target.rtt.paid_us / 1000 if target and reachable else None,
        weight=1.0 if view.weights is None else view.weights.get(node, 0.0),
        held_ms=target.rtt.held_us / 1000 if target and reachable else 0.0,
        restarting=node in mesh.sessions.excused,
        closed=node in view.closed,
        outside=node in view.outside,
        zone=a.zone_name,
    )


def _neighbours(mesh: Mesh) -> tuple[NeighbourStatus, ...]:
    neighbours = []
    for node, link in mesh.links.by_node.items():
        agreed_us = mesh.database.link_us(mesh.node_id, node)
        rtt_us = agreed_us or link.rtt.rtt_us
        rtt_ms = None if rtt_us is None else rtt_us / 1000
        up = link.up and agreed_us is not None
        encrypted = link.cipher is not None
        name = link.name
        held_ms = link.rtt.held_us / 1000
        neighbours.append(NeighbourStatus(name, str(link.address), rtt_ms, up, link.window.loss, encrypted, held_ms))
    return tuple(sorted(neighbours, key=lambda neighbour: neighbour.name))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
