"""Find the header of a list of links, and in it the columns of the two ends."""

import re
from dataclasses import replace
from itertools import combinations

import networkx as nx

from ...errors import InputError
from .. import vocabulary as v
from ..measures import is_latency, is_other_thing
from ..options import COLUMNS_FLAG, Columns
from ..reading.cells import SPACES, Row
from ..reading.numbers import is_moment, is_number, is_value
from ..reading.place import examples, quote
from ..reading.table import MAX_TITLE_ROWS, Header, Table, counts_up, heading
from .links import find_label, is_moment_column

SAMPLE_ROWS = 2_000
MAX_NAME_COLUMNS = 12


def find_edge_header(table: Table, strict: bool = True, sure: bool = False) -> Header | None:
    """A header that names both ends, or one with two columns that are seen to be ends.

    `strict` is for a table that can be nothing else: its header need not state a latency, and is refused if it
    shows no ends. If the user is `sure` of links, its first two columns are then the ends.
    """
    if header := table.find_header(v.ENDS, required=v.ENDS, accept=lambda row: _is_header(table, row)):
        return replace(header, columns=dict(zip(v.ENDS, _find_ends(header) or (), strict=True)))
    # A comment is a header if it is `# u v rtt`, or if # heads the row numbers.
    last = [row for row in table.comments[-1:] if len(row.cells) > 2]
    commented = [row for row in last if not row.cells[0] or are_counterparts(*row.cells[:2])]
    for row in commented + [row for row in table.rows[:MAX_TITLE_ROWS] if len(row.cells) > 2]:
        if _is_unnamed_by_pandas(table, row):
            return table.header_at(row, {"source": len(row.cells) - 3, "target": len(row.cells) - 2})
        if any(map(is_number, row.cells)):  # a title such as `10 Gbps links`, if a header follows; or else a link
            if row not in commented and not any(_states_latency(other) for other in _below(table, row)[:1]):
                break
        elif _may_be_header(table, row, strict) and _fits(table, row):
            header = table.header_at(row, {})
            if ends := _find_ends(header) or ((0, 1) if sure else None):
                return replace(header, columns=dict(zip(v.ENDS, ends, strict=True)))
            if strict and row not in commented and (len(row.cells) == 3 or any(map(is_latency, row.cells))):
                problem = f"no two of the columns {examples(row.cells)} are seen to be the ends of links"
                raise table.error(row, f"{problem}: name them with {COLUMNS_FLAG}")
    return None


def asked_header(table: Table, asked: Columns) -> Header:
    """The header with the columns that the user named. Where they are positions, the table need not have one."""
    wanted = {key: name for key, name in asked._asdict().items() if name}
    for row in table.rows[:MAX_TITLE_ROWS] + table.comments[::-1]:
        labels = {key: find_label(name, row.cells) for key, name in wanted.items()}
        if None not in labels.values() and not all(map(is_number, wanted.values())) and _fits(table, row):
            return table.header_at(row, {key: row.cells.index(label) for key, label in labels.items() if label})
    if not all(re.fullmatch("[1-9][0-9]{0,3}", name) for name in wanted.values()):
        row = max(table.rows[:MAX_TITLE_ROWS], key=lambda row: len(row.cells))
        lacking = [name for name in wanted.values() if not find_label(name, row.cells)] or list(wanted.values())
        raise table.error(row, f"--columns names {quote(lacking[0])}, but the columns are {examples(row.cells, 12)}")
    columns = {"source": 0, "target": 1} | {key: int(name) - 1 for key, name in wanted.items()}
    last, value = max(columns.values()), columns.get("value", 2)
    above = None
    for row in table.rows[:MAX_TITLE_ROWS]:
        if len(row.cells) > last and is_value(row.cell(value)) and all(map(row.cell, columns.values())):
            width = max(len(each.cells) for each in table.rows)
            return table.header_at(above or Row(row.line - 1, [""] * width), columns)
        above = row if len(row.cells) > last else None
    raise InputError(f"--columns names column {value + 1}, but no row has two names and a number there")


