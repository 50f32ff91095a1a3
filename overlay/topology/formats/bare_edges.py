"""A list of links with no header: `a b 5` on each line, as Rocketfuel and networkx write them."""

import re
from pathlib import Path

from ..headings import is_latency
from ..listing import Listing, Pair
from ..names import tidy
from ..reading.cells import Row
from ..reading.numbers import UNITS, is_gap, is_moment, is_number, is_value
from ..reading.place import examples, quote
from ..reading.table import MAX_TITLE_ROWS, Table
from ..units import Measure
from .edge_list import check_size, incomplete
from .ends import unlike_links

# Advice for an ambiguous file. Never suggest --format edges here: it would read counts or coordinates as node names.
ADD_HEADER = "add a header that names the columns, such as source,target,rtt_ms for links or name,x,y for places"
ROCKETFUEL_NAME = re.compile(r"[^,]+,\+[^,]*[0-9]")
ROCKETFUEL = Measure("Rocketfuel's format", "ms", one_way=True)
WEIGHTS = Measure(one_way=True, doubt="these are Rocketfuel's routing weights; the delays are in latencies.intra")
DICTIONARY_ITEM = re.compile(r"""['"]([^'"]{1,60})['"]: ?['"]?([^,'"}]{1,60})""")
FRACTION = re.compile(r"-?[0-9]+[.,][0-9]+([eE][-+]?[0-9]+)?")
YEAR = re.compile(r"199[0-9]|20[0-9][0-9]")
VALUE = ""  # the label of the third column, which has no heading


def read_bare_edges(table: Table, sure: bool) -> Listing:
    """Read each row as a link. Unless `sure`, raise InputError if the rows could be something else, such as points.

    `sure` means that the user's options say that the rows are links.
    """
    rows = list(map(_without_padding, table.rows))
    rows = rows[_first_link(table, rows) :]
    check_size(rows, (0, 1))
    if rows[0].width < 3 and all(map(str.isdecimal, rows[0].cells)):
        raise table.error(rows[0], "this is a link with no latency, or counts the nodes and links: put # before counts")
    listing = Listing(table.source, titles=table.titles(rows[0].line, "the links"), numbers=table.numbers)
    for row in rows:
        _add_link(listing, table, row)
    if not sure and (doubt := _doubt_of_first_row(listing) or _doubt_of_names(listing) or _doubt_of_points(listing)):
        raise table.error(rows[0], doubt)

    plain = listing.columns.get(VALUE, {})
    if not all(map(is_gap, plain.values())):
        if len(listing.columns) > 1:
            raise table.error(rows[-1], "some links have a number and others have {attributes}: write all alike")
        listing.value = VALUE
    named_like_rocketfuel = sum(bool(ROCKETFUEL_NAME.fullmatch(source[:200])) for source, _ in listing.pairs)
    if 2 * named_like_rocketfuel > len(rows) or table.source.lower().endswith(".intra"):
        # Rocketfuel's files of routing weights and of latencies look alike, so tell them apart by the file's name.
        listing.measure = WEIGHTS if "weight" in Path(table.source).name.lower() else ROCKETFUEL
    return listing


def _without_padding(row: Row) -> Row:
    """Drop the empty cells that appear when several tabs are used to align the columns."""
    filled = list(filter(None, row.cells))
    return Row(row.line, filled) if 2 < len(filled) < len(row.cells) else row


def _first_link(table: Table, rows: list[Row]) -> int:
    """Return the index of the first row that is a link. The rows above it are titles."""
    head = rows[: 10 * MAX_TITLE_ROWS]
    links = [row for row in head if len(row.cells) > 2 and (is_value(row.cells[2]) or row.cells[2].startswith("{"))]
    names = {name for row in links for name in row.cells[:2]}
    for index, row in enumerate(head[:MAX_TITLE_ROWS]):
        # Also stop at a row that names a known node. It is a malformed link to report, and not a title to skip.
        if row in links or (names.intersection(row.cells[:2]) and not any(map(is_latency, row.cells[2:]))):
            return index
    expected = "expected two names and a latency, or a row of a matrix"
    raise table.error(rows[0], f"{expected}; found {examples(rows[0].cells)}: {ADD_HEADER}")


