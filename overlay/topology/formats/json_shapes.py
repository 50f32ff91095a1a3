"""Read JSON of any shape that holds a graph or a table. A table is converted to rows, and read like a CSV file."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...errors import InputError
from .. import vocabulary as v
from ..headings import find_label, is_latency, latency_names
from ..limits import MAX_COLUMNS, MAX_DEPTH, MAX_ITEMS, MAX_LINKS, MAX_NODES, MAX_ROUTED_NODES, check_limit
from ..listing import Listing
from ..options import Columns, Options
from ..reading.cells import Row, Split, row_of
from ..reading.numbers import is_value, rough_size
from ..reading.place import error_at, examples, quote
from ..reading.table import Table, counts_up, heading
from ..reading.text import Text
from .frames import PAIR
from .monitors import read_monitor
from .node_link import flatten, from_node_link, is_graph, lower, mapping, median_of, statements, text_of
from .tables import listing_of_table

COMMENT_LINE = re.compile(r"^[ \t]*+//.*", re.MULTILINE)
NOT_BLANK = re.compile(r"\S")
METADATA = {"meta", "metadata", "info", "schema", "config", "settings", "units"}
SHAPES = 'it is not node-link JSON, a list of links, a matrix, or {"from": {"to": latency}}'
Grid = list[list[str]]


def read_json(text: Text, options: Options) -> Listing:
    """Read a JSON file, descending through wrappers such as `{"data": ...}` until a graph or a table is found."""
    document = _parse(text)
    titles: list[str] = []
    notices: list[str] = []
    if measured := read_monitor(document, options.columns, notices):
        return _read_grid(text.source, _pairs(*measured), [], notices, replace(options, columns=Columns()))
    name = ""  # the innermost wrapper key that names the values, such as `rtt_ms`
    while True:
        if _is_cytoscape_list(document):
            document = {"elements": document}
        document = _by_name(document) or document
        if is_graph(document):
            graph = from_node_link(text.source, document, options.columns)
            graph.titles += titles
            return graph
        if grid := _grid(document, name, options):
            if "columns" in document or _is_named_matrix(document):
                titles += statements(document)
            if name and name == options.columns.value and not find_label(name, grid[0][1:]):
                # --columns named a wrapper's key, so do not look for a column of that name.
                options = replace(options, columns=options.columns._replace(value=""))
            return _read_grid(text.source, grid, titles, notices, options)
        key = _content_key(document, options.columns.value, notices)
        titles += statements({other: value for other, value in document.items() if other != key})
        if v.says(key, v.TIMES | v.LENGTH | v.QUANTITIES) or key == options.columns.value:
            name = key
        document = document[key]


def _is_cytoscape_list(document: Any) -> bool:
    if not isinstance(document, list) or not document:
        return False
    return all("data" in lower(item) for item in document) and "id" in lower(lower(document[0])["data"])


def _parse(text: Text) -> Any:
    """Parse the text as JSON. Several documents in a row, as in JSON Lines, are returned as a list."""
    check_limit(sum(map(text.content.count, ",[{")), MAX_ITEMS, "values")
    content = COMMENT_LINE.sub("", text.content).rstrip()
    decoder = json.JSONDecoder(strict=False)
    documents: list[Any] = []
    end = 0
    try:
        while (start := NOT_BLANK.search(content, end)) and len(documents) <= MAX_ITEMS:
            document, end = decoder.raw_decode(content, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise error_at(text.source, error.lineno, f"this is not JSON: {error.msg} (column {error.colno})") from None
    except RecursionError:
        check_limit(MAX_DEPTH + 1, MAX_DEPTH, "levels of nesting")
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None
    check_limit(len(documents), MAX_ITEMS, "values")
    level = documents
    depth = 0
    while level := [value for value in level if isinstance(value, dict | list)]:
        depth += 1
        check_limit(depth, MAX_DEPTH, "levels of nesting")
        level = [item for value in level for item in (value.values() if isinstance(value, dict) else value)]
    return documents[0] if len(documents) == 1 else documents


def _content_key(document: Any, wanted: str, notices: list[str]) -> str:
    """Return the key under which a wrapper object holds the data. Raises if no key stands out."""
    items = document.items() if isinstance(document, dict) else ()
    keys = [key for key, value in items if _is_nested(value) and key.lower() not in METADATA]
    if not keys:
        raise InputError(f"there are no pairs of nodes in this JSON: {SHAPES}")
    check_limit(len(keys), MAX_COLUMNS, "parts in the JSON")
    named = [find_label(wanted, keys), *latency_names(keys)]
    named += [key for key in keys if key.lower() in ("links", "edges", "link", "edge")]
    rest = [key for key in keys if key.lower() != "nodes"]
    if len(rest) == 1:
        named += rest
    if not (key := next(filter(None, named), None)):
        raise InputError(f"any of {examples(keys)} could hold the latencies, and {SHAPES}: name one with --columns KEY")
    if others := [other for other in keys if other != key]:
        notices.append(f"took {quote(key)}, not {examples(others)}")
    return key


def _is_nested(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return isinstance(value, list) and any(isinstance(item, dict | list) for item in value)


def _read_grid(source: str, grid: Grid, titles: list[str], notices: list[str], options: Options) -> Listing:
    check_limit(max(map(len, grid)), MAX_COLUMNS, "columns")
    comments = [Row(0, [title]) for title in titles[:8]]
    rows = [row for number, cells in enumerate(grid, 1) if (row := row_of(number, cells)).cells]
    split = Split(",", rows, comments, tuple(notices))
    return listing_of_table(Table(source, split, options.decimal, lined=False), options)


def _grid(document: Any, name: str, options: Options) -> Grid | None:
    """Convert the document to a table, or return None if it is not one. `name` is the heading for its values."""
    if isinstance(document, list) and document:
        if all(isinstance(item, dict) for item in document):
            return _records([flatten(item) for item in document])
        if all(isinstance(item, list) and len(item) == 3 and isinstance(item[2], dict) for item in document):
            return _records([{"source": text_of(a), "target": text_of(b), **flatten(rest)} for a, b, rest in document])
        return _rows(document, name) if all(isinstance(item, list) for item in document) else None
    if not isinstance(document, dict) or not document:
        return None
    if _is_named_matrix(document):
        return _named_matrix(document, options.columns.value)
    if isinstance(document.get("columns"), list) and _is_rows(document.get("data")):
        return _split_by_pandas(document, name)
    if not all(isinstance(value, dict | list) for value in document.values()):
        return None
    return _columns(document) if _is_by_column(document, options.columns) else _by_node(document, name)


def _is_by_column(document: Mapping[str, Any], asked: Columns) -> bool:
    """Whether the document is a table stored by column, so that its keys are headings and not nodes."""
    if any(map(_is_nested, document.values())):
        return False
    headings = set(map(heading, document))
    if all(headings.intersection(names) for names in v.ENDS.values()) or asked.source in document:
        return True
    numbered = [value for value in document.values() if isinstance(value, dict) and counts_up(list(value))]
    return any(not any(is_value(text_of(cell)) for cell in column.values()) for column in numbered)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _rows(rows: list[list[Any]], name: str) -> Grid:
    title = [[name]] if name else []
    return title + [list(map(text_of, row)) for row in rows]


def _records(records: list[dict[str, str]]) -> Grid:
    labels = list(dict.fromkeys(label for record in records for label in record))
    check_limit(len(labels) * len(records), MAX_ITEMS, "cells")
    return [labels, *([record.get(label, "") for label in labels] for record in records)]


def _split_by_pandas(document: Mapping[str, Any], name: str) -> Grid:
    index = document["index"] if isinstance(document.get("index"), list) else range(len(document["data"]))
    rows = [[name, *document["columns"]], *([key, *row] for key, row in zip(index, document["data"], strict=False))]
    # pandas's `orient="split"` writes a MultiIndex label as a list. Convert it to the usual text, `('rtt', 'ams')`.
    return [[str(tuple(cell)) if isinstance(cell, list) else text_of(cell) for cell in row] for row in rows]


def _columns(document: Mapping[str, Any]) -> Grid:
    """Convert a document with one list or object per column, which is pandas's default, to a table."""
    records: dict[Any, dict[str, str]] = {}
    for label, column in document.items():
        for key, value in column.items() if isinstance(column, dict) else enumerate(column):
            records.setdefault(key, {})[label] = text_of(value)
    return _records(list(records.values()))


