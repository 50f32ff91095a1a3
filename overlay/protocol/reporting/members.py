"""A node's answer to a census, and the `Members` that the asker makes of all the answers."""

import math
from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from ...text import listed
from ..compat import old_release
from ..election.election import Election
from ..mesh.mesh import Mesh
from ..shared import shared_settings
from ..status import Disagreement, Member, Members, Problem, SharedProblem
from ..view import Other
from ..wire.announcement import Announcement, State
from ..wire.payloads import Record, Terms
from .problems import SET_ALIKE
from .reasons import held_back_for_s
from .snapshot import cost_of, head_of, lower_bound_of, standby_of, state_of


def records_of(mesh: Mesh, election: Election, to_question: bool, now: float) -> list[Record]:
    """Return this node's records for a census, its own record first.

    If a neighbour is too old to answer a census, add a record for each node in view, unless this answers a `Question`.
    """
    head = head_of(mesh, election)
    links = [link for link in mesh.links.by_node.values() if link.up]
    dialects = ((link, link.dialect) for link in links)
    asked = [link for link, can in dialects if (can.answers_questions if to_question else can.answers_census)]
    own = Record(
        node=mesh.node_id,
        name=election.settings.name,
        first_hand=True,
        is_head=election.role.serving,
        address=mesh.router.own.address,
        radius_ms=election.placement.radius_ms,
        head=head.name if head else None,
        distance_ms=head.distance_ms if head else None,
        cost=cost_of(election),
        lower_bound=lower_bound_of(election),
        state=_state(election, now),
        standby=standby_of(election),
        asked={link.node: link.name for link in asked},
        zone=election.settings.zone,
        terms=_terms(election),
    )
    if to_question or len(asked) == len(links):
        return [own]
    in_view = election.survey.view.by_path
    names = {node: a.name for node, _, a in in_view} | {mesh.node_id: own.name}
    records = [own]
    for node, _, a in in_view:
        head_name = a.name if a.serving else names.get(a.head) if a.head is not None else None
        ms = 0.0 if a.serving else None
        records.append(Record(node, a.name, False, a.serving, a.address, a.radius_ms, head_name, ms, zone=a.zone_name))
    return records


def known_records(records: list[Record]) -> tuple[list[Record], set[str]]:
    """Return one record per node, first-hand if possible, sorted by name; and the names that did not answer."""
    best = {record.node: record for record in sorted(records, key=lambda record: record.first_hand)}
    silent = {n: name for r in records for n, name in r.asked.items() if n not in best or not best[n].first_hand}
    known = sorted((record for node, record in best.items() if node not in silent), key=lambda record: record.name)
    return known, set(silent.values())


def members_of(records: list[Record], lost: list[Other], in_view: Sequence[Other] = ()) -> Members:
    announced = {node: a for node, _, a in in_view}
    known, silent = known_records(records)
    clients = defaultdict(list)
    for record in known:
        if record.head != record.name:
            clients[record.head].append(record.name)
    nodes = tuple(_member(record, clients[record.name], announced.get(record.node)) for record in known)
    # A neighbour may still list a restarted node under its old id. Do not report that name as unreached.
    unreached = tuple(sorted(silent - {record.name for record in known}))
    costs, bounds = [node.cost for node in nodes], [node.lower_bound for node in nodes]
    cost, bound = (None, None) if unreached else (_total(costs), _total(bounds))
    gone = {other.announcement.name for other in lost} - {node.name for node in nodes} - set(unreached)
    differences = _disagreements(nodes)
    problems = _shared_problems(nodes, unreached, differences)
    return Members(nodes, cost, bound, unreached, tuple(sorted(gone)), differences, problems)


def _shared_problems(
    nodes: Sequence[Member], unreached: Sequence[str], differences: Sequence[Disagreement]
) -> tuple[SharedProblem, ...]:
    """Merge the nodes' problems, and add those that only a census shows: unreached nodes and differing settings.

    Differing versions are no problem, since every upgrade causes them.
    """
    having: dict[Problem, list[str]] = defaultdict(list)
    for node in nodes:
        for problem in node.problems:
            having[problem].append(node.name)
    shared = [SharedProblem(each.kind, each.severity, each.message, tuple(names)) for each, names in having.items()]
    if unreached:
        message = f"{listed(unreached)} did not answer. Ask again, and then look at the host and its network."
        shared.append(SharedProblem("unreached", "warning", message, ()))
    settings = [each.setting for each in differences if each.setting != "version"]
    if settings and not any(problem.kind == "settings_differ" for problem in having):
        message = f"Nodes differ in {', '.join(settings)}. {SET_ALIKE}"
        shared.append(SharedProblem("settings_differ", "warning", message, ()))
    return tuple(sorted(shared, key=lambda problem: problem.severity != "critical"))


def _disagreements(nodes: Sequence[Member]) -> tuple[Disagreement, ...]:
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for node in nodes:
        told = {"keys": " ".join(node.keys) if node.keys else None, "version": node.version, **node.settings}
        for setting, value in told.items():
            if value:
                found[setting][value].append(node.name)
    return tuple(
        Disagreement(setting, {value: tuple(names) for value, names in sorted(by.items(), key=lambda e: -len(e[1]))})
        for setting, by in found.items()
        if len(by) > 1
    )


def _member(record: Record, clients: list[str], announced: Announcement | None) -> Member:
    member = Member(
        name=record.name,
        role="head" if record.is_head else "client",
        head=record.head,
        distance_ms=record.distance_ms,
        address=record.address,
        radius_ms=record.radius_ms,
        cost=record.cost,
        lower_bound=record.lower_bound,
        state=record.state,
        standby=record.standby,
        clients=tuple(clients) if record.is_head else (),
        answered=record.first_hand,
        zone=record.zone,
        meta=record.meta or (dict(announced.meta) if announced else {}),
        problems=_problems(record),
        tells_problems=record.problems is not None,
    )
    if terms := record.terms:
        return replace(
            member,
            version=terms.version or None,
            opening_cost=terms.opening_cost if math.isfinite(terms.opening_cost) else "inf",
            demand=terms.demand,
            keys=terms.keys,
            settings=terms.settings,
        )
    if announced is None:
        return member
    # A node of 0.2 drops `zone` and `terms` from the records that it relays, so fill them in from the announcement.
    return replace(
        member,
        zone=record.zone or announced.zone_name,
        version=old_release(announced),
        opening_cost=announced.load.opening_cost if announced.load and announced.state is State.HEAD else None,
        demand=announced.demand,
    )


def _problems(record: Record) -> tuple[Problem, ...]:
    """Return the record's problems. A record from or through an older node lists none, so infer any outage."""
    if record.problems is not None:
        return tuple(Problem(each.kind, each.severity, each.message) for each in record.problems)
    if record.first_hand and record.head is None and record.state not in ("starting", "waiting", "claiming"):
        return (Problem("no_head", "critical", "This node has no head. Run `overlayd status` there."),)
    if record.state == "failing":
        message = "This head fails its service check, or loses packets. Run `overlayd status` there."
        return (Problem("service_failing", "critical", message),)
    return ()


def _terms(election: Election) -> Terms:
    own = election.settings
    shared = shared_settings(own, election.survey.view.direct)
    return Terms(own.version, float(own.opening_cost), float(own.demand), own.fingerprints, shared)


def _total(values: list[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _state(election: Election, now: float) -> str:
    role = election.role
    if role.serving:
        return state_of(election)
    if election.settings.drained:
        return "drained"
    if not election.settings.healthy:
        return "unhealthy"
    if election.succession.warm:
        return "warm"
    return "held back" if held_back_for_s(election, now) else role.state.value
