"""Find a matrix in a table, with names along the top, down the side, on both or on neither.

If the header row (the top) and a column (the side) have the same names, the table is a matrix. Any other square of
numbers is accepted only if its diagonal or its symmetry shows that row i and column i are the same node.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import combinations
from statistics import median
from typing import Literal

from .. import vocabulary as v
from ..headings import is_latency, is_other_thing
from ..limits import MAX_COLUMNS
from ..names import folded
from ..reading.cells import SPACES, Row
from ..reading.numbers import is_gap, is_number, is_value, rough_size
from ..reading.table import MAX_TITLE_ROWS, SUMMARIES, Table, counts_up, heading

SAMPLE = 20  # this many rows and columns are enough to tell values from names
# Headings of extra rows and columns, such as totals or coordinates, which are not nodes.
EXTRAS = SUMMARIES.union(v.EXTREME, v.SPREAD, v.THINGS, ["all", "overall", "lat", "long", "unnamed0"]) - {"p1", "p5"}
MARGINS = ("all", "overall", "total", "grand total")
SYMMETRY = 0.03  # a matrix is symmetric if the two directions of most pairs differ by at most this fraction


@dataclass(frozen=True)
class Layout:
    names: Literal["both", "top", "side", "none"]
    first_line: int  # any row above this line is a title
    rows: list[Row]  # the rows that have values
    row_labels: list[str]
    columns: dict[int, str]  # column position -> label, for the columns of values
    width: int
    corner: str = ""
    ignored: list[str] = field(default_factory=list)  # the labels of skipped notes and totals


def find_layout(table: Table, sure: bool) -> Layout | None:
    """Locate the matrix's names and values, or return None. With `sure` (--format matrix), accept doubtful shapes."""
    rows = table.rows[: 2 * MAX_COLUMNS]  # more than any matrix within the limit has
    for top, first in enumerate(rows[: min(len(rows) - 1, MAX_TITLE_ROWS)]):
        above = rows[top - 1] if top else None
        below = rows[top + 1 :]
        if layout := _on_both(above, first, below) or _on_both(above, _unprefixed(first), below):
            return layout
        if layout := _on_one_or_none(rows[top:]):
            headings = _headings_over(layout, above)
            if headings and not sure and all(map(_names_a_measure, headings[1:])):
                return None  # the columns are figures for each host, such as min, avg and max
            # In a space-separated file, a title of two or three words can look like the headings of a small matrix.
            plain = table.separator == SPACES
            if _is_one_set_of_nodes(layout, headed=bool(headings) and (not plain or len(layout.rows) > 2)):
                corner = headings[0] if headings else ""
                return layout if plain and not is_latency(corner) else replace(layout, corner=corner)
            if sure and not headings:
                return layout
        if len(first.cells) > 1 and all(map(is_value, first.cells[2:] or first.cells)):
            # This row holds values, so it cannot be a title above the matrix. Stop searching.
            return _with_other_names_on_top(above, rows[top:]) if above and sure else None
    return None


def _headings_over(layout: Layout, above: Row | None) -> list[str]:
    """Return the cells of the row `above` if they can be headings for a matrix with names down the side, or else []."""
    if above and layout.names == "side" and layout.width - 1 <= len(above.cells) <= layout.width:
        return above.cells
    return []


def _with_other_names_on_top(header: Row, rows: list[Row]) -> Layout | None:
    """Return the layout of a matrix whose rows and columns name different nodes, such as clients and sites, or None."""
    layout = _without_extras(_with_side(header.line, header.cells, rows, 0))
    return layout if _has_values(layout.rows, list(layout.columns)) else None


def _on_both(above: Row | None, header: Row, rows: list[Row]) -> Layout | None:
    """Return the layout of a matrix that has the same names in `header` and in one column of `rows`, or None."""
    cells = header.cells
    # In a symmetric matrix without names, the first row equals the first column, just as a header of names would.
    # Detect that case, so that the values are not taken for names.
    unnamed = all(map(is_value, cells)) and "." in "".join(cells) and cells[0] == rows[0].cell(1)
    if len(cells) < 2 or unnamed or all(map(is_number, cells)):
        return None
    # pandas may add a row above the header that names the values, and a row below it that names the index. Remember the
    # values' name, and skip the index's row.
    name_of_values = above.cell(1) if above and not above.cells[0] else ""
    name = next(filter(None, rows[0].cells))
    is_no_node = len(rows) > 2 and not any(map(is_number, rows[0].cells)) and folded(name) not in map(folded, cells)
    if is_no_node and (name_of_values or v.says(name, v.NEAR_ENDS - {"a", "1", "0"})):
        rows = rows[1:]
    only_names = len(cells) == len(rows) and sorted(map(folded, cells)) == sorted(folded(row.cells[0]) for row in rows)
    if only_names and max(len(row.cells) for row in rows) > len(cells):  # R omits the header's top-left cell, so add it
        cells = ["", *cells]
    # The rows' names are in the first column, after a column of row numbers, or at the end.
    sides = dict.fromkeys((0, 1, len(cells) - 1, len(cells)))
    layouts = [(side, _without_extras(_with_side(header.line, cells, rows, side))) for side in sides]
    numbered = [(side, named) for side, layout in layouts if (named := _named_by_side(layout))]
    for side, layout in numbered + layouts:
        if _names_match(layout, side) and _has_values(layout.rows, list(layout.columns)):
            if name_of_values and not is_latency(layout.corner):
                return replace(layout, corner=name_of_values)
            return layout
    return None


