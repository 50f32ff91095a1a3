"""A table of latencies between all pairs, with names along the top, down the side, on both or on neither."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..draft import Draft, Link, counted, examples
from ..limits import MAX_ROUTED_NODES, check_limit
from ..names import folded
from ..reading.cells import Row
from ..reading.numbers import is_gap, is_number
from ..reading.table import MAX_TITLE_ROWS, Table
from ..units import measure_in_titles, measure_of, value_labels


@dataclass(frozen=True)
class Layout:
    rows: list[Row]  # those with values
    start: int  # the column of the first value
    row_labels: list[str]
    column_labels: list[str]
    titles: list[str]
    corner: str = ""
    labelled: bool = True


def find_layout(table: Table, sure: bool) -> Layout | None:
    """Where the names and the values are. Unless `sure`, None for a table that could be a list of links."""
    rows = table.rows
    while len(rows) > 2 and not _is_value(rows[-1].cells[-1]) and len(rows[-1].cells) == 1 < len(rows[-2].cells) - 2:
        if any(folded(rows[-1].cells[0]) in map(folded, row.cells) for row in rows[:-1][:MAX_TITLE_ROWS]):
            break  # no remark, but the last node, with no value left to give
        rows = rows[:-1]
    for top in range(min(len(rows) - 1, MAX_TITLE_ROWS)):
        titles = [" ".join(row.cells) for row in table.comments + rows[:top]]
        if layout := _labelled(rows[top], rows[top + 1 :], titles) or _unlabelled(rows[top:], titles, sure):
            return layout
        if len(rows[top].cells) > 2 and all(map(_is_value, rows[top].cells[2:])):
            break  # values, which must not be skipped as a title
    return None


def _labelled(header: Row, rows: list[Row], titles: list[str]) -> Layout | None:
    if len(header.cells) < 2 or len(rows) < 2:
        return None
    side = [row.cells[0] for row in rows[: MAX_ROUTED_NODES + 1]]
    named = set(map(folded, side))
    names = header.cells[1:]
    if is_gap(header.cells[0]) or not all(map(is_number, header.cells)):
        # A header without a corner cell, as R writes it, has the rows' names and nothing else.
        cornerless = list(map(folded, header.cells)) == list(map(folded, side))
        names = header.cells if cornerless else names
        shared = named.intersection(map(folded, names))
        if 2 * len(shared) > len(set(names)) > 1 and _mostly_values(rows, 1) and len(rows) <= 2 * len(named):
            numbered = all(map(is_number, names))
            if not numbered or named == set(names):
                corner = "" if cornerless else header.cells[0]
                return Layout(rows, 1, [row.cells[0] for row in rows], names, titles, corner)
    if len(rows) == len(header.cells) and not any(map(is_number, header.cells)) and _is_grid(rows, 0):
        return Layout(rows, 0, header.cells, header.cells, titles)
    return None


def _unlabelled(rows: list[Row], titles: list[str], sure: bool) -> Layout | None:
    size = len(rows)
    for start in (0, 1):
        labels = [row.cells[0] for row in rows] if start else [str(index) for index in range(size)]
        if _is_grid(rows, start) and (start == 0 or not any(map(_is_value, labels))):
            diagonal = [row.cell(start + index) for index, row in enumerate(rows)]
            # Three columns are also what a list of links between numbered nodes has.
            if sure or start + size != 3 or all(is_gap(cell) or not cell.strip("0.,") for cell in diagonal):
                return Layout(rows, start, labels, labels, titles, labelled=bool(start))
    return None


def _is_grid(rows: list[Row], start: int) -> bool:
    """Whether the values are as many across as down. A blank diagonal leaves the last row short."""
    widths = Counter(len(row.cells) - start for row in rows)
    square = widths.most_common(1)[0][0] == len(rows) or max(widths) == len(rows)
    first = rows[0].cells[start:]
    return square and sum(map(_is_value, first)) * 2 > len(first) and _mostly_values(rows, start)


def _mostly_values(rows: list[Row], start: int) -> bool:
    cells = [cell for row in rows[:20] for cell in row.cells[start : start + 20]]
    return 4 * sum(map(_is_value, cells)) >= 3 * len(cells) > 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_gap(cell)


def read_matrix(table: Table, layout: Layout) -> Draft:
    draft = Draft(routed=True, measure=measure_in_titles(layout.titles))
    if value_labels([layout.corner]) and (measure_of(layout.corner).unit or not draft.measure.unit):
        draft.measure = measure_of(layout.corner)
    row_keys, column_keys = _keys(layout.row_labels), _keys(layout.column_labels)
    for key, label in zip(row_keys + column_keys, layout.row_labels + layout.column_labels, strict=True):
        draft.labels.setdefault(key, label)
    check_limit(len(draft.labels), MAX_ROUTED_NODES, "nodes in the matrix")
    if not layout.labelled:
        draft.notices.append(f"the matrix has no labels: numbered its nodes from 0 to {len(row_keys) - 1}")
    both = set(row_keys) & set(column_keys)
    if lone := [label for key, label in draft.labels.items() if key not in both]:
        draft.notices.append(f"kept {counted(len(lone), 'node')} with only a row or only a column: {examples(lone)}")
    diagonal = 0
    for index, (row, source) in enumerate(zip(layout.rows, row_keys, strict=True)):
        try:
            _check_row(row, index, layout)
            for target, text in zip(column_keys, row.cells[layout.start :], strict=False):
                value, unit = (0.0, None) if is_gap(text) else table.numbers.quantity(text)
                if not 0 < value < math.inf:
                    continue
                if source == target:
                    diagonal += 1
                else:
                    draft.links.append(Link(source, target, value, unit, row.line))
        except InputError as error:
            raise table.error(row, str(error)) from None
    if not draft.links:
        raise InputError("the matrix has no latency above 0 between two nodes")
    if diagonal:
        draft.notices.append(f"ignored {counted(diagonal, 'value')} on the diagonal")
    if gaps := len(draft.labels) * (len(draft.labels) - 1) - len(draft.links):
        rule = "a pair with neither direction cannot talk directly"
        draft.notices.append(f"took {counted(gaps, 'value')} for unmeasured, being blank, 0 or negative; {rule}")
    return draft


def _check_row(row: Row, index: int, layout: Layout) -> None:
    size = len(layout.column_labels)
    count = len(row.cells) - layout.start
    triangle = index <= count <= index + 1
    if count > size or (count + row.blanks < size and not triangle):
        raise InputError(f"the row has {counted(count, 'value')}, and the matrix {size} columns")
    if layout.start and not row.cells[0]:
        raise InputError("the row has no name")


def _keys(labels: Sequence[str]) -> list[str]:
    """Rows and columns pair up by name in any letter case, and a repeated name by its turn."""
    turns: Counter[str] = Counter()
    keys = []
    for label in map(folded, labels):
        turns[label] += 1
        keys.append(f"{label} {turns[label]}")
    return keys
