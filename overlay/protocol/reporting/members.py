"""A node's answer to a census, and the `Members` that the asker makes of all the answers."""

from collections import defaultdict
from collections.abc import Sequence

from ..election.election import Election
from ..mesh.mesh import Mesh
from ..status import Member, Members
from ..view import Other
from ..wire.payloads import Record
from .snapshot import cost_of, head_of, lower_bound_of, standby_of


def records_of(mesh: Mesh, election: Election, now: float) -> list[Record]:
    """This node's own record first. Beside a neighbour that cannot answer, also one for each node in view."""
    head = head_of(mesh, election)
    links = [link for link in mesh.links.by_node.values() if link.up]
    own = Record(
        node=mesh.node_id,
        name=election.settings.name,
        first_hand=True,
        is_head=election.candidacy.serving,
        address=mesh.router.own.address,
        radius_ms=election.candidacy.radius_ms,
        head=head.name if head else None,
        distance_ms=head.distance_ms if head else None,
        cost=cost_of(election),
        lower_bound=lower_bound_of(election),
        state=_state(election, now),
        standby=standby_of(election),
        asked={link.node: link.params.name for link in links if link.params.dialect.answers_census},
        zone=election.settings.zone,
    )
    if len(own.asked) == len(links):
        return [own]
    in_view = election.survey.view.by_path
    names = {node: a.name for node, _, a in in_view} | {mesh.node_id: own.name}
    records = [own]
    for node, _, a in in_view:
        head_name = a.name if a.serving else names.get(a.head) if a.head is not None else None
        ms = 0.0 if a.serving else None
        records.append(Record(node, a.name, False, a.serving, a.address, a.radius_ms, head_name, ms, zone=a.zone_name))
    return records


def members_of(records: list[Record], lost: list[Other], in_view: Sequence[Other] = ()) -> Members:
    zones = {
        node: a.zone_name for node, _, a in in_view
    }  # a node of 0.2 drops the zone from a record that it passes on
    best = {record.node: record for record in sorted(records, key=lambda record: record.first_hand)}
    silent = {n: name for r in records for n, name in r.asked.items() if n not in best or not best[n].first_hand}
    known = sorted((record for node, record in best.items() if node not in silent), key=lambda record: record.name)
    clients = defaultdict(list)
    for record in known:
        if record.head != record.name:
            clients[record.head].append(record.name)
    nodes = tuple(
        Member(
            name=r.name,
            role="head" if r.is_head else "client",
            head=r.head,
            distance_ms=r.distance_ms,
            address=r.address,
            radius_ms=r.radius_ms,
            cost=r.cost,
            lower_bound=r.lower_bound,
            state=r.state,
            standby=r.standby,
            clients=tuple(clients[r.name]) if r.is_head else (),
            answered=r.first_hand,
            zone=r.zone or zones.get(r.node),
        )
        for r in known
    )
    # A restarted node's former self may still be listed by a neighbour, and is no absentee.
    unreached = tuple(sorted(set(silent.values()) - {record.name for record in known}))
    costs, bounds = [node.cost for node in nodes], [node.lower_bound for node in nodes]
    cost, bound = (None, None) if unreached else (_total(costs), _total(bounds))
    gone = {other.announcement.name for other in lost} - {node.name for node in nodes} - set(unreached)
    return Members(nodes, cost, bound, unreached, tuple(sorted(gone)))


def _total(values: list[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _state(election: Election, now: float) -> str:
    candidacy = election.candidacy
    if candidacy.serving:
        return candidacy.state.value
    if election.settings.drained:
        return "drained"
    if not election.settings.healthy:
        return "unhealthy"
    if candidacy.warm:
        return "warm"
    return "held back" if now < candidacy.hold_down.until else candidacy.state.value