def _unprefixed(header: Row) -> Row:
    """Strip the prefix that all column names share, so that `to_ams` or `rtt.ams` becomes `ams`."""
    shared = re.match(r"(.+[\W_])[^\n]*(\n\1[^\n]*)+\Z", "\n".join(cell[:200] for cell in header.cells[1:]))
    if not shared:
        return header._replace(cells=[])
    prefix = shared[1]
    # A prefix such as `rtt.` says what the values are, so keep it in the corner cell.
    corner = prefix if is_latency(prefix) or is_other_thing(prefix) else header.cells[0]
    return header._replace(cells=[corner, *(cell[len(prefix) :] for cell in header.cells[1:])])


def _with_side(line: int, cells: list[str], rows: list[Row], side: int) -> Layout:
    """Build a layout with `cells` as the header row, and with the rows' names in the column at index `side`."""
    columns = {at: cell for at, cell in enumerate(cells) if at != side and (cell or at > side)}
    if side == 1:
        columns.pop(0, None)  # the row numbers
    corner = cells[side] if side < len(cells) else ""
    return Layout("both", line, rows, [row.cell(side) for row in rows], columns, max(len(cells), side + 1), corner)


def _without_extras(layout: Layout) -> Layout:
    """Drop the rows and columns of totals and notes.

    A name that has both a row and a column is kept as a node, unless `_margins` identifies it as an average.
    """
    rows, labels, columns = layout.rows, layout.row_labels, layout.columns
    margins = _margins(layout)
    nodes = set(map(folded, labels)) & set(map(folded, columns.values())) - margins
    extra = {at for at, label in columns.items() if folded(label) not in nodes and _is_extra(label, at, rows)}
    extra |= {at for at, label in columns.items() if folded(label) in margins}
    totals = margins | {folded(label) for label in labels if heading(label) in EXTRAS} - nodes
    rows = [row for row, label in zip(rows, labels, strict=True) if folded(label) not in totals]
    kept = [label for label in labels if folded(label) not in totals]
    ignored = sorted({columns[at] for at in extra} | (set(labels) - set(kept)))
    columns = {at: label for at, label in columns.items() if at not in extra}
    return replace(layout, rows=rows, row_labels=kept, columns=columns, ignored=ignored)


def _diagonal(layout: Layout) -> dict[str, str]:
    """For each name that has both a row and a column, the cell where they cross."""
    row_of = dict(zip(map(folded, layout.row_labels), layout.rows, strict=True))
    return {name: row_of[name].cell(at) for at, label in layout.columns.items() if (name := folded(label)) in row_of}


def _margins(layout: Layout) -> set[str]:
    """Return the names that have both a row and a column of means, such as the `All` of a pandas pivot table.

    They are recognised by the diagonal: a real node has 0 there, but a row of means has the mean of all values.
    """
    own = _diagonal(layout)
    filled = [name for name, cell in own.items() if cell]
    last = folded(layout.row_labels[-1])
    if len(own) > 2 and filled == [last] and rough_size(own[last]):  # a last row of means may have any name
        means = [size for at in layout.columns if (size := rough_size(layout.rows[-1].cell(at)))]
        if min(means) < rough_size(own[last]) < max(means):
            return {last}
    return {name for name in filled if name in MARGINS and rough_size(own[name])}


def _is_extra(label: str, column: int, rows: list[Row]) -> bool:
    cells = [row.cell(column) for row in rows[:SAMPLE]]
    notes = not any(map(is_number, cells)) and (not label or not all(map(is_gap, cells)))
    return notes or _names_a_measure(label)


def _names_a_measure(label: str) -> bool:
    return heading(label) in EXTRAS or v.says(label, v.TYPICAL | v.TIMES)