def _is_header(table: Table, row: Row) -> bool:
    # In plain columns every word is a cell, so `from A to B` in a title has both ends.
    prose = table.separator == SPACES or row in table.comments
    named = row.cells[:-1] if row.cells[-1] == "0" else row.cells  # pandas calls a series 0
    return not any(map(is_number, named)) and (not prose or _fits(table, row))


def _may_be_header(table: Table, row: Row, strict: bool) -> bool:
    stated = [is_latency(cell) and not cell.startswith("{") for cell in row.cells]
    if table.separator == SPACES:  # where a title such as `RTT in ms` looks like a header
        headed = any(stated[2:]) and (len(stated) > 3 or not any(stated[:2])) and row.cells[-2].lower() != "in"
        return headed or (strict and are_counterparts(*row.cells[:2]) and _has_numbers_below(table, row))
    if not strict:
        return any(stated[2:]) and any(v.says(cell, v.TIMES | v.LENGTH | v.WEIGHT) for cell in row.cells[2:])
    return (any(stated) and not is_value(row.cells[2])) or _has_numbers_below(table, row)


def _below(table: Table, row: Row) -> list[Row]:
    return [other for other in table.rows[: MAX_TITLE_ROWS + 5] if other.line > row.line][:3]


def _fits(table: Table, row: Row) -> bool:
    """Whether the rows below have a cell under each of this one's, as they have under a header and not a title."""
    below = _below(table, row)
    fitting = any(len(other.cells) + other.blanks >= len(row.cells) >= len(other.cells) for other in below)
    return not below or (fitting and not _states_latency(below[0]))  # or the header is the next row


def _states_latency(row: Row) -> bool:
    return bool(row.cells[0]) and any(map(is_latency, row.cells[2:])) and not any(map(is_value, row.cells))


def _has_numbers_below(table: Table, row: Row) -> bool:
    """Whether this row heads numbers, and is not itself a link whose value is damaged or missing."""
    below = _below(table, row)
    names = {name for other in table.rows[:SAMPLE_ROWS] if other.line > row.line for name in other.cells[:2]}
    is_link = is_value(row.cells[2]) or row.cells[2].startswith("{") or names.intersection(filter(None, row.cells[:2]))
    return bool(below) and any(map(is_number, below[0].cells[2:])) and not is_link


def _is_unnamed_by_pandas(table: Table, row: Row) -> bool:
    if row.cells[-3:] in (["", "", "0"], ["level_0", "level_1", "0"]) and len(row.cells) < 5:
        return True
    below = _below(table, row)
    named = bool(below) and not any(is_value(other.cell(len(row.cells) - at)) for other in below for at in (2, 3))
    return named and (row.cells in (["0", "1", "2"], ["", "0", "1", "2"]) or row.cells[:-1] == ["", ""])


