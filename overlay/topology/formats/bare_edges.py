"""A list of links with no header: `a b 5` on each line, as Rocketfuel and networkx write them."""

import re
from pathlib import Path

import networkx as nx

from ..draft import Draft
from ..measures import is_latency
from ..names import tidy
from ..options import COLUMNS_FLAG, Options
from ..reading.cells import Row
from ..reading.numbers import UNITS, is_gap, is_moment, is_number, is_value
from ..reading.place import examples, quote
from ..reading.table import MAX_TITLE_ROWS, Table, counts_up
from ..units import Measure
from .attributes import AttributedGraph
from .edge_list import check_size, incomplete
from .links import Edge

ADD_HEADER = "add a header such as source,target,rtt_ms"
ROCKETFUEL_NAME = re.compile(r"[^,]+,\+[^,]*[0-9]")
ROCKETFUEL = Measure("Rocketfuel's format", "ms", one_way=True)
WEIGHTS = Measure(one_way=True, doubt="these are Rocketfuel's routing weights; the delays are in latencies.intra")
DICTIONARY_ITEM = re.compile(r"""['"]([^'"]{1,60})['"]: ?['"]?([^,'"}]{1,60})""")
FRACTION = re.compile(r"-?[0-9]+[.,][0-9]+([eE][-+]?[0-9]+)?")
YEAR = re.compile(r"199[0-9]|20[0-9][0-9]")


def read_bare_edges(table: Table, options: Options) -> Draft:
    """Unless the user says that these are links, refuse what could as well be something else."""
    rows = table.rows  # without the empty cells of tabs that only align the columns
    rows = [Row(row.line, cut) if 2 < len(cut := [*filter(None, row.cells)]) < len(row.cells) else row for row in rows]
    start = _first_link(table, rows)
    check_size(rows[start:], (0, 1))
    edges = [_edge(table, row) for row in rows[start:]]
    sure = options.format == "edges" or any(options.columns)
    if not sure and (doubt := _doubt_of_first(edges) or _doubt_of_names(edges)):
        raise table.error(rows[start], f"{doubt}, or pass --format edges")
    if len({"" in edge.attributes for edge in edges if not is_gap(edge.attributes.get("", "{}"))}) > 1:
        raise table.error(rows[-1], "some links have a number and others have {attributes}: write all alike")
    titles = table.titles(rows[start].line, "the links")
    draft = AttributedGraph(table.source, directed=True, titles=titles, edges=edges).draft(options, table.numbers)
    by_names = 2 * sum(bool(ROCKETFUEL_NAME.fullmatch(edge.source[:200])) for edge in edges) > len(edges)
    if by_names or table.source.lower().endswith(".intra"):  # its file of weights has the same shape
        draft.measure = WEIGHTS if "weight" in Path(table.source).name.lower() else ROCKETFUEL
    return draft


def _first_link(table: Table, rows: list[Row]) -> int:
    """The first row with a value in the third column, or with the name of a node that the rows below have."""
    head = rows[: 10 * MAX_TITLE_ROWS]
    links = [row for row in head if len(row.cells) > 2 and (is_value(row.cells[2]) or row.cells[2].startswith("{"))]
    names = {name for row in links for name in row.cells[:2]}
    for index, row in enumerate(head[:MAX_TITLE_ROWS]):
        # So a damaged first link is reported, not skipped as a title.
        if row in links or (names.intersection(row.cells[:2]) and not any(map(is_latency, row.cells[2:]))):
            return index
    expected = f"two names and a latency, or a row of a matrix; found {examples(rows[0].cells)}"
    raise table.error(rows[0], f"expected {expected}: {ADD_HEADER}, or name other columns with {COLUMNS_FLAG}")


def _edge(table: Table, row: Row) -> Edge:
    a, b, text = tidy(row.cell(0)), tidy(row.cell(1)), row.cell(2)
    if len(row.cells) == 4 and row.cells[3].lower() in UNITS:
        text += " " + row.cells[3]
    elif len(row.cells) > 3 and not row.cells[3].startswith("#"):
        advice = f"{ADD_HEADER} or give positions with {COLUMNS_FLAG}; quote a name that holds the separator"
        raise table.error(row, f"there are {len(row.cells)} cells, not two names and a latency: {advice}")
    if not a or not b or len(row.cells) + row.blanks < 3:
        raise incomplete(table, row)
    attributes = dict(DICTIONARY_ITEM.findall(text[:1000])) if text.startswith("{") else {"": text}
    return Edge(a, b, attributes, table.line(row))


def _doubt_of_first(edges: list[Edge]) -> str | None:
    first, *others = edges
    names = {name for edge in others for name in edge[:2]}
    value = first.attributes.get("", "")
    if others and YEAR.fullmatch(value) and names.isdisjoint(first[:2]):
        return "this could be a title or a link: put # before a title"
    nodes, links = str(len(names)), str(len(others))
    if len(others) > 2 and first.source == nodes and (first.target == links or (first.target, value) == (nodes, links)):
        return f"this could be a link, or count the {nodes} nodes and {links} links below: put # before counts"
    return None


def _doubt_of_names(edges: list[Edge]) -> str | None:
    """Why the first two columns may be something else than the two ends of links."""
    for name in (name for edge in edges[:MAX_TITLE_ROWS] for name in edge[:2]):
        if FRACTION.fullmatch(name):
            return f"{quote(name)} could be a name, a coordinate, or in a matrix that is not square: {ADD_HEADER}"
        if is_moment(name) or name in ("=", "-", "->", "=>") or (name.endswith(":") and "::" not in name):
            return f"{quote(name)} is not the name of a node, so the rows are not pairs: {ADD_HEADER}"
    sources, targets = [edge.source for edge in edges], [edge.target for edge in edges]
    if len(edges) < 3 or len(set(sources)) < len(edges):
        return None
    # Each row has a first cell of its own, as in a list of points or of samples.
    numeric = all(map(is_number, targets))
    if counts_up(sources):
        graph = nx.Graph(list(zip(sources, targets, strict=True)))
        rings = sorted(sources) == sorted(targets)
        if numeric and (rings or nx.is_connected(graph)) and not nx.number_of_selfloops(graph):
            return None
    elif not numeric or not set(sources).isdisjoint(targets) or 2 * len(set(targets)) <= len(edges):
        return None
    could_be = "points (id x y)" if numeric else "numbered samples"
    return f"the rows could be {could_be} or links: add a header, name,x,y or source,target,rtt_ms"
