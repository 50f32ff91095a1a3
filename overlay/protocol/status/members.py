"""A node's answer to a census, and the `Members` that the asker makes of all the answers."""

from collections import defaultdict

from ..linkstate.view import Other
from ..reviewer import Reviewer
from ..wire.messages import Capability
from ..wire.payloads import Record
from .snapshot import cost_of, head_of, lower_bound_of, standby_of
from .types import Member, Members


def records_of(reviewer: Reviewer, now: float) -> list[Record]:
    """This node's own record first. Beside a released node, which cannot answer, also one for each node in view."""
    view, elector, head = reviewer.view, reviewer.elector, head_of(reviewer)
    links = [link for link in reviewer.links.by_node.values() if link.up]
    asked = {link.node: link.params.name for link in links if link.params.capabilities & Capability.CENSUS}
    own = Record(
        *(view.node, reviewer.settings.name, True, elector.serving, view.held[view.node].announcement.address),
        *(
            elector.radius_ms,
            head.name if head else None,
            head.distance_ms if head else None,
            cost_of(reviewer),
            lower_bound_of(reviewer),
        ),
        *(_state(reviewer, now), standby_of(reviewer), asked),
    )
    if len(asked) == len(links):
        return [own]
    in_view = reviewer.survey.distances.in_view
    names = {node: a.name for node, _, a in in_view} | {view.node: own.name}
    records = [own]
    for node, _, a in in_view:
        head_name = a.name if a.serving else names.get(a.head) if a.head is not None else None
        records.append(
            Record(node, a.name, False, a.serving, a.address, a.radius_ms, head_name, 0.0 if a.serving else None)
        )
    return records


def members_of(records: list[Record], lost: list[Other]) -> Members:
    best = {record.node: record for record in sorted(records, key=lambda record: record.first_hand)}
    silent = {n: name for r in records for n, name in r.asked.items() if n not in best or not best[n].first_hand}
    known = sorted((record for node, record in best.items() if node not in silent), key=lambda record: record.name)
    clients = defaultdict(list)
    for record in known:
        if record.head != record.name:
            clients[record.head].append(record.name)
    nodes = tuple(
        Member(
            *(r.name, "head" if r.is_head else "client", r.head, r.distance_ms, r.address, r.radius_ms, r.cost),
            *(r.lower_bound, r.state, r.standby, tuple(clients[r.name]) if r.is_head else (), r.first_hand),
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


def _state(reviewer: Reviewer, now: float) -> str:
    if reviewer.elector.serving:
        return reviewer.elector.state.value
    if reviewer.settings.drained:
        return "drained"
    if not reviewer.settings.healthy:
        return "unhealthy"
    return "held back" if now < reviewer.hold_down.until else reviewer.elector.state.value
