"""A table of latencies between all pairs: a routed network."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import repeat

from ...errors import InputError
from ...text import count
from .. import vocabulary as v
from ..draft import Draft, Link
from ..limits import MAX_ROUTED_NODES, check_limit
from ..measures import is_latency, measure_in_context, other_quantity
from ..names import tidy
from ..options import Options
from ..reading.cells import Row
from ..reading.numbers import NEVER_CALCULATED, UNCALCULATED, is_gap
from ..reading.place import examples, quote
from ..reading.table import Table
from .matrix_layout import Layout


def read_matrix(table: Table, layout: Layout, options: Options) -> Draft:
    check_limit(len(layout.rows), MAX_ROUTED_NODES, "nodes in the matrix")
    other = other_quantity(layout.corner, v.QUANTITIES - v.DERIVED) or layout.corner.strip("()[]") in ("%", "$", "€")
    if other and not options.unit and not is_latency(layout.corner):
        raise InputError(f"the values are {quote(layout.corner)}, not latencies; if they are, pass --unit")
    label = layout.corner if is_latency(layout.corner) else ""
    titles = table.titles(layout.first_line, "the matrix")
    draft = Draft(routed=True, measure=measure_in_context(label, titles, table.source))
    row_keys, column_keys = _name_nodes(layout, draft)
    inside = [cell for row in layout.rows for at, cell in enumerate(row.cells) if at in layout.columns]
    numbers = table.numbers.within(inside, table.separator == ",")
    diagonal = 0
    unsaved: set[frozenset[str]] = set()  # formulas may only mirror the other triangle
    for index, (row, source) in enumerate(zip(layout.rows, row_keys, strict=True)):
        with table.at(row):
            _check_row(row, index, layout)
            cells = row.cells + [""] * (layout.width - len(row.cells))
            texts = [cells[column] for column in layout.columns]
            unsaved |= {frozenset((source, column_keys[at])) for at, text in enumerate(texts) if text == UNCALCULATED}
            plain = numbers.plain_values(texts)
            slow = ((0.0, None) if is_gap(text) or text == UNCALCULATED else numbers.quantity(text) for text in texts)
            for target, (value, unit) in zip(column_keys, zip(plain, repeat(None)) if plain else slow, strict=True):
                diagonal += 0 < value < math.inf and target == source
                if 0 < value < math.inf and target != source:
                    draft.links.append(Link(source, target, value, unit, table.line(row)))
    if unsaved and any(len(pair) > 1 for pair in unsaved - {frozenset(link[:2]) for link in draft.links}):
        raise InputError(NEVER_CALCULATED)
    if not draft.links:
        raise InputError("the matrix has no latency above 0 between two nodes")
    if not label and len(draft.links) > 2 and all(link.value == 1 for link in draft.links):
        draft.measure = replace(draft.measure, doubt="every value is 0 or 1, which says only who is linked to whom")
    if diagonal:
        draft.notices.append(f"ignored {count(diagonal, 'value')} on the diagonal")
    if gaps := len(draft.labels) * (len(draft.labels) - 1) - len(draft.links):
        rule = "a pair with neither direction cannot talk directly"
        draft.notices.append(f"took {count(gaps, 'value')} for unmeasured, being blank, 0 or negative; {rule}")
    return draft


def _check_row(row: Row, index: int, layout: Layout) -> None:
    in_triangle = index <= bisect_left(list(layout.columns), len(row.cells)) <= index + 1
    if len(row.cells) > layout.width or (len(row.cells) + row.blanks <= max(layout.columns) and not in_triangle):
        raise InputError(f"the row has {count(len(row.cells), 'cell')}, and the matrix {layout.width} columns")
    if not layout.row_labels[index]:
        raise InputError("the row has no name")


def _name_nodes(layout: Layout, draft: Draft) -> tuple[list[str], list[str]]:
    """The keys of the rows and of the columns."""
    row_keys, column_keys = _keys(layout.row_labels), _keys(layout.columns.values())
    for key, label in zip(row_keys + column_keys, [*layout.row_labels, *layout.columns.values()], strict=True):
        draft.labels.setdefault(key, label)
    check_limit(len(draft.labels), MAX_ROUTED_NODES, "nodes in the matrix")
    if layout.names == "none":
        draft.notices.append(f"the matrix has no labels: numbered its nodes from 0 to {len(row_keys) - 1}")
    if ignored := layout.ignored:
        draft.notices.append(f"skipped the totals and notes beside the matrix: {examples(ignored)}")
    both = set(row_keys) & set(column_keys)
    if again := [label for key, label in draft.labels.items() if key not in both and not key.endswith(" 1")]:
        raise InputError(f"{quote(again[0])} has several rows or columns: a file may hold one matrix of one value")
    if lone := [label for key, label in draft.labels.items() if key not in both]:
        draft.notices.append(f"kept {count(len(lone), 'node')} with only a row or only a column: {examples(lone)}")
    return row_keys, column_keys


def _keys(labels: Iterable[str]) -> list[str]:
    """Rows and columns pair up by name, a repeated name by its turn. Case counts only where it tells names apart."""
    labels = [tidy(label) for label in labels]
    spellings = Counter(label.casefold() for label in set(labels))
    turns: Counter[str] = Counter()
    keys = []
    for label in labels:
        name = label if spellings[label.casefold()] > 1 else label.casefold()
        turns[name] += 1
        keys.append(f"{name} {turns[name]}")
    return keys