def _find_ends(header: Header) -> tuple[int, ...] | None:
    """By their names, else by the shape, else by hints. `header.columns` has the pair named as in ENDS, if any."""
    labels, named = header.row.cells, tuple(header.columns.values())
    if named and not heading(labels[named[0]]).endswith(v.GROUPS):
        return named
    if list(map(heading, labels[:2])) == ["s", "t"]:  # and not seconds and a time
        return 0, 1
    cells = {at: [row.cell(at) for row in header.rows[:SAMPLE_ROWS]] for at, label in enumerate(labels) if label}
    numbered = len(labels) > 3 and heading(labels[0]) in v.COUNTERS | v.INDEXES and counts_up(cells[0])
    if numbered and not is_latency(labels[2]) and not are_counterparts(*labels[:2]):
        del cells[0]
    first = tuple(at for at in list(cells)[:2] if _may_be_names(labels[at], cells[at], leading=True))
    names = [at for at in cells if _may_be_names(labels[at], cells[at])][:MAX_NAME_COLUMNS]
    names = [at for at in names if at < 2 or len(labels) > 3 or any(map(is_latency, labels))]
    pairs = list(combinations(sorted({*names, *first}), 2))
    links = {(a, b): {(x, y) for x, y in zip(cells[a], cells[b], strict=True) if x and y and x != y} for a, b in pairs}
    alike = [(a, b) for a, b in combinations(names, 2) if are_counterparts(labels[a], labels[b])]
    if documented := [(a, b) for a, b in alike if {heading(labels[a]), heading(labels[b])} in v.PAIRS]:
        return documented[0]
    # Any two columns of small numbers have some in common, so numbers count only where the ends usually are.
    worded = {at for at in names if not any(map(is_number, cells[at][:20]))}
    likely = [pair for pair in pairs if pair == first or pair in alike or worded.issuperset(pair)]
    shared = [pair for pair in likely if {a for a, _ in links[pair]} & {b for _, b in links[pair]}]
    # The plain shape is two columns of names, and then the values.
    plain = [(a, b) for a, b in pairs if (a, b) in (first, tuple(names[:2])) and b + 1 not in names]
    plain = [(a, b) for a, b in plain if len(labels) == 3 or any(map(is_latency, labels[b:]))]
    if settled := next((pair for pair in plain if pair in shared + alike), named):
        return settled
    found = [(a, b) for a, b in plain if (a, b) == first and _are_two_kinds([labels[a], labels[b]], links[a, b])]
    found += sorted(alike, key=lambda pair: pair not in shared)
    apart = [pair for pair in shared if set(pair).isdisjoint(at for other in alike for at in other)]
    found += apart if len(apart) == 1 else []
    # Columns such as `src_zone` and `dst_zone` only group the ends, and so tell fewer links and nodes apart.
    rivals = [pair for at, pair in enumerate(found) if not any(set(pair) & set(other) for other in found[:at])]
    return max(rivals, key=lambda pair: (len(links[pair]), len(set().union(*links[pair]))), default=None)


def _may_be_names(label: str, cells: list[str], leading: bool = False) -> bool:
    """In the two `leading` columns, even a `hop` or a `port` may be a node, and words may be under any name."""
    numbers = list(filter(is_number, cells[:20]))
    if is_latency(label) or not all(map(str.isalnum, numbers)):
        return False
    if is_moment_column(label, cells[:20]) or v.says(label, v.NEVER):
        return leading and not numbers and not any(map(is_moment, cells[:20]))
    *of_what, last = v.terms(label) or [""]
    is_id = last in ("id", "index", "idx") and (not numbers or (bool(of_what) and not v.says(label, v.TIMES)))
    return is_id or leading or not is_other_thing(label)


def are_counterparts(first: str, second: str) -> bool:
    """`asn1` and `asn2`, `src_addr` and `dst_addr`, `client` and `server`: alike but for one word for each end."""
    a, b = (set(re.findall(r"[^\W\d]+|\d+", " ".join(v.terms(label)))) for label in (first, second))
    if len(a - b) != 1 or len(b - a) != 1 or heading(first) + heading(second) == "xy":
        return False
    return a | b in v.PAIRS or any(x - y <= v.NEAR_ENDS and y - x <= v.FAR_ENDS for x, y in ((a, b), (b, a)))


def _are_two_kinds(labels: list[str], links: set[tuple[str, str]]) -> bool:
    """Offices and data centres, say. Where each name has only one partner, the rows may instead describe hosts."""
    untold = [label for label in labels if not v.says(label, v.TELLING)]
    if not links or any(v.says(label, v.SETTINGS) or not _may_be_names(label, []) for label in untold):
        return False
    several = all(len(set(column)) < len(links) for column in zip(*links, strict=True))
    joined = nx.is_connected(nx.Graph(list(links))) or not v.TELLING.isdisjoint(map(heading, labels))
    return several or (joined and not any(v.says(label, v.DESCRIPTIONS) for label in untold))
