"""Find a matrix in a table, with names along the top, down the side, on both or on neither."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from ..limits import MAX_COLUMNS
from ..names import folded
from ..reading.cells import Row
from ..reading.numbers import is_gap, is_number, is_value
from ..reading.table import MAX_TITLE_ROWS, SUMMARIES, Table, heading

ZERO = re.compile(r"0++([.,]0*+)?(e[-+]?0++)? ?[a-z]{0,2}", re.IGNORECASE)
SAMPLE = 20  # rows and columns enough to tell values from names


@dataclass(frozen=True)
class Layout:
    names: Literal["both", "top", "side", "none"]
    first_line: int  # what is above it is a title
    rows: list[Row]  # those with values
    row_labels: list[str]
    columns: dict[int, str]  # the label of each column of values
    width: int
    corner: str = ""
    ignored: list[str] = field(default_factory=list)  # columns of notes or totals


def find_layout(table: Table, sure: bool) -> Layout | None:
    """Where the names and the values are. Unless `sure`, None for a table that could be a list of links."""
    rows = table.rows[: 2 * MAX_COLUMNS]  # more than any matrix within the limit has
    for top, first in enumerate(rows[: min(len(rows) - 1, MAX_TITLE_ROWS)]):
        below = rows[top + 1 :]
        if layout := _on_both(first, below) or _on_top(first, below, sure) or _on_side_or_none(rows[top:], sure):
            return layout
        if len(first.cells) > 1 and all(map(is_value, first.cells[2:] or first.cells)):
            break  # values, which must not be skipped as a title
    return None


def _on_both(header: Row, rows: list[Row]) -> Layout | None:
    cells = header.cells
    if len(cells) < 2:
        return None
    # R writes no corner cell.
    if len(cells) == len(rows) and sorted(map(folded, cells)) == sorted(folded(row.cells[0]) for row in rows):
        cells = ["", *cells] if max(len(row.cells) for row in rows) > len(cells) else cells
    if all(map(is_number, cells)):
        return None
    top = set(map(folded, cells)) - {""}
    for side in dict.fromkeys((0, 1, len(cells) - 1, len(cells))):  # 1: after a column of row numbers
        labels = [row.cell(side) for row in rows]
        named = set(map(folded, labels)) - {""}
        columns = {
            at: cell for at, cell in enumerate(cells) if at != side and (cell or at > side) and at >= (side == 1)
        }
        ignored = [at for at, cell in columns.items() if folded(cell) not in named and _is_extra(cell, at, rows)]
        columns = {at: cell for at, cell in columns.items() if at not in ignored}
        names = set(map(folded, columns.values()))
        # Numbers match by chance, so they must all match.
        enough = (side == 0 and named == names) if all(map(is_number, names)) else 2 * len(named & names) > len(names)
        if enough and len(named & top) > 1 and len(rows) <= 2 * len(named) and _has_values(rows, list(columns)):
            corner, width = cells[side] if side < len(cells) else "", max(len(cells), side + 1)
            return Layout("both", header.line, rows, labels, columns, width, corner, [cells[at] for at in ignored])
    return None


def _is_extra(label: str, column: int, rows: list[Row]) -> bool:
    """Whether a column that has no row holds totals or notes, and so is no node."""
    cells = [row.cell(column) for row in rows[:SAMPLE]]
    notes = not any(map(is_number, cells)) and (not label or not all(map(is_gap, cells)))
    return notes or heading(label) in SUMMARIES


def _on_top(header: Row, rows: list[Row], sure: bool) -> Layout | None:
    size = len(rows)
    if size != len(header.cells) or not _is_grid(rows, 0):
        return None
    numbered = header.cells in ([str(first + index) for index in range(size)] for first in (0, 1))  # as by pandas
    if (numbered or not any(map(is_number, header.cells))) and (sure or _is_not_links(rows, 0)):
        return Layout("top", header.line, rows, header.cells, dict(enumerate(header.cells)), size)
    return None


def _on_side_or_none(rows: list[Row], sure: bool) -> Layout | None:
    size = len(rows)
    if _is_grid(rows, 0) and (sure or _is_not_links(rows, 0)):
        labels = [str(index) for index in range(size)]
        return Layout("none", rows[0].line, rows, labels, dict(enumerate(labels)), size)
    labels = [row.cells[0] for row in rows]
    if _is_grid(rows, 1) and not any(map(is_value, labels)) and (sure or _is_not_links(rows, 1)):
        return Layout("side", rows[0].line, rows, labels, dict(enumerate(labels, 1)), size + 1)
    return None


def _is_not_links(rows: list[Row], start: int) -> bool:
    """Links between numbered nodes fill up to three columns too; there, only an empty diagonal makes a matrix."""
    diagonal = (row.cell(start + index) for index, row in enumerate(rows))
    return start + len(rows) > 3 or all(is_gap(cell) or ZERO.fullmatch(cell) for cell in diagonal)


def _is_grid(rows: list[Row], start: int) -> bool:
    """Whether the values are as many across as down. Blanks leave rows short, and so does a triangle."""
    widths = Counter(len(row.cells) - start for row in rows)
    square = len(rows) > 1 and len(rows) in (widths.most_common(1)[0][0], max(widths))
    square |= all(len(row.cells) + row.blanks - start == len(rows) > 3 for row in rows)
    first = rows[0].cells[start:]
    if not square or 2 * sum(map(is_value, first)) < len(first) or all(not is_value(row.cell(start)) for row in rows):
        return False
    return _has_values(rows, list(range(start, start + len(rows))))


def _has_values(rows: list[Row], columns: list[int]) -> bool:
    cells = [row.cell(column) for row in rows[:SAMPLE] for column in columns[:SAMPLE]]
    return 4 * sum(map(is_value, cells)) >= 3 * len(cells) > 0
