"""Checks the statuses of all nodes together. It shares no code with the election, so it can catch bugs there."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import networkx as nx

from .protocol.status import Status, ViewEntry

_BETA = {"paper": 4.0, "tuned": 2.5}
_FLOOR_MS, _CEILING_MS = 2.0**-10, 2.0**60
# `--cross-zone avoid` and `never` as distance penalties, both larger than any that a user can give in ms.
_BORDERS = {"avoid": 1e9, "never": math.inf}
_SLACK = 1e-9  # The tolerance for rounding errors.
TOLERANCE_MS = 2.0  # How far a measured distance may differ from the configured one.
TOLERANCE_SHARE = 0.1  # The share of the distance that is added to `TOLERANCE_MS`.


def audit(statuses: Iterable[Status]) -> list[str]:
    """Recompute distances and radii from the reported links, and list every rule that a settled node breaks."""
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
        paths = {o: us / 1000 for o, us in nx.single_source_dijkstra_path_length(graph, name, weight="us").items()}
        distances = paths
        if status.distance == "direct":
            measured = {e.name: _counted_ms(e) for e in status.view if e.direct_ms is not None and e.name in nodes}
            distances = {name: 0.0, **measured}
        closed = {entry.name for entry in status.view if entry.closed}
        open_distances = {other: ms for other, ms in distances.items() if other not in closed}
        penalties = {other: _penalty_ms(status, nodes[other]) for other in distances}
        counted = {o: ms + penalties[o] for o, ms in distances.items() if penalties[o] < _BORDERS["avoid"]}
        checks = (
            _check_radius(status, nodes, counted),
            _check_invariant(status, nodes, {other: ms for other, ms in counted.items() if other not in closed}),
            _check_view(status, nodes, paths),
            _check_head(status, nodes, open_distances if _has_choice(status, closed) else distances, penalties),
            _check_clients(status, nodes),
        )
        problems += [f"{name} {problem}" for check in checks for problem in check]
    return problems


def distance_errors(
    statuses: Iterable[Status],
    graph: nx.Graph[str],
    absolute_ms: float = TOLERANCE_MS,
    relative: float = TOLERANCE_SHARE,
) -> list[str]:
    """List the reported distances that differ too much from the true ones, which are the graph's `rtt_ms`.

    In path mode the truth is the shortest path. In direct mode it is the edge, and a pair without one is out of reach.
    """
    statuses = list(statuses)
    live = graph.subgraph(status.name for status in statuses).copy()
    heads = [status.name for status in statuses if status.role == "head"]
    errors = []
    for status in statuses:
        if status.distance == "direct":
            true = {other: link["rtt_ms"] for other, link in live[status.name].items()}
            known = {entry.name: entry.direct_ms for entry in status.view if entry.reachable}
            errors += [f"{status.name} {error}" for error in _overlooked_heads(status, heads, true, known)]
        else:
            true = nx.single_source_dijkstra_path_length(live, status.name, weight="rtt_ms")
            known = {e.name: e.distance_ms if e.distance_ms <= status.range_ms else None for e in status.view}
        for name, known_ms in known.items():
            if name not in true:
                errors.append(f"{status.name} has {name} in view, which it cannot reach")
            elif known_ms is not None and abs(known_ms - true[name]) > absolute_ms + relative * true[name]:
                errors.append(f"{status.name} has {name} at {known_ms:g} ms, not {true[name]:g}")
    return errors


def _overlooked_heads(
    status: Status, heads: list[str], true: Mapping[str, float], known: Mapping[str, object]
) -> Iterator[str]:
    """Report near heads that the node does not know. The flood follows paths, so it can miss a short direct route."""
    for head in heads:
        if head not in known and true.get(head, math.inf) <= _BETA[status.profile] * (status.radius_ms or 0):
            yield f"has not reached {head}, a head {true[head]:g} ms away"


def _has_choice(status: Status, closed: set[str]) -> bool:
    """Whether the node or another that it can connect to may be a head, so that it needs no `closed` head.

    A `closed` head is behind NAT or a firewall that lets no connection in, and is only a last resort.
    """
    others = (e for e in status.view if not e.closed and e.reachable is not False and e.head not in closed)
    return status.radius_ms is not None or any(entry.radius_ms is not None for entry in others)


def _penalty_ms(one: Status, other: Status) -> float:
    if None in (one.zone, other.zone) or one.zone == other.zone:
        return 0.0
    return max(_BORDERS[rule] if isinstance(rule, str) else rule for rule in (one.cross_zone, other.cross_zone))


def _counted_ms(entry: ViewEntry) -> float:
    return round((entry.direct_ms or 0.0) - entry.held_ms, 3)


def _counted_demand(status: Status) -> float:
    """Return the demand that the node's election uses, or its true demand if the two differ by over 5%."""
    counted = status.counted_demand
    return counted if counted is not None and math.isclose(counted, status.demand, rel_tol=0.05) else status.demand


