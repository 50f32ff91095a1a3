"""Tables and summaries of the daemons' statuses. Names are wrapped in `Text`, so rich never reads them as markup."""

import math
from collections.abc import Iterator, Mapping

from msgspec.structs import replace
from rich.table import Table
from rich.text import Text

from overlay.errors import InputError
from overlay.protocol.status import Status
from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem
from overlay.tables import fitted

from .bed import Bed, goes_direct, measured_problem

Seen = Mapping[str, Status]

_OPTIMUM_TIME_LIMIT_S = 5.0
_COLOURS = ("cyan", "green", "yellow", "magenta", "blue", "red")


def node_table(seen: Seen, absent: Mapping[str, str], problem: Problem | None = None) -> Table:
    """Build a table with a row per node, grouped by head. With `problem`, also show the configured distances."""
    figures = ["measured ms", *(["configured"] if problem else []), "radius ms", "view"]
    table = fitted(["node", "role", "head"], figures)
    for colour, head, members in _groups(seen):
        for status in members:
            distances = [status.head.distance_ms if status.head else None]
            if problem:
                around = problem.distances.around(status.name)
                distances.append(next((distance for distance, other in around if other == head), None))
            cells = status.name, _role(status), head or "none", *map(_ms, [*distances, status.radius_ms])
            style = f"bold {colour}" if status.role == "head" else colour
            table.add_row(*map(Text, cells), str(len(status.view)), style=style)
    for name, why in absent.items():
        table.add_row(Text(name), why, style="dim")
    return table


def group_table(seen: Seen) -> Table:
    """Build a table with a row per head and its clients, for when the nodes do not fit on the screen."""
    table = fitted(["head", "clients"], ["nodes", "farthest ms"])
    table.columns[1].ratio, table.expand = 1, True
    for colour, head, members in _groups(seen):
        clients = ", ".join(status.name for status in members if status.role == "client")
        farthest = max((status.head.distance_ms for status in members if status.head), default=None)
        cells = Text(head or "none", "bold"), Text(clients, no_wrap=True), str(len(members)), _ms(farthest)
        table.add_row(*cells, style=colour)
    return table


def changes(before: Seen, after: Seen) -> Iterator[str]:
    """A line for each new head, and one for the clients that moved to each head."""
    moved: dict[str, list[str]] = {}
    for name, status in sorted(after.items()):
        was = before.get(name)
        if status.role == "head":
            if not was or was.role != "head":
                yield f"{name} became a head"
        elif not was or _head(was) != _head(status):
            moved.setdefault(_head(status), []).append(name)
            if was and was.role == "head":
                yield f"{name} became a client"
    for head, names in sorted(moved.items()):
        yield f"{', '.join(names)} " + (f"moved to {head}" if head else "cannot reach a head")


def cost_line(bed: Bed, seen: Seen) -> str:
    """Return a line with the daemons' reported cost and bound, and the optimum for the distances that they use."""
    costs = [status.cost for status in seen.values()]
    if None in costs or not costs:
        return "no cost: some clients cannot reach a head" if costs else "no daemon is running"
    cost = sum(filter(None, costs))
    parts = [f"cost {cost:.1f}"]
    try:
        best = optimum(_problem(bed, seen), _OPTIMUM_TIME_LIMIT_S)
    except InputError:
        parts.append("the optimum needs the lab extra")
    else:
        ratio = f" (ratio {cost / best.cost:.2f})" if best.cost and best.proven else ""
        parts.append(f"optimum {'' if best.proven else 'at least '}{best.lower_bound:.1f}{ratio}")
    terms = [status.lower_bound for status in seen.values()]
    parts.append("no live bound yet" if None in terms else f"live lower bound {sum(filter(None, terms)):.1f}")
    return ", ".join(parts)


def _problem(bed: Bed, seen: Seen) -> Problem:
    """Build the `Problem` to solve for the optimum. Nodes that cannot be heads now, as when drained, are barred."""
    barred = {name: replace(status, opening_cost=None) for name, status in seen.items() if status.radius_ms is None}
    if not goes_direct(seen):
        return measured_problem({**seen, **barred})
    given = bed.problem()
    opening_costs = {**given.opening_costs, **dict.fromkeys(barred, math.inf)}
    return Problem(bed.live_graph(), opening_costs, given.demands, direct=True)


def _role(status: Status) -> str:
    if status.state in ("preparing", "leaving", "failing"):
        return status.state
    return "drained" if status.drained else "standby" if status.standby == status.name else status.role


def _groups(seen: Seen) -> Iterator[tuple[str, str, list[Status]]]:
    groups: dict[str, list[Status]] = {}
    for status in sorted(seen.values(), key=lambda s: (s.head.distance_ms if s.head else 0, s.name)):
        groups.setdefault(_head(status), []).append(status)
    for index, head in enumerate(sorted(groups)):
        yield _COLOURS[index % len(_COLOURS)] if head else "none", head, groups[head]


def _head(status: Status) -> str:
    return status.head.name if status.head else ""


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
