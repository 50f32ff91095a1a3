"""Undo what pandas and R add when they save a table, so that the readers see a single row of headings."""

import re

from .. import vocabulary as v
from ..reading.cells import Row
from ..reading.numbers import UNITS, is_number, is_value
from ..reading.table import MAX_TITLE_ROWS, Table, counts_up, heading

PAIR = re.compile(r"""\(['"]([^'"]*)['"], ?['"]([^'"]*)['"]\)""")  # a pandas MultiIndex label: ('rtt', 'ams')
ROW_NUMBERS = ("", "index", "unnamed0")


def flatten_frame(table: Table) -> None:
    for at in range(min(len(table.rows) - 2, MAX_TITLE_ROWS)):
        if joined := _joined_headings(*table.rows[at : at + 3]):
            table.rows[at : at + 3] = joined
            break
    if (top := _last_heading(table.rows)) is not None:
        table.rows[top:] = _with_pairs_split(_without_row_numbers(table.rows[top:]))


def _last_heading(rows: list[Row]) -> int | None:
    """Return the index of the row just above the first row with numbers, or None."""
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if any(map(is_number, row.cells)) and not (at == 0 and _has_numbered_headings(row)):
            return at - 1 if at else None
    return None


def _has_numbered_headings(row: Row) -> bool:
    """Whether the row's numbers are pandas's default column names, as in `,0,1,2` and `src,dst,0`."""
    numbers = list(filter(is_number, row.cells))
    if not row.cells[0]:
        return counts_up(numbers)
    return numbers == ["0"] and row.cells[0] != "0"


def _without_row_numbers(rows: list[Row]) -> list[Row]:
    header, *body = rows
    if all(len(row.cells) == len(header.cells) + 1 for row in body):  # R gives the row numbers no heading at all
        cells = header.cells
    elif heading(header.cells[0]) in ROW_NUMBERS:
        cells = header.cells[1:]
    else:
        return rows
    if len(cells) > 2 and counts_up([row.cells[0] for row in body]) and not any(is_value(row.cell(1)) for row in body):
        return [header._replace(cells=cells), *(row._replace(cells=row.cells[1:]) for row in body)]
    return rows


def _with_pairs_split(rows: list[Row]) -> list[Row]:
    """Unpack pandas's MultiIndex labels: `('rtt', 'ams')` along the top, or `('ams', 'fra')` down the side."""
    header, *body = rows
    pairs = [pair for cell in header.cells[1:] if (pair := PAIR.fullmatch(cell))]
    down_the_side = all(PAIR.fullmatch(row.cells[0]) for row in body)
    along_the_top = len(pairs) == len(header.cells) - 1 > 1 and len({pair[1] for pair in pairs}) == 1
    if along_the_top and not down_the_side:
        header = header._replace(cells=[pairs[0][1], *(pair[2] for pair in pairs)])
    if down_the_side and not header.cells[0]:
        header = header._replace(cells=["source", "target", *header.cells[1:]])
        body = [row._replace(cells=[*PAIR.findall(row.cells[0])[0], *row.cells[1:]]) for row in body]
    return [header, *body]


def _joined_headings(first: Row, second: Row, third: Row) -> list[Row] | None:
    """Merge a header that spans several rows, and return the rows that replace these three. None if there is none.

    The header's second row holds statistics or units, and is blank over the links' ends. A third row may name the ends.
    """
    known = any(heading(cell) in UNITS or v.says(cell, v.TYPICAL) for cell in second.cells)
    wide = min(len(first.cells), len(second.cells)) > 2 and not any(map(is_number, first.cells + second.cells))
    blanks = sum(not cell.strip("-") for cell in second.cells)
    if not wide or not known or blanks < 2:
        return None
    cells = []
    span = ""
    for at in range(max(len(first.cells), len(second.cells))):
        span = first.cell(at) or span  # a heading that spans columns is written in the first of them
        cells.append(f"{span} {second.cell(at).strip('-')}".strip())
    if len(third.cells) == 2 and not any(cells[:2]):
        return [first._replace(cells=third.cells + cells[2:])]
    return [first._replace(cells=cells), third]
