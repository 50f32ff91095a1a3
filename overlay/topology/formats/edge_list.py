"""A table with one link a row: two names and a latency, in the columns that a header names."""

from dataclasses import replace

from ...errors import InputError
from ..draft import Draft, examples
from ..limits import MAX_LINKS, check_limit
from ..reading.cells import SPACES, Row
from ..reading.numbers import UNITS, is_gap, is_number, is_value
from ..reading.place import quote
from ..reading.table import MAX_TITLE_ROWS, Header, Table, heading
from ..units import is_other_thing, measure_in_titles, measure_of, value_labels
from .link_rows import add_link, name_nodes

NOUNS = ("", "node", "host", "name", "site", "region", "city", "id", "ip")
ENDS = {
    "source": [end + noun for noun in NOUNS for end in ("source", "src", "from", "origin")],
    "target": [end + noun for noun in NOUNS for end in ("target", "dst", "dest", "destination", "to")],
}
for noun in ("node", "host", "site"):
    ENDS["source"] += [noun + "1", noun + "a"]
    ENDS["target"] += [noun + "2", noun + "b"]


def find_edge_header(table: Table) -> Header | None:
    """A header that names both ends, or else one that names a latency after two other columns."""
    if header := table.find_header(ENDS, required=ENDS, accept=lambda row: _is_header(table, row)):
        return header
    for row in table.rows[:MAX_TITLE_ROWS]:
        if len(row.cells) > 2 and any(map(is_number, row.cells)):
            break
        if len(row.cells) > 2 and _has_ends_then_values(row.cells) and _fits(table, row):
            return table.find_header({"source": row.cells[:1], "target": row.cells[1:2]}, ENDS, row.__eq__)
    return None


def _has_ends_then_values(cells: list[str]) -> bool:
    ends = [not value_labels([cell]) and not is_other_thing(cell) and heading(cell) != "time" for cell in cells[:3]]
    return ends == [True, True, False] and not cells[2].startswith("{") and bool(value_labels(cells[2:]))


def _is_header(table: Table, row: Row) -> bool:
    # In plain columns every word is a cell, so `from A to B` in a title has both ends.
    prose = table.separator == SPACES or row.line < table.rows[0].line
    return not any(map(is_number, row.cells)) and (not prose or _fits(table, row))


def _fits(table: Table, row: Row) -> bool:
    """Whether the rows below have a cell under each of this one's, as they have under a header and not a title."""
    below = [other for other in table.rows[: MAX_TITLE_ROWS + 5] if other.line > row.line][:3]
    if not below:
        return True
    if below[0].cells[0] and value_labels(below[0].cells[2:]) and not any(map(is_value, below[0].cells)):
        return False  # the header is the next row
    return any(len(other.cells) + other.blanks >= len(row.cells) >= len(other.cells) for other in below)


def read_edge_list(table: Table, header: Header) -> Draft:
    check_limit(len(header.rows), MAX_LINKS, "links")
    table.check_width(header)
    draft = Draft()
    column = _value_column(table, header, draft)
    label, rows = header.row.cells[column], header.rows
    if rows and not header.cell(rows[0], "source").strip("-") and heading(rows[0].cell(column)) in UNITS:
        label, rows = f"{label} {rows[0].cell(column)}", rows[1:]  # a row of units
    if not rows:
        raise InputError("there are no links under the header")
    draft.measure = measure_of(label)
    titled = measure_in_titles(" ".join(row.cells) for row in header.titles)
    if not draft.measure.unit and titled.origin:
        draft.measure = replace(titled, one_way=titled.one_way or draft.measure.one_way)
    unit_column = next((at for at, cell in enumerate(header.row.cells) if heading(cell) in ("unit", "units")), None)
    for row in rows:
        text = row.cell(column)
        if row.cell(unit_column) and not is_gap(text):
            text += " " + row.cell(unit_column)
        present = len(row.cells) + row.blanks > column
        add_link(draft, table, row, header.cell(row, "source"), header.cell(row, "target"), text if present else None)
    name_nodes(draft)
    return draft


def _value_column(table: Table, header: Header, draft: Draft) -> int:
    cells = header.row.cells
    others = [cell for index, cell in enumerate(cells) if cell and index not in header.columns.values()]
    labels = value_labels(others) or [label for label in others if len(others) == 1 and not is_other_thing(label)]
    if not labels:
        found = f"among {examples(others)}" if others else "beside the names"
        raise table.error(header.row, f"there is no column of latencies {found}: call one rtt_ms, latency_s or delay")
    if cells.count(labels[0]) > 1:
        raise table.error(header.row, f"two columns are called {quote(labels[0])}")
    if len(labels) > 1:
        draft.notices.append(f"took the column {quote(labels[0])}, not {examples(labels[1:])}")
    return cells.index(labels[0])
