"""Read a table of places, in which each row has a name and two coordinates, and there are no links."""

import re

from .. import vocabulary as v
from ..headings import is_latency, is_moment_column
from ..limits import MAX_ROUTED_NODES, check_limit
from ..listing import Listing, Node
from ..reading.cells import Row
from ..reading.numbers import is_gap, is_number
from ..reading.place import quote
from ..reading.table import MAX_TITLE_ROWS, Header, Table, counts_up, heading, words
from ..vocabulary import says, unit_among

AXES = {"longitude": v.LONGITUDES, "latitude": v.LATITUDES, "x": ("x",), "y": ("y",)}
AXIS_PAIRS = (("longitude", "latitude"), ("x", "y"))
COLUMNS = {"name": v.NAMES, **AXES}
POSITION = re.compile("(pos(ition)?|coord(inate)?s?|loc(ation)?|axis)")  # as in `x_location` and `posx`
UNREAD_UNITS = {"cm", "mm", "ft", "feet", "px", "pixels"}


def find_places_header(table: Table) -> Header | None:
    """Find a header that has two coordinate columns. The keys of its `columns` are those of COLUMNS."""
    header = table.find_header(COLUMNS, ("longitude", "latitude")) or table.find_header(COLUMNS, ("name", "x", "y"))
    header = header or _find_worded_header(table)
    if header and "name" not in header.columns and (column := _column_of_names(header)) is not None:
        header.columns["name"] = column
    return header


def _find_worded_header(table: Table) -> Header | None:
    """Find a less usual header: `moteid,x,y`, or one whose axes have an extra word or a unit, such as `X (m)`."""
    for row in table.rows[:MAX_TITLE_ROWS] + table.comments[::-1]:
        if not (columns := _two_axes(row)):
            continue
        header = table.header_at(row, columns)
        below = [each for each in header.rows[:3] if len(each.cells) <= len(row.cells)]
        fits = any(all(is_number(each.cell(at)) for at in columns.values()) for each in below)
        others = [label for at, label in enumerate(row.cells) if at not in columns.values()]
        if fits and not any(map(is_latency, others)) and not _could_be_links(header):
            headings = list(map(heading, row.cells))
            if name := next((name for name in v.NAMES if name in headings), None):
                columns["name"] = headings.index(name)
            return header
    return None


def _two_axes(row: Row) -> dict[str, int]:
    """Find the two columns whose headings differ only in the axis, such as `gps_lat` and `gps_lon`.

    Returns {} unless the row has exactly one such pair.
    """
    split = [_words(cell) for cell in row.cells]
    for pair in AXIS_PAIRS:
        found = [(axis, at) for axis in pair for at, each in enumerate(split) if not each.isdisjoint(AXES[axis])]
        columns = dict(found)
        if len(found) == len(columns) == 2:
            first, second = (split[at].difference(AXES[axis]) for axis, at in found)
            if first == second:
                return columns
    return {}


def _words(label: str) -> set[str]:
    return set(POSITION.sub(r" \1 ", " ".join(words(label))).split())


def _could_be_links(header: Header) -> bool:
    """Whether the supposed x and y columns may be a link's ends, which pandas calls `node_x` and `node_y` in a merge.

    They are taken for a link's ends if a column of numbers follows them.
    """
    labels = header.row.cells
    start, end = sorted(header.columns.values())
    if POSITION.search(heading(labels[start])) or unit_among(words(labels[start])):
        return False
    later = [at for at in range(end + 1, len(labels)) if "z" not in words(labels[at])]
    values = [labels[at] for at in later if is_number(header.rows[0].cell(at))]
    has_names_before = start > 0
    if has_names_before:
        values = [label for label in values if says(label, v.NEUTRAL)]
    return bool(values)


def _column_of_names(header: Header) -> int | None:
    """Guess which column names the places: the first whose cells are unique and look like names or ids.

    Used when no heading is in `vocabulary.NAMES`.
    """
    # With latitude and longitude, try only the first column. If it has no names, the places are numbered, as in earlier
    # releases: existing --nodes files refer to them by those numbers.
    labels = header.row.cells if "x" in header.columns else header.row.cells[:1]
    for at, label in enumerate(labels):
        cells = [row.cell(at) for row in header.rows]
        if at in header.columns.values() or is_moment_column(label, cells) or len(set(cells) - {""}) < len(cells):
            continue
        is_id = heading(label).endswith("id") or counts_up(cells) or (at == 0 and all(map(str.isdecimal, cells)))
        if (is_id or not all(map(is_number, cells))) and "z" not in _words(label):
            return at
    return None


def read_places(table: Table, header: Header, sure: bool) -> Listing:
    """Read each row as a node. A column of latencies is an error, unless `sure` (--format places), which ignores it."""
    timed = [label for label in header.row.cells if says(label, v.TIMES) and is_latency(label)]
    if timed and not sure:
        problem = f"the column {quote(timed[0])} has latencies, but a row names one place and not a pair"
        advice = (
            "list each pair as source,target,rtt_ms; --format places ignores the latencies and uses the coordinates"
        )
        raise table.error(header.row, f"{problem}: {advice}")
    table.check_width(header)
    check_limit(len(header.rows), MAX_ROUTED_NODES, "nodes with coordinates and no links")
    listing = Listing(table.source, numbers=table.numbers, plane_unit=_unit_of_plane(table, header))
    for index, row in enumerate(header.rows):
        cells = {key: header.cell(row, key) for key in header.columns}
        if cells.get("name") == "":
            raise table.error(row, "this place has no name")
        axes = next(pair for pair in AXIS_PAIRS if set(pair) <= cells.keys())
        if any(is_gap(cells[axis]) for axis in axes):
            raise table.error(row, "this place needs two coordinates")
        listing.nodes.append(Node(str(index), cells, table.line(row)))
    return listing


def _unit_of_plane(table: Table, header: Header) -> str | None:
    label = header.cell(header.row, "x")
    if not UNREAD_UNITS.isdisjoint(words(label)):
        raise table.error(header.row, f"the unit of {quote(label)} is not read: give x and y in m, km or mi")
    return unit_among(words(label))