def _is_named_matrix(document: Any) -> bool:
    """Whether the document holds both a list of names and a square matrix with one row per name."""
    values = list(document.values()) if isinstance(document, dict) and "columns" not in document else []
    sizes = {len(value) for value in values if _is_rows(value) and max(map(len, value)) == len(value)}
    return any(len(_names(value)) in sizes for value in values)


def _names(value: Any) -> list[str]:
    """The names in a list of strings, or in a list of objects that each have a name. Empty for any other value."""
    items = value if isinstance(value, list) else []
    names = [item if isinstance(item, str) else lower(item).get("name", lower(item).get("id")) for item in items]
    return [] if None in names else list(map(text_of, names))


def _named_matrix(document: Mapping[str, Any], wanted: str) -> Grid:
    key = _content_key({key: value for key, value in document.items() if _is_rows(value)}, wanted, [])
    rows = document[key]
    lists = {key: names for key, value in document.items() if len(names := _names(value)) == len(rows)}
    if len(set(map(tuple, lists.values()))) != 1:
        raise InputError(f"exactly one list must name the {len(rows)} rows of {quote(key)}; found {examples([*lists])}")
    names = next(iter(lists.values()))
    return [[key, *names], *([name, *map(text_of, row)] for name, row in zip(names, rows, strict=True))]


