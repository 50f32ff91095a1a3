"""`overlayd members`: the whole cluster, as one daemon finds it by asking the others."""

import argparse
import json
from collections.abc import Iterator

import msgspec

from overlay.election.zones import differ
from overlay.protocol.status import Disagreement, Matrix, Member, Members
from overlay.tables import aligned
from overlay.text import brief, count, listed, printable

from . import control, matrix_csv, verdict

MAX_NAMED = 4  # if more nodes than this share a setting or a problem, the output does not name them all
MAX_PROBLEMS = 20
COLUMNS = ("name", "role", "head", "distance", "address", "zone", "cost", "demand", "version", "keys", "note")
OPTIONAL = ("zone", "keys")  # these columns are left out if no node has a value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 0 even if some nodes were not reached, and 1 if no daemon answers."
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--matrix", action="store_true", help="measure all round trips, and print CSV for simulate")
    control.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    answer = control.ask(args, "matrix" if args.matrix else "members")
    if answer.outcome == "done" and args.json:
        print(json.dumps(answer.result, indent=2))
    elif answer.outcome == "done" and args.matrix:
        _print_matrix(msgspec.convert(answer.result, Matrix))
    elif answer.outcome == "done":
        for line in page(msgspec.convert(answer.result, Members)):
            print(line)
    return control.report(answer)


def _print_matrix(matrix: Matrix) -> None:
    print(*matrix_csv.lines(matrix), sep="\n")
    size = len(matrix.members.nodes)
    measured = sum(size - 1 - row.count(None) for row in matrix.round_trips_ms) // 2
    control.tell(f"measured {count(measured, 'round trip')} between {count(size, 'node')}")
    for remark in matrix_csv.remarks(matrix):
        control.tell(f"warning: {remark}")


def page(members: Members) -> Iterator[str]:
    """Yield the lines of the output. In the table, each head precedes its clients, and nodes with no head come last."""
    nodes = sorted(members.nodes, key=_place)
    heads = [node for node in nodes if node.role == "head"]
    rows = [_row(node) for node in nodes]
    shown = [
        at
        for at, title in enumerate(COLUMNS)
        if title not in OPTIONAL or any(row[at] not in ("-", "?") for row in rows)
    ]
    yield from _verdict(members)
    yield ""
    yield from aligned([row[at] for at in shown] for row in (COLUMNS, *rows))
    yield ""
    yield f"{count(len(nodes), 'node')}, {count(len(heads), 'head')}; {_cost(members)}"
    zones = {node.name: node.zone for node in nodes}
    if abroad := sum(differ(node.zone, zones.get(node.head or "")) for node in nodes):
        yield f"{count(abroad, 'node')} with a head in another zone"
    if members.unreached:
        yield printable(f"not reached: {', '.join(members.unreached)}")
    if members.lost:
        yield printable(f"vanished without a goodbye: {', '.join(members.lost)}")
    if any(node.keys is None for node in nodes):
        yield "?: not known, as daemons of 0.1 and 0.2 neither tell it nor pass it on"
    for disagreement in members.disagreements:
        yield printable(_in_words(disagreement))


def _verdict(members: Members) -> Iterator[str]:
    if members.taken_at is None:
        yield "verdict: unknown, as a daemon of 0.3 or older lists no problems"
        return
    untold = sum(not node.tells_problems for node in members.nodes)
    words = verdict.in_words(members.problems)
    if not members.problems and not _is_served(members):
        words = "no problem so far; some nodes wait for a working head"
    elif not members.problems and untold:
        words = "no problem is known"
    yield f"verdict: {words}" + (
        f"; 0.3 and older keep the problems of {count(untold, 'node')} from view" if untold else ""
    )
    for problem in members.problems[:MAX_PROBLEMS]:
        where = f" at {listed(problem.nodes, MAX_NAMED)}" if problem.nodes else ""
        yield printable(f"{problem.severity}{where}: {problem.message}")
    if more := members.problems[MAX_PROBLEMS:]:
        yield f"and {len(more)} more; --json lists all"


def _is_served(members: Members) -> bool:
    """Whether every node that answered has a head whose service is neither starting nor failing."""
    unready = {node.name for node in members.nodes if node.state in ("preparing", "failing")}
    return not any(node.answered and (node.head is None or node.head in unready) for node in members.nodes)


def _in_words(disagreement: Disagreement) -> str:
    setting = {"keys": "keys differ", "version": "versions differ"}.get(disagreement.setting)
    groups = (
        f"{value} ({', '.join(names) if len(names) <= MAX_NAMED else count(len(names), 'node')})"
        for value, names in disagreement.nodes.items()
    )
    return f"{setting or f'--{disagreement.setting} differs'}: {'; '.join(groups)}"


def _place(node: Member) -> tuple[bool, str, bool, str]:
    group = node.name if node.role == "head" else node.head
    return group is None, group or "", node.role != "head", node.name


def _row(node: Member) -> tuple[str, ...]:
    notes = [] if node.state in ("", node.role) else [node.state]
    if node.role == "head":
        notes.append(count(len(node.clients), "client"))
        if node.standby:
            notes.append(f"standby {node.standby}")
    if not node.answered:
        notes.append("known only from others")
    return (
        node.name if node.role == "head" or node.head is None else f"  {node.name}",
        node.role,
        node.head or ("none" if node.answered else "unknown"),
        "-" if node.distance_ms is None else f"{brief(node.distance_ms)} ms",
        node.address or "-",
        node.zone or "-",
        _amount(node.opening_cost),
        _amount(node.demand),
        node.version or "?",
        "?" if node.keys is None else " ".join(node.keys) or "-",
        ", ".join(notes),
    )


def _amount(value: float | str | None) -> str:
    return "?" if value is None else f"{float(value):g}"


def _cost(members: Members) -> str:
    cost = members.cost
    bound = members.lower_bound
    if cost is None:
        unheard = members.unreached or not all(node.answered for node in members.nodes)
        return f"the cost is unknown, as not every node {'answered' if unheard else 'has a head'}"
    if not _is_served(members) or any(problem.kind == "no_head" for problem in members.problems):
        return f"cost {brief(cost)}, which says little while a node has no working head"
    if not bound:
        return f"cost {brief(cost)}, with no lower bound"
    return f"cost {brief(cost)}, lower bound {brief(bound)}: at most {cost / bound:.2f} times the optimum"
