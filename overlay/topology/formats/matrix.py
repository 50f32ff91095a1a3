"""Read a matrix of latencies. The result is a routed network: each value is for a whole path between two hosts."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ...errors import InputError
from ...text import count
from .. import vocabulary as v
from ..headings import is_latency
from ..limits import MAX_ROUTED_NODES, check_limit
from ..listing import Listing, Node
from ..names import tidy
from ..options import Options
from ..reading.cells import Row
from ..reading.numbers import NEVER_CALCULATED, UNCALCULATED, rough_size
from ..reading.place import examples, quote
from ..reading.table import Table
from ..units import STATE_THE_UNIT, measure_in_context, other_quantity
from .matrix_layout import Layout

ADJACENCY = f"every value is 0 or 1, which says only who is linked to whom; {STATE_THE_UNIT}"


def read_matrix(table: Table, layout: Layout, options: Options) -> Listing:
    check_limit(len(layout.rows), MAX_ROUTED_NODES, "nodes in the matrix")
    label = layout.corner if is_latency(layout.corner) else ""
    if not label and not options.unit and _names_another_quantity(layout.corner):
        advice = "if they are latencies after all, write rtt_ms in that cell"
        raise InputError(f"the values are {quote(layout.corner)}, not latencies; {advice}")
    titles = table.titles(layout.first_line, "the matrix")
    listing = Listing(table.source, titles=titles, value=label, numbers=table.numbers, routed=True)
    row_keys, column_keys = _add_nodes(listing, layout)
    uncalculated: set[frozenset[str]] = set()
    for index, (row, source) in enumerate(zip(layout.rows, row_keys, strict=True)):
        with table.at(row):
            _check_row(row, index, layout)
        line = table.line(row)
        for column, target in zip(layout.columns, column_keys, strict=True):
            text = row.cell(column)
            if text == UNCALCULATED:
                uncalculated.add(frozenset((source, target)))
            elif text:
                listing.add_link(source, target, {label: text}, line)
    if uncalculated:
        _check_mirrored(listing, label, uncalculated)
    if not label and _is_adjacency(listing):
        listing.measure = replace(measure_in_context(label, titles, table.source), doubt=ADJACENCY)
    return listing


def _names_another_quantity(corner: str) -> bool:
    return bool(other_quantity(corner, v.QUANTITIES - v.DERIVED)) or corner.strip("()[]") in ("%", "$", "€")


def _check_row(row: Row, index: int, layout: Layout) -> None:
    is_short = row.width <= max(layout.columns)
    # In a triangular matrix, each row ends at the diagonal.
    ends_at_diagonal = index <= bisect_left(list(layout.columns), len(row.cells)) <= index + 1
    if len(row.cells) > layout.width or (is_short and not ends_at_diagonal):
        raise InputError(f"the row has {count(len(row.cells), 'cell')}, and the matrix {layout.width} columns")
    if not layout.row_labels[index]:
        raise InputError("the row has no name")


def _check_mirrored(listing: Listing, label: str, uncalculated: set[frozenset[str]]) -> None:
    """Raise if a workbook formula has no saved value, unless the opposite direction has a value for that pair."""
    filled = zip(listing.pairs, listing.cells(label), strict=True)
    measured = {frozenset(pair) for pair, text in filled if rough_size(text)}
    if any(len(pair) > 1 for pair in uncalculated - measured):
        raise InputError(NEVER_CALCULATED)


def _is_adjacency(listing: Listing) -> bool:
    ones = 0
    for (a, b), text in zip(listing.pairs, listing.cells(""), strict=True):
        if a != b and (size := rough_size(text)):
            if size != 1:
                return False
            ones += 1
    return ones > 2


def _add_nodes(listing: Listing, layout: Layout) -> tuple[list[str], list[str]]:
    """Add the matrix's nodes to `listing`, and return the node keys of the rows and of the columns."""
    row_keys = _keys(layout.row_labels)
    column_keys = _keys(layout.columns.values())
    labels: dict[str, str] = {}
    for key, label in zip(row_keys + column_keys, [*layout.row_labels, *layout.columns.values()], strict=True):
        labels.setdefault(key, label)
    check_limit(len(labels), MAX_ROUTED_NODES, "nodes in the matrix")
    listing.nodes = [Node(key, {"name": label}) for key, label in labels.items()]
    if layout.names == "none":
        listing.notices.append(f"the matrix has no labels: numbered its nodes from 0 to {len(row_keys) - 1}")
    if layout.ignored:
        listing.notices.append(f"skipped the totals and notes beside the matrix: {examples(layout.ignored)}")
    both = set(row_keys) & set(column_keys)
    lone = {key: label for key, label in labels.items() if key not in both}
    if repeated := [label for key, label in lone.items() if not key.endswith(" 1")]:
        raise InputError(f"{quote(repeated[0])} has several rows or columns: a file may hold one matrix of one value")
    if lone:
        nodes = count(len(lone), "node")
        listing.notices.append(f"kept {nodes} with only a row or only a column: {examples(list(lone.values()))}")
    return row_keys, column_keys


def _keys(labels: Iterable[str]) -> list[str]:
    """Return a unique key for each label, to match rows with columns: `ams 1`, and `ams 2` for a second `ams`.

    Letter case is ignored, unless two of the labels differ only in case.
    """
    labels = [tidy(label) for label in labels]
    spellings = Counter(label.casefold() for label in set(labels))
    turns: Counter[str] = Counter()
    keys = []
    for label in labels:
        name = label if spellings[label.casefold()] > 1 else label.casefold()
        turns[name] += 1
        keys.append(f"{name} {turns[name]}")
    return keys