def _by_node(document: Mapping[str, Any], name: str) -> Grid | None:
    """Convert a document whose keys are nodes to a table. Return None if the keys are not nodes.

    The value under each key may be the node's latencies to other nodes, its links, its matrix row or its coordinates.
    """
    entries = list(document.values())
    if len(entries) > 1 and all(isinstance(entry, list) for entry in entries):
        if not any(map(_is_nested, entries)):
            rows = [[key, *entry] for key, entry in document.items()]
            return _rows(rows, name) if _are_rows_of_nodes(document) else None
        if _are_lists_of_links(document):
            return _records([{"source": key, **flatten(link)} for key, entry in document.items() for link in entry])
    if not all(isinstance(entry, dict) for entry in entries):
        return None
    if all(map(PAIR.fullmatch, document)):  # the keys are pandas MultiIndex labels, such as ('rtt', 'ams')
        levels = [PAIR.findall(key)[0] for key in document]
        if len({upper for upper, _ in levels}) == 1:
            return _by_node({b: entry for (_, b), entry in zip(levels, document.values(), strict=True)}, levels[0][0])
    inner = {key for entry in entries for key in entry}
    has_names = any(isinstance(value, str) and not is_value(value) for value in entries[0].values())
    are_numbered_records = has_names and counts_up(list(document))
    if not inner.isdisjoint(document) and not are_numbered_records:
        return _pairs(document, name)
    if any(map(_is_nested, entries)) or len(entries) < 2:
        return None
    side = "name" if set(map(heading, inner)).intersection((*v.LATITUDES, "x")) else ""
    return _records([{side: key, **flatten(entry)} for key, entry in document.items()])


