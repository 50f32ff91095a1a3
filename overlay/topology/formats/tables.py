"""Tell which of three things a table holds: links, a matrix or places. The first that it shows itself to be, it is."""

from ...errors import InputError
from ..draft import Draft
from ..options import COLUMNS_FLAG, Options
from ..reading.numbers import NEVER_CALCULATED, UNCALCULATED, is_number
from ..reading.place import examples
from ..reading.table import Table
from .bare_edges import read_bare_edges
from .edge_header import asked_header, find_edge_header
from .edge_list import read_edge_list
from .frames import flatten_frame
from .matrix import read_matrix
from .matrix_layout import find_layout
from .places import find_places_header, read_places

TABLE_FORMATS = ("edges", "matrix", "places")


def read_table_draft(table: Table, options: Options) -> Draft:
    if table.rows[0].cells.count(UNCALCULATED) > 1:
        raise InputError(NEVER_CALCULATED)
    table.drop_footer()
    flatten_frame(table)
    asked = options.format if options.format in TABLE_FORMATS else "edges" if any(options.columns) else None
    draft = _read_links(table, options) if asked == "edges" else _read(table, options, asked)
    if UNCALCULATED in draft.labels.values():
        raise InputError(NEVER_CALCULATED)
    draft.notices += table.notices
    return draft


def _read(table: Table, options: Options, asked: str | None) -> Draft:
    layout = find_layout(table, sure=bool(asked)) if asked != "places" else None
    # The same names along the top and the side make a matrix, even if they are `to`, `lat` and `lon`.
    if asked != "matrix" and not (layout and layout.names == "both"):
        places = find_places_header(table)
        if not asked and (header := find_edge_header(table, strict=not layout and not places)):
            return read_edge_list(table, header)
        if places:
            return read_places(table, places, sure=bool(asked))
    if layout:
        return read_matrix(table, layout, options)
    if asked == "places":
        raise InputError("a table of places needs the header name,latitude,longitude or name,x,y")
    if not asked and not (len(last := table.rows[-1].cells) > 3 and all(map(is_number, last[1:5]))):
        return read_bare_edges(table, options)
    shape = f"{len(table.rows):,} rows of up to {max(len(row.cells) for row in table.rows):,} cells"
    raise InputError(
        "a matrix must be square with an empty diagonal, or have the same names along the top and the side;"
        f" found {shape}, beginning {examples(table.rows[0].cells)}. If the rows and the columns are all nodes,"
        f" pass --format matrix; for one link a row, pass {COLUMNS_FLAG}"
    )


def _read_links(table: Table, options: Options) -> Draft:
    columns = options.columns
    if not table.rows[-1].cell(2).startswith("{"):  # networkx's attributes have no header
        if columns.source or columns.value.isdigit():
            return read_edge_list(table, asked_header(table, columns))
        if header := find_edge_header(table, sure=options.format == "edges"):
            return read_edge_list(table, header, columns.value)
        if columns.value:
            raise InputError(f"there is no header that names the two ends: give all three of {COLUMNS_FLAG}")
    return read_bare_edges(table, options)
