"""A central check of what nodes report. It shares no code with the election, so that it can disagree with it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import networkx as nx

from .protocol.status import Status

_BETA = {"paper": 4.0, "tuned": 2.5}
_FLOOR_MS, _CEILING_MS = 2.0**-10, 2.0**60
_SLACK = 1e-9  # for rounding
TOLERANCE_MS = 2.0  # of a measured distance against a configured one,
TOLERANCE_SHARE = 0.1  # plus this share of it


def audit(statuses: Iterable[Status]) -> list[str]:
    """Recompute distances and radii from the reported links, and list every way in which a node at rest is wrong."""
    nodes = {status.name: status for status in statuses}
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(nodes)
    problems = []
    for name, status in nodes.items():
        for link in status.neighbours:
            if not link.up or link.rtt_ms is None:
                continue
            if link.name in nodes and any(back.name == name and back.up for back in nodes[link.name].neighbours):
                graph.add_edge(name, link.name, us=round(link.rtt_ms * 1000))
            else:
                problems.append(f"{name} has a link to {link.name}, which has none to it")
    for name, status in nodes.items():
        distances = {o: us / 1000 for o, us in nx.single_source_dijkstra_path_length(graph, name, weight="us").items()}
        for check in (_check_radius, _check_invariant, _check_view, _check_head):
            problems += [f"{name} {problem}" for problem in check(status, nodes, distances)]
    return problems


def distance_errors(
    statuses: Iterable[Status],
    graph: nx.Graph[str],
    absolute_ms: float = TOLERANCE_MS,
    relative: float = TOLERANCE_SHARE,
) -> list[str]:
    """The distances in view that are too far from the shortest paths, by `rtt_ms`, among the nodes that report."""
    statuses = list(statuses)
    live = graph.subgraph(status.name for status in statuses).copy()
    errors = []
    for status in statuses:
        true = nx.single_source_dijkstra_path_length(live, status.name, weight="rtt_ms")
        for entry in status.view:
            true_ms = true.get(entry.name)
            if true_ms is None:
                errors.append(f"{status.name} has {entry.name} in view, which it cannot reach")
            elif (
                entry.distance_ms <= status.range_ms
                and abs(entry.distance_ms - true_ms) > absolute_ms + relative * true_ms
            ):
                errors.append(f"{status.name} has {entry.name} at {entry.distance_ms:g} ms, not {true_ms:g}")
    return errors


def _check_radius(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    if status.opening_cost is None or not status.healthy:
        if status.role == "head":
            yield "is a head, and may not be one"
        return
    around = [(distance, nodes[other].demand) for other, distance in distances.items()]
    if status.profile == "paper":
        powers = (2.0**k for k in range(-11, 60))
        enough = (ball for ball in powers if sum(c for d, c in around if d <= ball) * ball >= status.opening_cost)
        low = high = 2 * next(enough, _CEILING_MS / 2)
    else:
        rho = _solve(0.35 * status.opening_cost, around)
        low, high = (min(max(radius, _FLOOR_MS), _CEILING_MS) for radius in (rho, 1.5 * rho))
    if status.radius_ms is None or not low * (1 - _SLACK) <= status.radius_ms <= high * (1 + _SLACK):
        yield f"has radius {status.radius_ms}, not from {low:g} to {high:g}"


def _solve(opening_cost: float, around: list[tuple[float, float]]) -> float:
    """Bisect Σ c·max(0, r − d) = f."""
    low, high = _FLOOR_MS / 2, _CEILING_MS
    for _ in range(50):
        middle = math.sqrt(low * high)
        around = [(d, c) for d, c in around if d < high]
        if sum(c * (middle - d) for d, c in around if d < middle) < opening_cost:
            low = middle
        else:
            high = middle
    return high


def _check_invariant(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    radius = status.radius_ms
    if radius is None:
        return
    reach = (2 if status.role == "head" else _BETA[status.profile]) * radius
    near = [nodes[other] for other, distance in distances.items() if other != status.name and distance <= reach]
    heads = [other.name for other in near if other.role == "head" and (other.radius_ms or 0) <= radius]
    if status.role == "head" and heads:
        yield f"is a head, and so is {heads[0]}, of no larger radius, within {reach:g} ms"
    if status.role == "client" and not heads:
        yield f"is a client with no head of radius {radius:g} or less within {reach:g} ms"


def _check_view(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    view = {entry.name: entry for entry in status.view}
    for name, entry in view.items():
        if name not in distances:
            yield f"has {name} in view, which is dead or cut off"
        elif (entry.role, entry.radius_ms) != (nodes[name].role, nodes[name].radius_ms):
            yield f"has a stale role or radius for {name}"
    need = max(_BETA[status.profile] * (status.radius_ms or 0), status.head.distance_ms if status.head else 0)
    for name, distance in distances.items():
        if name == status.name or distance > need:
            continue
        if name not in view:
            yield f"does not hold {name}, {distance:g} ms away and within its need"
        elif not math.isclose(view[name].distance_ms, distance, rel_tol=_SLACK):
            yield f"has {name} at {view[name].distance_ms:g} ms, not {distance:g}"


def _check_head(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    heads = {name: distance for name, distance in distances.items() if nodes[name].role == "head"}
    if status.head is None:
        if heads:
            yield "has no head, though one is in reach"
    elif status.head.name not in heads:
        yield f"uses {status.head.name}, which is no head in reach"
    elif min(heads.values()) < 0.9 * heads[status.head.name] - 0.25 - _SLACK:
        yield f"uses {status.head.name}, though another head is clearly nearer"
