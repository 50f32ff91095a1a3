"""A table of places with no links: a name and two coordinates a row."""

from ..draft import Draft
from ..limits import MAX_ROUTED_NODES, check_limit
from ..measures import is_latency
from ..options import COLUMNS_FLAG, Options
from ..reading.place import quote
from ..reading.table import Header, Table
from ..vocabulary import TIMES, says
from .attributes import LATITUDES, LONGITUDES, AttributedGraph, Node

NAMES = ("name", "node", "host", "hostname", "label", "site", "city", "region", "id", "place", "location", "loc")
COLUMNS = {"name": NAMES, "longitude": LONGITUDES, "latitude": LATITUDES, "x": ("x",), "y": ("y",)}


def find_places_header(table: Table) -> Header | None:
    return table.find_header(COLUMNS, ("longitude", "latitude")) or table.find_header(COLUMNS, ("name", "x", "y"))


def read_places(table: Table, header: Header, sure: bool) -> Draft:
    if not sure and (stated := next((cell for cell in header.row.cells if says(cell, TIMES) and is_latency(cell)), "")):
        problem = f"the column {quote(stated)} has latencies, but a row names one place and not a pair"
        raise table.error(header.row, f"{problem}: pass {COLUMNS_FLAG}, or --format places to use the coordinates")
    table.check_width(header)
    check_limit(len(header.rows), MAX_ROUTED_NODES, "nodes with coordinates and no links")
    graph = AttributedGraph(table.source)
    for index, row in enumerate(header.rows):
        if "name" in header.columns and not header.cell(row, "name"):
            raise table.error(row, "this place has no name")
        graph.nodes.append(Node(str(index), {key: header.cell(row, key) for key in header.columns}, table.line(row)))
    draft = graph.draft(Options(), table.numbers)
    if lacking := [row for index, row in enumerate(header.rows) if str(index) not in draft.positions]:
        raise table.error(lacking[0], "this place needs two coordinates")
    return draft
