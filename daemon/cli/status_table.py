"""Render a `Status` for a terminal. Every cell is a rich `Text`, so that a peer's name is never read as markup."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.console import Console, Group, RenderableType
from rich.filesize import decimal
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from overlay.election.zones import differ
from overlay.protocol.drops import REASONS
from overlay.protocol.status import ForwardStatus, NeighbourStatus, Status, ViewEntry
from overlay.tables import fitted
from overlay.text import brief, listed, printable

from ..config.reloading import keys_in_words
from ..forwarding.messages import FAILURES
from . import verdict

MAX_VIEW_ROWS = 20  # heads beyond this limit are shown too
MAX_REFUSAL_ROWS = 5
MAX_NAMES = 12  # the most names in one line

STATES = {
    "starting": "starting: it is looking for neighbours",
    "ineligible": "ineligible: it may not be a head",
    "waiting": "waiting: better-placed nodes claim the role first",
    "claiming": "claiming: it becomes a head unless another contests that",
    "preparing": "preparing: not ready until its checks pass and any hook has ended",
    "head": "head, ready",
    "failing": "failing: its service fails the check or it loses packets; it gives way once another head is ready",
    "leaving": "leaving: it serves its clients until they have another head",
}
STATE_STYLES = {"preparing": "yellow", "leaving": "yellow", "failing": "red"}
SEVERITY_STYLES = {"warning": "yellow", "critical": "red"}
DISTANCES = {"direct": "direct: the round trip to each node", "path": "path: the shortest path over links"}
CROSS_ZONE = {"avoid": "is used only if this zone can have none", "never": "is never used"}

Line = tuple[str, str, str]  # a label, its value and the value's style


def show(status: Status) -> None:
    _console().print(_page(status))


def watch(answers: Iterable[Status | str]) -> None:
    """Redraw a terminal in place; into a pipe, print each page that differs from the last."""
    console = _console()
    pages = (_text(answer, "red") if isinstance(answer, str) else _page(answer) for answer in answers)
    if console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            for page in pages:
                live.update(page, refresh=True)
        return
    shown = ""
    for page in pages:
        with console.capture() as capture:
            console.print(page)
        if capture.get() != shown:
            print(shown := capture.get(), flush=True)


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=200)  # in a pipe, lines stay whole for grep


def _page(status: Status) -> Group:
    summary = Table.grid(Column(style="dim"), Column(overflow="fold"), padding=(0, 2))
    for label, value, style in (
        *_verdict(status),
        *_group(status),
        *_node(status),
        *_details(status),
        *_figures(status),
    ):
        summary.add_row(label, _text(value, style))
    links = [
        (link.name, link.address, _link_state(link), _ms(link.rtt_ms), f"{link.loss:.0%}") for link in status.neighbours
    ]
    refused = [(r.address, REASONS.get(r.reason, r.reason), str(r.count)) for r in status.refused[:MAX_REFUSAL_ROWS]]
    return Group(
        summary,
        *_table(["neighbour", "address", "link"], ["round trip", "loss"], links),
        *_view(status),
        *_table(["refused", "because"], ["datagrams"], refused),
    )


def _verdict(status: Status) -> Iterator[Line]:
    problems = status.problems
    if problems is None:
        yield "verdict", "unknown: a daemon of 0.3 or older lists no problems", ""
    elif problems:
        yield "verdict", verdict.in_words(problems), f"bold {SEVERITY_STYLES[problems[0].severity]}"
    elif status.head is None or (status.state == "preparing" and status.head.name == status.name):
        yield "verdict", "no problem so far; it waits for a working head", "bold"
    else:
        yield "verdict", verdict.WELL, "bold green"
    for problem in problems or ():
        yield problem.severity, problem.message, SEVERITY_STYLES[problem.severity]


def _group(status: Status) -> Iterator[Line]:
    if head := status.head:
        own = status.role == "head" and head.name == status.name
        where = "this node" if own else f"{head.name}{_at(head.address)}, {_ms(head.distance_ms)} away"
        where += f", in zone {head.zone}" if differ(status.zone, head.zone) else ""
        yield "head", where + _meta(head.meta), ""
    else:
        yield "head", "none in reach", "yellow"
    if status.state and status.role == "head":
        limit = "" if status.max_clients is None else f" of at most {status.max_clients}"
        yield "clients", f"{len(status.clients)}{limit}" + (f": {_names(status.clients)}" if status.clients else ""), ""
    elif status.max_clients is not None:
        yield "clients", f"at most {status.max_clients}, if it becomes a head", ""
    if status.standby or (status.distance == "direct" and status.head):
        yield "standby", _standby(status), ""
    if backup := status.backup:
        where = f"{backup.name}{_at(backup.address)}, {_ms(backup.distance_ms)} away"
        yield "backup", "this node" if backup.name == status.name else where, ""


def _node(status: Status) -> Iterator[Line]:
    yield "node", f"{status.name}{_at(status.address)}, cluster {status.cluster}, profile {status.profile}", ""
    if status.zone:
        rule = status.cross_zone
        effect = CROSS_ZONE.get(rule, rule) if isinstance(rule, str) else f"counts as {_ms(rule)} farther"
        yield "zone", f"{status.zone}; a head in another zone {effect}", ""
    yield "role", status.reason, "bold"
    if status.state:  # a daemon of 0.1 reports no state, and no clients
        yield "state", STATES.get(status.state, status.state), STATE_STYLES.get(status.state, "")
    for forward in status.forwards:
        yield "forward", _forward(forward), ""
    if opened := [address for address in status.translated if address not in status.closed]:
        yield "NAT", f"it is seen at {_names(opened)}", ""
    yield ("settled", "yes", "") if status.settled else ("settled", "not yet", "yellow")
    if status.keys:
        yield "keys", keys_in_words(status.keys), ""
    if not status.neighbours:
        yield "links", "none; `overlayd ping HOST --config FILE` tells why a peer is not linking", ""


def _figures(status: Status) -> Iterator[Line]:
    yield "distance", DISTANCES[status.distance], ""
    yield "radius", f"{_ms(status.radius_ms)}, range {_ms(status.range_ms)}", ""
    opening_cost = "inf" if status.opening_cost is None else f"{status.opening_cost:g}"
    yield "costs", f"opening cost {opening_cost}, demand {status.demand:g}", ""
    yield "share", f"{_number(status.cost)} of the cluster's cost, {_number(status.lower_bound)} of its lower bound", ""


def _forward(forward: ForwardStatus) -> str:
    waiting = f", {forward.waiting} of them waiting for a head" if forward.waiting else ""
    failures = (f"; {count} {FAILURES.get(reason, reason)}" for reason, count in forward.failures.items() if count)
    return (
        f"{forward.name}: {forward.open} open{waiting}, {forward.opened} in all; "
        f"{decimal(forward.sent_bytes)} sent, {decimal(forward.received_bytes)} received{''.join(failures)}"
    )


def _standby(status: Status) -> str:
    if status.standby != status.name:
        return status.standby or "none"
    return "this node" + (", warm" if status.warm else ", not warm yet" if status.serve else "")


def _details(status: Status) -> Iterator[Line]:
    """Yield the lines about unusual conditions. They only state facts; `_verdict` says which are problems."""
    if status.service_failure and "service-command" not in status.failing:
        yield "failing", f"--service-check {status.service_failure}", ""
    for option, failure in status.failing.items():
        yield "failing", f"--{option} {failure}", ""
    if status.closed:
        yield (
            "closed",
            f"NAT or a firewall lets no connection in at {_names(status.closed)}; it serves the hosts inside",
            "",
        )
    if status.head_is_closed:
        yield "last resort", "NAT or a firewall lets no connection in to the head, and there is no other", ""
    if status.drained:
        yield "drained", "it takes no role until `overlayd resume`", ""
    if status.held_back_ms is not None:
        left_s = status.held_back_ms / 1000
        until = time.strftime("%H:%M:%S", time.localtime(time.time() + left_s))
        when = f"until {until}, in {math.ceil(left_s)} s"
        yield "held back", f"after a failure or a change of head; it displaces no working head {when}", ""
    if status.load_delay_ms:
        added = f"{_ms(status.load_delay_ms)} to its round trip"
        if status.role == "head":
            yield "load", f"its clients add {added}s; it stays the head, but its uplink is too small", ""
        else:
            yield "load", f"traffic adds {added} to the head; another head would be no better", ""
    if unreachable := [entry.name for entry in status.view if entry.reachable is False]:
        yield "unreachable", f"{_names(unreachable)}: in view, but no answer by the direct route", ""
    if restarting := [entry.name for entry in status.view if entry.restarting]:
        yield "restarting", f"{_names(restarting)}: in place, and expected back within seconds", ""
    if status.lost:
        yield "lost", f"{_names([entry.name for entry in status.lost])}: vanished without a goodbye", ""
    if status.at_node_limit:
        yield "warning", "it needs to hear farther, but can hear no more nodes: lower opening costs", ""
    elif status.at_horizon:
        yield "warning", "it needs to hear farther than its horizon: raise --horizon, or lower opening costs", ""
    for name in status.name_conflicts:
        yield "warning", f"two live nodes are named {name}", ""


def _view(status: Status) -> list[RenderableType]:
    shown = [entry for place, entry in enumerate(status.view) if place < MAX_VIEW_ROWS or entry.role == "head"]
    words = ["in view", "role"]
    zoned = any(entry.zone for entry in shown)
    if zoned:
        words.append("zone")
    direct = status.distance == "direct"
    figures = ["direct", "by path", "radius"] if direct else ["distance", "radius"]
    rows = []
    for entry in shown:
        row = [entry.name, entry.role]
        if zoned:
            row.append(entry.zone or "-")
        if direct:
            row.append(_direct(entry))
        rows.append([*row, _ms(entry.distance_ms), _ms(entry.radius_ms)])
    table = _table(words, figures, rows)
    more = len(status.view) - len(shown)
    return [*table, Text(f"and {more} more clients; --json lists all", "dim")] if more else table


def _direct(entry: ViewEntry) -> str:
    if entry.reachable is False:
        return "unreachable"
    return _ms(entry.direct_ms) + (", closed" if entry.closed else "")


def _link_state(link: NeighbourStatus) -> str:
    return f"up, {'encrypted' if link.encrypted else 'unencrypted'}" if link.up else "down"


def _names(names: Sequence[str]) -> str:
    return listed(names, MAX_NAMES)


def _table(words: list[str], figures: list[str], rows: Sequence[Sequence[str]]) -> list[RenderableType]:
    """A table after an empty line, or nothing if it has no rows."""
    return [Text(), fitted(words, figures, rows)] if rows else []


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _at(address: str | None) -> str:
    return f" at {address}" if address else ""


def _meta(meta: Mapping[str, str]) -> str:
    return "".join(f", {key}={value}" for key, value in meta.items())


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{_number(value)} ms"


def _number(value: float | None) -> str:
    return "-" if value is None else brief(value)
