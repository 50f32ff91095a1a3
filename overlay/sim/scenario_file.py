"""Read a scenario: one step a line, as a time, an action and the action's arguments."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import dropwhile
from pathlib import Path

from ..errors import InputError
from ..protocol.settings import check_costs
from ..topology.limits import MAX_RTT_MS, MIN_RTT_MS, check_limit
from ..topology.model import Topology
from ..topology.names import NameIndex
from ..topology.reading.cells import SPACES, Row
from ..topology.reading.numbers import MS_PER, UNITS, Numbers, is_number
from ..topology.reading.place import error_at, placed, quote
from ..topology.reading.table import MAX_TITLE_ROWS, Header, Table, heading, read_table, words
from ..topology.vocabulary import NOTES
from .scenario import Crash, Cut, Heal, KillService, Restart, SetDemand, SetOpeningCost, SetRtt, Start, Step

MAX_STEPS = 10_000
MAX_TIME_S = 86_400.0
ARGUMENTS = {
    "latency": ("NODE", "NODE", "MS"),
    "cut": ("NODE", "NODE"),
    "heal": ("NODE", "NODE"),
    "crash": ("NODE",),
    "start": ("NODE",),
    "restart": ("NODE",),
    "kill-service": ("NODE",),
    "opening-cost": ("NODE", "COST"),
    "demand": ("NODE", "DEMAND"),
}
ACTIONS = {heading(action): action for action in ARGUMENTS}
OF_ONE_NODE: dict[str, Callable[[float, str], Step]] = {
    "crash": Crash,
    "start": Start,
    "restart": Restart,
    "kill-service": KillService,
}
# The headings accepted for each column. The keys are in the order of a step's cells in a file with no header.
COLUMNS = {
    "time": ("time", "t", "at", "when", "second", "seconds"),
    "action": ("action", "event", "step", "command", "what", "operation", "op", "type"),
    "node": ("node", "host", "name", "site", "source", "src", "from", "a", "node1", "nodea"),
    "peer": ("peer", "other", "target", "dst", "destination", "to", "b", "node2", "nodeb", "neighbour", "neighbor"),
    "value": ("value", "rtt", "latency", "ms", "amount", "cost", "demand"),
}


def load_scenario(
    path: str | Path, topology: Topology, *, encoding: str | None = None, decimal: str | None = None
) -> list[Step]:
    """Return the steps sorted by time, with ties in file order. Raises InputError for an impossible step."""
    table = read_table(path, encoding=encoding, decimal=decimal)
    header = _find_header(table)
    rows = _in_order(table, header) if header else list(dropwhile(_is_title, table.rows))
    if not rows:
        raise error_at(table.source, None, "there is no step in it, such as `10 crash NODE`")
    with placed(table.source):
        check_limit(len(rows), MAX_STEPS, "steps")
    parser = _Parser(topology, table.numbers)
    steps = []
    for row in rows:
        with table.at(row):
            steps.append((row, parser.parse([cell for cell in row.cells if cell])))
    steps.sort(key=lambda pair: pair[1].at_s)
    for row, problem in _impossible(steps):
        raise table.error(row, problem)
    return [step for _, step in steps]


def _find_header(table: Table) -> Header | None:
    for row in table.rows[:MAX_TITLE_ROWS]:
        names = [heading(_without_unit(cell)[0]) for cell in row.cells]
        columns = {key: names.index(name) for key, known in COLUMNS.items() for name in known[::-1] if name in names}
        if "time" in columns and "action" in columns and not any(map(is_number, row.cells)):
            return table.header_at(row, columns)
        if not _is_title(row):
            break
    return None


def _without_unit(label: str) -> tuple[str, str]:
    """Split a heading into its name and its unit of time: `time (min)` gives ("time", "min")."""
    *name, last = words(label) or [""]
    return (" ".join(name), last) if name and UNITS.get(last) in MS_PER else (label, "")


def _in_order(table: Table, header: Header) -> list[Row]:
    """Reorder each row's cells to the form without a header: time, action, arguments. Notes are dropped."""
    labels, columns = header.row.cells, header.columns
    others = [at for at in range(len(labels)) if at not in columns.values()]
    # If all five COLUMNS were found, treat any other column as a note, unless its heading names an argument.
    arguments = {*COLUMNS["node"], *COLUMNS["peer"], *COLUMNS["value"]}
    spare = [at for at in others if len(columns) == len(COLUMNS) and arguments.isdisjoint(words(labels[at]))]
    notes = [at for at in others if at in spare or NOTES.intersection(words(labels[at]))]
    order = [columns[key] for key in COLUMNS if key in columns] + [at for at in others if at not in notes]
    # Some argument columns have unknown headings, so keep the arguments in the file's order, with the value last.
    if len(order) > len(columns):
        order[2:] = sorted(order[2:], key=lambda at: (at == columns.get("value"), at))
    ends_in_note = len(labels) - 1 in notes
    rows = []
    for row in header.rows:
        if table.separator == SPACES and order == list(range(len(order))):
            # With spaces as separators there are no empty cells, so the action decides how many arguments follow.
            size = 2 + len(ARGUMENTS.get(ACTIONS.get(heading(row.cell(1)), ""), ()))
            cells = row.cells[:size] if ends_in_note else list(row.cells)
        else:
            cells = [row.cell(at) for at in order] + ([] if ends_in_note else row.cells[len(labels) :])
        if cells := list(filter(None, cells)):
            cells[0] = _with_unit(cells[0], labels[columns["time"]])
            if "value" in columns and len(cells) == 5:  # only a `latency` step has five cells
                cells[4] = _with_unit(cells[4], labels[columns["value"]])
            rows.append(Row(row.line, cells))
    return rows