def _check_radius(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    if status.opening_cost is None or not status.healthy or status.drained or _sits_out(status):
        if status.role == "head":
            yield "is a head, and may not be one"
        return
    around = [(0.0, _counted_demand(status))]
    weights = {entry.name: entry.weight for entry in status.view}
    outside = {entry.name for entry in status.view if entry.outside}
    seats = math.inf if status.max_clients is None else status.max_clients
    for other in sorted(distances, key=distances.__getitem__):
        if other != status.name:
            weight = min(weights.get(other, 1.0), seats)
            around.append((distances[other], 0.0 if other in outside else weight * _counted_demand(nodes[other])))
            seats -= weight
    if status.profile == "paper":
        powers = (2.0**k for k in range(-11, 60))
        enough = (ball for ball in powers if sum(c for d, c in around if d <= ball) * ball >= status.opening_cost)
        low = high = 2 * next(enough, _CEILING_MS / 2)
    else:
        rho = _solve(0.35 * status.opening_cost, around)
        low, high = (min(max(radius, _FLOOR_MS), _CEILING_MS) for radius in (rho, 1.5 * rho))
    if status.radius_ms is None or not low * (1 - _SLACK) <= status.radius_ms <= high * (1 + _SLACK):
        yield f"has radius {status.radius_ms}, not from {low:g} to {high:g}"


def _sits_out(status: Status) -> bool:
    """Whether this node runs release 0.2 or 0.3 and is barred from the role after a failure, so reports no radius."""
    return bool(status.held_back_ms) and status.radius_ms is None


def _solve(opening_cost: float, around: list[tuple[float, float]]) -> float:
    """Find the radius r with Σ c·max(0, r − d) = f by bisection, for demands c, distances d and opening cost f."""
    low = _FLOOR_MS / 2
    high = _CEILING_MS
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
    rivals = [other for other in near if other.role == "head" and (other.radius_ms or 0) <= radius]
    if status.role == "head":
        heads = [other.name for other in rivals if _crowds(other, status, reach)]
    else:
        heads = [other.name for other in rivals if _has_seat_for(other, status)]
    needed = any(_is_kept_from_a_head(nodes[name]) for name in status.clients if name in nodes)
    if status.role == "head" and heads and not needed:
        yield f"is a head, and so is {heads[0]}, of no larger radius, within {reach:g} ms"
    if status.role == "client" and not heads and not (status.held_back_ms and status.head):
        yield f"is a client with no head of radius {radius:g} or less within {reach:g} ms"


def _is_kept_from_a_head(client: Status) -> bool:
    """Whether a firewall, NAT, a zone border or a failed service check keeps the client from using another head.

    If so, the client's present head must not step down.
    """
    others = [e for e in client.view if e.role == "head" and not (client.head and e.name == client.head.name)]
    abroad = client.radius_ms is None and client.zone and any(e.zone not in (None, client.zone) for e in others)
    return bool(abroad or client.service_failure) or any(e.closed or e.reachable is False for e in others)


def _free_seats(head: Status, asker: Status) -> float:
    limited = head.max_clients is not None and asker.distance == "direct"
    return (head.max_clients or 0) - len(head.clients) if limited else math.inf


def _has_seat_for(head: Status, client: Status) -> bool:
    return client.name in head.clients or _free_seats(head, client) > 0


def _crowds(rival: Status, head: Status, reach_ms: float) -> bool:
    """Whether `head` should have given way to `rival`.

    Of two heads with equal radii only one gives way. That head decides by the distance that it measured itself,
    and by whether the other has room for its clients.
    """
    if _free_seats(rival, head) <= len(head.clients):
        return False
    if rival.radius_ms != head.radius_ms:
        return True
    if any(entry.closed for entry in rival.view if entry.name == head.name):
        return False
    back = [_counted_ms(e) if rival.distance == "direct" else e.distance_ms for e in rival.view if e.name == head.name]
    penalty_ms = _penalty_ms(rival, head)
    disputed = "direct" in (rival.distance, head.distance) and not any(
        ms and ms + penalty_ms <= reach_ms for ms in back
    )
    return not disputed and _free_seats(head, rival) > len(rival.clients)


def _check_view(status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float]) -> Iterator[str]:
    view = {entry.name: entry for entry in status.view}
    for name, entry in view.items():
        if name not in distances:
            yield f"has {name} in view, which is dead or cut off"
        elif (entry.role, entry.radius_ms) != (nodes[name].role, nodes[name].radius_ms):
            yield f"has a stale role or radius for {name}"
        elif status.distance == "direct" and entry.reachable is None and (entry.weight or entry.role == "head"):
            yield f"has not measured {name}"
    head_ms = round(status.head.distance_ms - status.load_delay_ms, 3) if status.head else 0
    need = max(_BETA[status.profile] * (status.radius_ms or 0), head_ms)
    for name, distance in distances.items():
        if name == status.name or distance > need:
            continue
        if name not in view:
            yield f"does not hold {name}, {distance:g} ms away and within its need"
        elif not math.isclose(view[name].distance_ms, distance, rel_tol=_SLACK):
            yield f"has {name} at {view[name].distance_ms:g} ms, not {distance:g}"


