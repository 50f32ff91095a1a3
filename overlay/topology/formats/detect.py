"""Choose a file's reader by what is in it, since its name says little."""

import re

from ...errors import InputError
from ..draft import Draft
from ..reading.numbers import Numbers, is_number
from ..reading.place import quote
from ..reading.table import Table
from ..reading.text import Text
from . import gml
from .bare_edges import read_bare_edges
from .edge_list import find_edge_header, read_edge_list
from .graphml import read_graphml
from .matrix import read_matrix
from .matrix_layout import find_layout
from .node_link import read_node_link
from .places import find_places_header, read_places

GRAPH_READERS = {"graphml": read_graphml, "gml": gml.read_gml, "json": read_node_link}
FORMATS = ("edges", "matrix", *GRAPH_READERS)
XML_START = re.compile(r"\s*+<(\?xml|!|[\w:]*graphml|[\w:]+\s+xmlns|html)", re.IGNORECASE)
JSON_START = re.compile(r'\s*+(?://.*+\s*+)*+(\{\s*+["\'}/]|\[\s*+[\[{"\]])')


def read_draft(text: Text, format: str | None, decimal: str | None) -> Draft:
    if format is not None and format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {quote(format)}")
    format = format or _graph_format(text.content)
    if format in GRAPH_READERS:
        graph = GRAPH_READERS[format](text)
        # These formats write 1.234 with a point; a comma can only be in a string.
        commas = (value for edge in graph.edges for value in edge.attributes.values() if "," in value)
        draft = graph.draft(Numbers(commas, decimal, points_are_decimal=True))
        draft.notices += text.notices
    else:
        table = Table(text, decimal)
        table.drop_footer()
        draft = _read_table(table, format)
        draft.notices += table.notices
    return draft


def _graph_format(content: str) -> str | None:
    if XML_START.match(content):
        return "graphml"
    if JSON_START.match(content):
        return "json"
    return "gml" if gml.START.search(content, 0, 10_000) else None


def _read_table(table: Table, format: str | None) -> Draft:
    if format == "edges":
        header = find_edge_header(table)
        return read_edge_list(table, header) if header else read_bare_edges(table, sure=True)
    layout = find_layout(table, sure=format == "matrix")
    # The same names along the top and the side make a matrix, even if they are `to`, `lat` and `lon`.
    if not format and not (layout and layout.names == "both"):
        if header := find_edge_header(table):
            return read_edge_list(table, header)
        if header := find_places_header(table):
            return read_places(table, header)
    if layout:
        return read_matrix(table, layout)
    last = table.rows[-1].cells
    if format == "matrix" or (len(last) > 4 and all(map(is_number, last[1:5]))):
        shape = f"{len(table.rows):,} rows of up to {max(len(row.cells) for row in table.rows):,} cells"
        raise InputError(f"a matrix must be square, or have the same names along the top and the side; found {shape}")
    return read_bare_edges(table, sure=False)