def _are_rows_of_nodes(document: Mapping[str, list[Any]]) -> bool:
    """Whether each key is a node, and its value is that node's row of a matrix or one link such as `["fra", 5]`."""
    entries = list(document.values())
    firsts = [text_of(cell) for entry in entries for cell in entry[:1]]
    if not any(map(is_value, firsts)) or any(first in document for first in firsts):
        return True
    diagonal = [text_of(cell) for at, entry in enumerate(entries) for cell in entry[at : at + 1]]
    # Two rows of two numbers could also be two points (x, y), so take them as a matrix only if the diagonal is empty.
    return max(map(len, entries)) == len(entries) and (len(entries) > 2 or not any(map(rough_size, diagonal)))


def _are_lists_of_links(document: Mapping[str, list[Any]]) -> bool:
    """Whether each key is a node with a list of its links, and not a section such as `hosts` or `cables`."""
    links = [(key, link) for key, entry in document.items() for link in entry]
    sources = set(v.ENDS["source"])
    if not all(isinstance(link, dict) and sources.isdisjoint(map(heading, link)) for _, link in links):
        return False
    if any(text_of(cell) in document and text_of(cell) != key for key, link in links for cell in link.values()):
        return True
    fields = [{field for link in entry for field in flatten(link)} for entry in document.values() if entry]
    shared = set.intersection(*fields)
    has_part_of_link = any(is_latency(field) or heading(field) in v.ENDS["target"] for field in shared)
    return has_part_of_link or all(each == shared for each in fields)


def _by_name(document: Any) -> dict[str, Any] | None:
    """Turn records such as `{"From": "a", "Values": {"b": 5}}` into `{"Values": {"a": {"b": 5}}}`, or return None."""
    records = [mapping(item) for item in document] if isinstance(document, list) and document else [{}]
    paired = any(heading(key) in v.ENDS["target"] and text_of(value) for key, value in records[0].items())
    fields = [] if paired else list(records[0])[:50]
    inner = {key: {other for record in records for other in mapping(record.get(key))} for key in fields}
    for end in (key for key in fields if not inner[key] and any(inner.values())):
        names = [text_of(record.get(end)) for record in records]
        if keys := [key for key in fields if not inner[key].isdisjoint(names)]:
            if len(set(names)) < len(names):
                raise InputError(f"two records have the same {quote(end)}: write each as source, target and rtt_ms")
            units = {key: text for key, text in records[0].items() if v.says(key, v.UNIT_WORDS)}
            return units | {key: {a: mapping(b.get(key)) for a, b in zip(names, records, strict=True)} for key in keys}
    return None


def _pairs(document: Mapping[str, Mapping[str, Any]], name: str) -> Grid:
    """Turn `{"from": {"to": value}}` into a table.

    The table is a matrix if the values are plain numbers and cover the diagonal or 90% of the pairs. Otherwise it is a
    list of links.
    """
    pairs = {(a, b): value for a, entry in document.items() for b, value in entry.items()}
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    check_limit(len(names), MAX_NODES, "nodes")
    if len(names) > MAX_ROUTED_NODES:  # too large for a matrix, so the limit on links applies
        check_limit(len(pairs), MAX_LINKS, "links")
    texts = {pair: median_of(value) if isinstance(value, list) else text_of(value) for pair, value in pairs.items()}
    bare = not any(isinstance(value, dict) for value in pairs.values()) and all(map(is_value, texts.values()))
    linked = set(map(frozenset, pairs))
    has_diagonal = any(a == b for a, b in pairs)
    dense = has_diagonal or 2 * len(linked) >= 0.9 * len(names) * (len(names) - 1)
    if bare and dense and len(names) <= MAX_ROUTED_NODES:
        return [[name, *names], *([a, *(texts.get((a, b), "") for b in names)] for a in names)]
    fields = (flatten(each) if isinstance(each, dict) else {name or "value": texts[at]} for at, each in pairs.items())
    return _records([{"source": a, "target": b} | rest for (a, b), rest in zip(pairs, fields, strict=True)])
