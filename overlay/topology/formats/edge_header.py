"""Find the header of a list of links. `ends.py` finds the columns of the two ends in it."""

import re
from dataclasses import replace

from ...errors import InputError
from .. import vocabulary as v
from ..headings import find_label, is_latency
from ..options import Columns
from ..reading.cells import SPACES, Row
from ..reading.numbers import is_number, is_value
from ..reading.place import examples, quote
from ..reading.table import MAX_TITLE_ROWS, Header, Table
from .ends import SAMPLE_ROWS, are_counterparts, find_ends


def find_edge_header(table: Table, last_chance: bool = True, sure: bool = False) -> Header | None:
    """Find the header of a list of links: a row in which two columns can be identified as the links' ends.

    Pass `last_chance` if the table has been ruled out as a matrix and as a table of coordinates. The header then need
    not name a latency, and a header without recognisable ends raises an error. With `sure` (--format edges), the ends
    default to the first two columns.
    """
    if header := table.find_header(v.ENDS, required=v.ENDS, accept=lambda row: _is_header(table, row)):
        return _with_ends(header, find_ends(header) or ())
    commented = [row for row in table.comments[-1:] if _is_commented_header(row)]
    for row in commented + [row for row in table.rows[:MAX_TITLE_ROWS] if len(row.cells) > 2]:
        if _is_unnamed_by_pandas(table, row):
            return table.header_at(row, {"source": len(row.cells) - 3, "target": len(row.cells) - 2})
        if any(map(is_number, row.cells)):
            # A row with a number is the first link, so there is no header: stop. But go on if the row is a comment, or
            # is a title above the header, such as `10 Gbps links`.
            if row not in commented and not _header_follows(table, row):
                break
        elif _may_be_header(table, row, last_chance) and _fits(table, row):
            header = table.header_at(row, {})
            if ends := find_ends(header) or ((0, 1) if sure else None):
                return _with_ends(header, ends)
            if last_chance and row not in commented and (len(row.cells) == 3 or any(map(is_latency, row.cells))):
                problem = f"no two of the columns {examples(row.cells)} are seen to be the ends of links"
                advice = "a row must name two nodes, under headings such as source and target, or be name,x,y"
                raise table.error(row, f"{problem}: {advice}")
    return None


def asked_header(table: Table, asked: Columns) -> Header:
    """Return the header for the columns given in --columns. If all are positions, the table needs no header row."""
    wanted = {key: name for key, name in asked._asdict().items() if name}
    if not all(map(is_number, wanted.values())):
        for row in table.rows[:MAX_TITLE_ROWS] + table.comments[::-1]:
            labels = {key: find_label(name, row.cells) for key, name in wanted.items()}
            if None not in labels.values() and _fits(table, row):
                return table.header_at(row, {key: row.cells.index(label) for key, label in labels.items() if label})
    if not all(re.fullmatch("[1-9][0-9]{0,3}", name) for name in wanted.values()):
        row = max(table.rows[:MAX_TITLE_ROWS], key=lambda row: len(row.cells))
        lacking = [name for name in wanted.values() if not find_label(name, row.cells)] or list(wanted.values())
        raise table.error(row, f"--columns names {quote(lacking[0])}, but the columns are {examples(row.cells, 12)}")
    return _header_by_position(table, {"source": 0, "target": 1} | {key: int(name) - 1 for key, name in wanted.items()})


def _header_by_position(table: Table, columns: dict[str, int]) -> Header:
    """Return the row above the first data row as the header, or a blank header if there is no such row."""
    last = max(columns.values())
    value = columns.get("value", 2)
    above = None
    for row in table.rows[:MAX_TITLE_ROWS]:
        if len(row.cells) > last and is_value(row.cell(value)) and all(map(row.cell, columns.values())):
            width = max(len(each.cells) for each in table.rows)
            return table.header_at(above or Row(row.line - 1, [""] * width), columns)
        above = row if len(row.cells) > last else None
    raise InputError(f"--columns names column {value + 1}, but no row has two names and a number there")


def _with_ends(header: Header, ends: tuple[int, ...]) -> Header:
    return replace(header, columns=dict(zip(v.ENDS, ends, strict=True)))


def _is_header(table: Table, row: Row) -> bool:
    """Whether a row that names both ends is really the header, and not a title such as `from A to B`."""
    may_be_prose = table.separator == SPACES or row in table.comments
    named = row.cells[:-1] if row.cells[-1] == "0" else row.cells  # pandas names an unnamed value column 0
    return not any(map(is_number, named)) and (not may_be_prose or _fits(table, row))


def _is_commented_header(comment: Row) -> bool:
    """Whether a comment line is really a header, such as `# u v rtt`, or `#,a,b,rtt` with # over the row numbers."""
    return len(comment.cells) > 2 and (not comment.cells[0] or are_counterparts(*comment.cells[:2]))


def _may_be_header(table: Table, row: Row, last_chance: bool) -> bool:
    stated = [is_latency(cell) and not cell.startswith("{") for cell in row.cells]
    if table.separator == SPACES:  # every word is a cell, so a title such as `RTT in ms` looks like a header
        is_title = row.cells[-2].lower() == "in" or (len(stated) == 3 and any(stated[:2]))
        if any(stated[2:]) and not is_title:
            return True
        return last_chance and are_counterparts(*row.cells[:2]) and _has_numbers_below(table, row)
    if not last_chance:
        return any(stated[2:]) and any(v.says(cell, v.KIND_WORDS) for cell in row.cells[2:])
    return (any(stated) and not is_value(row.cells[2])) or _has_numbers_below(table, row)


def _below(table: Table, row: Row) -> list[Row]:
    """Return the three rows that follow `row`."""
    return [other for other in table.rows[: MAX_TITLE_ROWS + 5] if other.line > row.line][:3]


def _fits(table: Table, row: Row) -> bool:
    """Whether `row` is as wide as the rows below it and has no header after it. A title fails this test."""
    if not (below := _below(table, row)):
        return True
    return any(len(other.cells) <= len(row.cells) <= other.width for other in below) and not _header_follows(table, row)


def _header_follows(table: Table, row: Row) -> bool:
    """Whether the next row looks like a header (it names a latency and has no values), which makes `row` a title."""
    if not (below := _below(table, row)):
        return False
    cells = below[0].cells
    return bool(cells[0]) and any(map(is_latency, cells[2:])) and not any(map(is_value, cells))


def _has_numbers_below(table: Table, row: Row) -> bool:
    """Whether the next row has numbers, and `row` is not itself a link with a damaged or missing value."""
    below = _below(table, row)
    names = {name for other in table.rows[:SAMPLE_ROWS] if other.line > row.line for name in other.cells[:2]}
    is_link = is_value(row.cells[2]) or row.cells[2].startswith("{") or names.intersection(filter(None, row.cells[:2]))
    return bool(below) and any(map(is_number, below[0].cells[2:])) and not is_link


def _is_unnamed_by_pandas(table: Table, row: Row) -> bool:
    """Whether the row is the header that pandas makes up for a list whose columns have no names."""
    if row.cells[-3:] in (["", "", "0"], ["level_0", "level_1", "0"]) and len(row.cells) < 5:
        return True
    if row.cells not in (["0", "1", "2"], ["", "0", "1", "2"]) and row.cells[:-1] != ["", ""]:
        return False
    # `0,1,2` could also be a link or the top row of a matrix. Accept it only if the rows below have node names in the
    # two end columns.
    ends = [other.cell(len(row.cells) - at) for other in _below(table, row) for at in (2, 3)]
    return bool(ends) and not any(map(is_value, ends))
