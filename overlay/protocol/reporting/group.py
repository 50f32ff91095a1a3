"""Builds the state that `overlayd watch` prints: a node's head, backup and clients, for programs that steer traffic."""

from ..election.election import Election
from ..mesh.mesh import Mesh
from ..status import Group, HeadStatus, Problem
from .snapshot import backup_of, head_of


def group_of(mesh: Mesh, election: Election, problems: tuple[Problem, ...]) -> Group:
    return Group(
        role="head" if election.role.serving else "client",
        serve=election.succession.service.wanted,
        ready=election.ready,
        head=head_of(mesh, election) if election.alarms.head_has_served else None,
        backup=backup_of(mesh, election),
        problems=problems,
        clients=_clients(mesh, election),
    )


def _clients(mesh: Mesh, election: Election) -> tuple[HeadStatus, ...]:
    """Return this head's clients, sorted by name. Omit any whose announcement (address and meta) has not arrived."""
    view, names = election.survey.view, set(election.roster.clients)
    clients = []
    for node, path_ms, a in view.by_path:
        caller = view.callers.get(node)
        if a.name in names and (caller or a.head == view.node_id):
            route = view.routes.get(node) if caller else None
            address = mesh.whereabouts.address_of(node, a)
            clients.append(
                HeadStatus(a.name, address, route.recent_ms if route else path_ms, dict(a.meta), a.zone_name)
            )
    return tuple(sorted(clients, key=lambda client: client.name))
