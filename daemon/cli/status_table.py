"""A `Status` for a terminal. Every cell is `Text`, so that a peer's name is never read as markup."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from overlay.protocol.drops import REASONS
from overlay.protocol.status import Status
from overlay.text import brief, printable

MAX_VIEW_ROWS = 20  # every head is shown besides
MAX_REFUSAL_ROWS = 5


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
    return console if console.is_terminal else Console(width=200)  # lines stay whole for grep


def _page(status: Status) -> Group:
    summary = Table.grid(Column(style="dim"), Column(overflow="fold"), padding=(0, 2))
    for label, value, style in _summary(status):
        summary.add_row(label, _text(value, style))
    links = [
        (link.name, link.address, "up" if link.up else "down", _ms(link.rtt_ms), f"{link.loss:.0%}")
        for link in status.neighbours
    ]
    view = [
        (entry.name, entry.role, _ms(entry.distance_ms), _ms(entry.radius_ms))
        for place, entry in enumerate(status.view)
        if place < MAX_VIEW_ROWS or entry.role == "head"
    ]
    more = len(status.view) - len(view)
    refused = [(r.address, REASONS.get(r.reason, r.reason), str(r.count)) for r in status.refused[:MAX_REFUSAL_ROWS]]
    return Group(
        summary,
        *_table(["neighbour", "address", "link"], ["round trip", "loss"], links),
        *_table(["in view", "role"], ["distance", "radius"], view),
        *([Text(f"and {more} more clients; --json lists all", "dim")] if more else []),
        *_table(["refused", "because"], ["datagrams"], refused),
    )


def _summary(status: Status) -> Iterator[tuple[str, str, str]]:
    yield "node", f"{status.name}{_at(status.address)}, cluster {status.cluster}, profile {status.profile}", ""
    yield "role", status.reason, "bold"
    if head := status.head:
        where = f"{head.name}{_at(head.address)}, {_ms(head.distance_ms)} away"
        yield "head", ("this node" if status.role == "head" else where) + _meta(head.meta), ""
    else:
        yield "head", "none in reach", "yellow"
    yield "settled", *(("yes", "") if status.settled else ("not yet", "yellow"))
    yield "radius", f"{_ms(status.radius_ms)}, range {_ms(status.range_ms)}", ""
    opening_cost = "inf" if status.opening_cost is None else f"{status.opening_cost:g}"
    yield "costs", f"opening cost {opening_cost}, demand {status.demand:g}", ""
    yield "share", f"{_number(status.cost)} of the cluster's cost, {_number(status.lower_bound)} of its lower bound", ""
    if not status.neighbours:
        yield "links", "none; `overlayd ping HOST` tells why a peer is not linking", ""
    if status.at_horizon:
        yield "warning", "it needs to hear farther than its horizon: raise --horizon, or lower opening costs", "yellow"
    for name in status.name_conflicts:
        yield "warning", f"two live nodes are named {name}", "yellow"


def _table(words: list[str], figures: list[str], rows: Sequence[Sequence[str]]) -> list[RenderableType]:
    columns = [Column(title, overflow="fold") for title in words] + [Column(t, justify="right") for t in figures]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(_text, row))
    return [Text(), table] if rows else []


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