def _with_unit(text: str, label: str) -> str:
    return text + _without_unit(label)[1] if is_number(text) and text[-1].isdigit() else text


def _is_title(row: Row) -> bool:
    """Whether the row is a title or a header. Any row with a time or an action counts as a step, even if malformed."""
    first, second, *_ = (*filter(None, row.cells), "")
    return not is_number(first) and heading(first) not in ACTIONS and heading(second) not in ACTIONS


class _Parser:
    def __init__(self, topology: Topology, numbers: Numbers) -> None:
        self._graph = topology.graph
        self._names = NameIndex(topology.graph)
        self._numbers = numbers

    def parse(self, cells: list[str]) -> Step:
        if len(cells) > 1 and UNITS.get(cells[1].lower()) in MS_PER:
            cells = [cells[0] + cells[1], *cells[2:]]
        if not is_number(cells[0]):
            raise InputError(f"a step starts with its time in seconds, not {quote(cells[0])}; a comment starts with #")
        at_s = self._numbers.time_ms(cells[0], "s") / 1000
        if not 0 <= at_s <= MAX_TIME_S:
            raise InputError(f"the time must be from 0 to {MAX_TIME_S:,.0f} s, not {quote(cells[0])}")
        typed, *arguments = cells[1:] or [""]
        if not (action := ACTIONS.get(heading(typed))):
            raise InputError(f"after the time comes one of {', '.join(ARGUMENTS)}, not {quote(typed)}")
        usage = ARGUMENTS[action]
        if len(arguments) > len(usage) and arguments[len(usage)].startswith("#"):
            del arguments[len(usage) :]
        if len(arguments) != len(usage):
            extra = ', with "quotation marks" around a name that has spaces, and # before a note'
            advice = extra if len(arguments) > len(usage) else ""
            raise InputError(f"write `TIME {action} {' '.join(usage)}`{advice}")
        return self._step(at_s, action, arguments)

    def _step(self, at_s: float, action: str, arguments: list[str]) -> Step:
        name = self._names.find(arguments[0])
        if action in OF_ONE_NODE:
            return OF_ONE_NODE[action](at_s, name)
        if action == "opening-cost":
            check_costs(opening_cost := self._numbers.number(arguments[1]), 0)
            return SetOpeningCost(at_s, name, opening_cost)
        if action == "demand":
            check_costs(0, demand := self._numbers.number(arguments[1]))
            return SetDemand(at_s, name, demand)
        other = self._names.find(arguments[1])
        if not self._graph.has_edge(name, other):
            raise InputError(f"the topology has no link between {quote(name)} and {quote(other)}")
        if action != "latency":
            return (Cut if action == "cut" else Heal)(at_s, name, other)
        if not MIN_RTT_MS <= (rtt_ms := self._numbers.time_ms(arguments[2])) <= MAX_RTT_MS:
            raise InputError(f"the round trip must be from {MIN_RTT_MS:g} to {MAX_RTT_MS:,.0f} ms, not {rtt_ms:g}")
        return SetRtt(at_s, name, other, rtt_ms)


def _impossible(steps: list[tuple[Row, Step]]) -> Iterator[tuple[Row, str]]:
    broken: dict[frozenset[str], int] = {}  # each crashed node or cut link -> the line that broke it
    for row, step in steps:
        if isinstance(step, Crash | Start | Restart):
            what, state = frozenset([step.name]), "down"
        elif isinstance(step, Cut | Heal):
            what, state = frozenset([step.a, step.b]), "cut"
        else:
            continue
        if isinstance(step, Start | Heal):
            if broken.pop(what, None) is None:
                yield row, f"cannot {step} at {step.at_s:g} s: it is not {state} then"
        elif what in broken:
            yield row, f"cannot {step} at {step.at_s:g} s: it is still {state}, by line {broken[what]}"
        elif not isinstance(step, Restart):
            broken[what] = row.line
