"""Detect whether a table holds links, a latency matrix or places (nodes with coordinates), and call its reader."""

from ...errors import InputError
from ..listing import Listing
from ..options import COLUMNS_FLAG, Options
from ..reading.numbers import NEVER_CALCULATED, UNCALCULATED, is_number
from ..reading.place import examples
from ..reading.table import Table
from .bare_edges import ADD_HEADER, read_bare_edges
from .edge_header import asked_header, find_edge_header
from .edge_list import read_edge_list
from .frames import flatten_frame
from .matrix import read_matrix
from .matrix_layout import find_layout
from .places import find_places_header, read_places

TABLE_FORMATS = ("edges", "matrix", "places")


def listing_of_table(table: Table, options: Options) -> Listing:
    if table.rows[0].cells.count(UNCALCULATED) > 1:
        raise InputError(NEVER_CALCULATED)
    table.drop_footer()
    flatten_frame(table)
    if options.format == "matrix":
        listing = _as_matrix(table, options)
    elif options.format == "places":
        listing = _as_places(table)
    elif options.format == "edges" or any(options.columns):
        listing = _as_links(table, options)
    else:
        listing = _by_its_shape(table, options)
    names = (node.cells.get("name") for node in listing.nodes)
    if UNCALCULATED in names or any(UNCALCULATED in pair for pair in listing.pairs):
        raise InputError(NEVER_CALCULATED)
    listing.notices += table.notices
    return listing


def _by_its_shape(table: Table, options: Options) -> Listing:
    """Detect whether the table holds a matrix, links or places, and read it. The surest signs are tested first."""
    layout = find_layout(table, sure=False)
    # The same names along the top and the side make a matrix, even if nodes are called `to`, `lat` or `lon`.
    if layout and layout.names == "both":
        return read_matrix(table, layout, options)
    places = find_places_header(table)
    if header := find_edge_header(table, last_chance=not layout and not places):
        return read_edge_list(table, header)
    if places:
        return read_places(table, places, sure=False)
    if layout:
        return read_matrix(table, layout, options)
    last = table.rows[-1].cells
    if len(last) > 3 and all(map(is_number, last[1:5])):  # too many numbers for a link
        raise _no_matrix(table)
    return read_bare_edges(table, sure=False)


def _as_matrix(table: Table, options: Options) -> Listing:
    if not (layout := find_layout(table, sure=True)):
        raise _no_matrix(table)
    return read_matrix(table, layout, options)


def _as_places(table: Table) -> Listing:
    if not (header := find_places_header(table)):
        raise InputError("a table of places needs the header name,latitude,longitude or name,x,y")
    return read_places(table, header, sure=True)


def _as_links(table: Table, options: Options) -> Listing:
    columns = options.columns
    if not table.rows[-1].cell(2).startswith("{"):  # networkx's `a b {attributes}` rows never have a header
        if columns.source or columns.value.isdigit():
            return read_edge_list(table, asked_header(table, columns))
        if header := find_edge_header(table, sure=options.format == "edges"):
            return read_edge_list(table, header, columns.value)
        if columns.value:
            raise InputError(f"there is no header that names the two ends: give all three of {COLUMNS_FLAG}")
    return read_bare_edges(table, sure=True)


def _no_matrix(table: Table) -> InputError:
    widest = max(len(row.cells) for row in table.rows)
    problem = (
        "a matrix must be square with an empty diagonal, or have the same names along the top and the side;"
        f" found {len(table.rows):,} rows of up to {widest:,} cells, beginning {examples(table.rows[0].cells)}"
    )
    layout = find_layout(table, sure=True)
    # With `sure`, "both" also matches if the names on top differ from those down the side, as with clients and sites.
    if layout and layout.names == "both":
        return InputError(f"{problem}. If the names of the rows and of the columns are all nodes, pass --format matrix")
    return InputError(f"{problem}. If this is no matrix, {ADD_HEADER}")