def _add_link(listing: Listing, table: Table, row: Row) -> None:
    a, b = tidy(row.cell(0)), tidy(row.cell(1))
    text = row.cell(2)
    if len(row.cells) == 4 and row.cells[3].lower() in UNITS:
        text += " " + row.cells[3]
    elif len(row.cells) > 3 and not row.cells[3].startswith("#"):
        advice = f"quote a name that holds the separator, or {ADD_HEADER}"
        raise table.error(row, f"there are {len(row.cells)} cells, not two names and a latency: {advice}")
    if not a or not b or row.width < 3:
        raise incomplete(table, row)
    cells = dict(DICTIONARY_ITEM.findall(text[:1000])) if text.startswith("{") else {VALUE: text}
    listing.add_link(a, b, cells, table.line(row))


def _doubt_of_first_row(listing: Listing) -> str | None:
    """Return an error message if the first row may be a title, or the node and link counts of a benchmark file."""
    first, *others = listing.pairs
    value = listing.columns.get(VALUE, {}).get(0, "")
    names = {name for pair in others for name in pair}
    if others and YEAR.fullmatch(value) and names.isdisjoint(first):
        return f"this could be a title or a link: put # before a title, or {ADD_HEADER}"
    nodes, links = str(len(names)), str(len(others))
    if len(others) > 2 and (first == (nodes, links) or (*first, value) == (nodes, nodes, links)):
        return f"this could be a link, or count the {nodes} nodes and {links} links below: put # before counts"
    return None


def _doubt_of_names(listing: Listing) -> str | None:
    """Return an error message if a cell in the first two columns does not look like a node's name."""
    for name in (name for pair in listing.pairs[:MAX_TITLE_ROWS] for name in pair):
        if FRACTION.fullmatch(name):
            return f"{quote(name)} could be a name, a coordinate, or in a matrix that is not square: {ADD_HEADER}"
        if is_moment(name) or name in ("=", "-", "->", "=>") or (name.endswith(":") and "::" not in name):
            return f"{quote(name)} is not the name of a node, so the rows are not pairs: {ADD_HEADER}"
    return None


def _doubt_of_points(listing: Listing) -> str | None:
    """Return an error message if the rows may be nodes (`id x y`) and not links.

    Such rows may fill the whole file, or come before the links, as they do in files of the Inet generator.
    """
    pairs = listing.pairs
    if nodes := _counted_nodes(listing) or _nodes_above_links(pairs) or _nodes_above_links(pairs[1:]):
        problem = f"the first {nodes:,} rows seem to be nodes with coordinates (id x y), and only the rest links"
        return f"{problem}: keep only the links, under the header source,target,rtt_ms"
    if not unlike_links(pairs):
        return None
    could_be = "points (id x y)" if all(is_number(second) for _, second in pairs) else "numbered samples"
    return f"the rows could be {could_be} or links: {ADD_HEADER}"


def _counted_nodes(listing: Listing) -> int:
    """Return the number of leading `id x y` rows, if the title's counts of nodes and links confirm it. Otherwise 0."""
    counts = [int(number) for title in listing.titles for number in re.findall(r"\b[0-9]{1,6}\b", title)]
    if len(counts) != 2 or sum(counts) != len(listing.pairs) or min(counts) < 2:
        return 0
    rows = _rows_of_nodes(listing.pairs)[: counts[0]]
    # A ring of links listed in both directions would match the counts too, so rule that out.
    is_ring_both_ways = {(b, a) for a, b in rows} <= set(listing.pairs[len(rows) :])
    are_points = len(rows) == counts[0] and all(is_number(second) for _, second in rows) and not is_ring_both_ways
    return len(rows) if are_points else 0


def _nodes_above_links(pairs: list[Pair]) -> int:
    """Return the number of leading `id x y` rows, if the remaining rows link only those ids. Otherwise 0."""
    nodes = _rows_of_nodes(pairs)
    ids = {first for first, _ in nodes}
    linked = {name for pair in pairs[len(nodes) :] for name in pair}
    seconds = [second for _, second in nodes]
    are_points = all(map(is_number, seconds)) and unlike_links(nodes) and not _are_consecutive(seconds)
    return len(nodes) if linked and linked <= ids and are_points else 0


def _rows_of_nodes(pairs: list[Pair]) -> list[Pair]:
    """Return the leading rows, stopping before the first row whose first cell has been seen already."""
    seen = set()
    for index, (first, _) in enumerate(pairs):
        if first in seen:
            return pairs[:index]
        seen.add(first)
    return pairs


def _are_consecutive(cells: list[str]) -> bool:
    """Whether the cells are whole numbers with no gap between the least and the greatest, as node ids usually are."""
    numbers = {int(cell) for cell in cells if cell.isdecimal()}
    return len(numbers) == len(set(cells)) and max(numbers) - min(numbers) < len(numbers)