def _check_head(
    status: Status, nodes: Mapping[str, Status], distances: Mapping[str, float], penalties: Mapping[str, float]
) -> Iterator[str]:
    heads = {
        name: distance + penalties[name]
        for name, distance in distances.items()
        if nodes[name].role == "head" and (name == status.name or _has_seat_for(nodes[name], status))
        if penalties[name] < math.inf
    }
    if status.head is None:
        if heads:
            yield "has no head, though one is in reach"
    elif penalties.get(status.head.name) == math.inf:
        yield f"uses {status.head.name}, in a zone that it may never use"
    elif status.head.name not in heads:
        yield f"uses {status.head.name}, which is no head in reach"
    elif status.head_is_closed:
        return  # A head that lets no connection in is a last resort, so its distance is not judged.
    elif min(heads.values()) < 0.9 * distances[status.head.name] + penalties[status.head.name] - 0.25 - _SLACK:
        yield f"uses {status.head.name}, though another head is clearly nearer"


def _check_clients(status: Status, nodes: Mapping[str, Status]) -> Iterator[str]:
    admitted = [name for name in status.clients if name in nodes and nodes[name].distance == "direct"]
    if status.max_clients is not None and len(admitted) > status.max_clients:
        yield f"has {len(admitted)} clients, over its limit of {status.max_clients}"
    for name in status.clients:
        if name not in nodes or (head := nodes[name].head) is None or head.name != status.name:
            yield f"counts {name} as its client, which is not one"
    own_head = nodes.get(status.head.name) if status.head and status.role == "client" else None
    # Skip nodes of release 0.1, recognised by their empty `state`: they do not track which clients a head has.
    if own_head and own_head.state and status.state and status.name not in own_head.clients:
        yield f"uses {own_head.name}, which does not count it as a client"