def _named_by_side(layout: Layout) -> Layout | None:
    """If the columns are headed 0, 1, 2, ... or 1, 2, 3, ..., return the layout with them named after the rows.

    Return None otherwise, or if the values do not show that row i and column i are the same node.
    """
    top = list(layout.columns.values())
    side = layout.row_labels
    numbered = len(top) == len(set(side)) == len(side) > 1 and counts_up(top)
    if not numbered or any(map(is_value, side)) or heading(layout.corner) in v.NOTES:
        return None
    named = replace(layout, columns=dict(zip(layout.columns, side, strict=True)))
    return named if _is_one_set_of_nodes(named, headed=True) else None


def _names_match(layout: Layout, side: int) -> bool:
    """Whether the names down the side are those along the top."""
    down = set(map(folded, layout.row_labels)) - {""}
    across = set(map(folded, layout.columns.values()))
    shared = down & across
    if len(layout.rows) > 2 * len(down) or min(len(across), len(down)) < 2 or not shared:
        return False
    named_corner = side == 0 and not is_number(layout.corner)
    if all(map(is_number, across)) and named_corner and down == across:
        return True
    if len(shared) > 1 and 2 * len(shared) > len(across) and not all(map(is_number, across)):
        return True
    # The labels are numbers or only a few of them match, which could be chance. So also require an empty diagonal.
    own = _diagonal(layout).values()
    is_empty = is_gap if all(map(is_number, across)) else lambda cell: is_value(cell) and not rough_size(cell)
    return named_corner and len(down) == len(layout.rows) and all(map(is_empty, own))


def _on_one_or_none(rows: list[Row]) -> Layout | None:
    """Return the layout of a square of values with names only along the top, only down the side, or nowhere.

    Return None if the rows form no such square.
    """
    line, top, _ = rows[0]
    size = len(rows)
    if len(top) == size - 1 and _is_grid(rows[1:], 0) and (counts_up(top) or not any(map(is_number, top))):
        return Layout("top", line, rows[1:], top, dict(enumerate(top)), size - 1)
    if _is_grid(rows, 0):
        labels = [str(index) for index in range(size)]
        return Layout("none", line, rows, labels, dict(enumerate(labels)), size)
    labels = [row.cells[0] for row in rows]
    if _is_grid(rows, 1) and not any(map(is_value, labels)) and size <= 2 * len(set(labels)):
        return Layout("side", line, rows, labels, dict(enumerate(labels, 1)), size + 1)
    return None


def _is_one_set_of_nodes(layout: Layout, headed: bool) -> bool:
    """Whether the values show that row i and column i are one node.

    They do if the diagonal is constant or mostly empty, if the square is symmetric, or if most rows have their least
    value on the diagonal. If the columns have other names than the rows (`headed`), every diagonal value must be far
    below the rest of its row.
    """
    grid = [[rough_size(row.cell(at)) for at in list(layout.columns)[:SAMPLE]] for row in layout.rows[:SAMPLE]]
    diagonal = [row[index] for index, row in enumerate(grid)]
    if layout.width <= 3:  # a list of links also has three columns, so require an empty diagonal
        return not any(diagonal) and all(map(is_value, map(Row.cell, layout.rows, layout.columns)))
    if len(set(diagonal)) == 1 or 2 * diagonal.count(0) > len(diagonal):
        return True
    pairs = [(grid[a][b], grid[b][a]) for a, b in combinations(range(len(grid)), 2) if grid[a][b] and grid[b][a]]
    if not pairs or median(abs(there - back) / max(there, back) for there, back in pairs) <= SYMMETRY:
        return True
    others = [min(filter(None, row[:at] + row[at + 1 :]), default=0) for at, row in enumerate(grid)]
    if headed:
        return all(5 * own <= other for own, other in zip(diagonal, others, strict=True))
    return 4 * sum(own <= other for own, other in zip(diagonal, others, strict=True)) >= 3 * len(grid)


def _is_grid(rows: list[Row], start: int) -> bool:
    """Whether the cells from column `start` on form a square of values. A row that ends in blanks may be shorter."""
    widths = Counter(len(row.cells) - start for row in rows)
    square = len(rows) > 1 and len(rows) in (widths.most_common(1)[0][0], max(widths))
    square = square or all(row.width - start == len(rows) > 3 for row in rows)
    first = rows[0].cells[start:]
    if not square or 2 * sum(map(is_value, first)) < len(first) or all(not is_value(row.cell(start)) for row in rows):
        return False
    return _has_values(rows, list(range(start, start + len(rows))))


def _has_values(rows: list[Row], columns: list[int]) -> bool:
    """Whether at least 3/4 of the sampled cells are numbers or gaps. Any bad cells are reported later."""
    cells = [row.cell(column) for row in rows[:SAMPLE] for column in columns[:SAMPLE]]
    return 4 * sum(map(is_value, cells)) >= 3 * len(cells) > 0
