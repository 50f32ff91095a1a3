"""A table with one link a row: two names and a latency, with or without a header."""

import re
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..draft import Draft, Link, counted, examples
from ..limits import MAX_LINKS, MAX_NODES, check_limit
from ..names import tidy
from ..reading.cells import Row
from ..reading.numbers import UNITS, is_gap, is_number
from ..reading.place import quote
from ..reading.table import MAX_TITLE_ROWS, Header, Table, heading
from ..units import Measure, measure_in_titles, measure_of, value_labels
from .attributes import read_link

NOUNS = ("", "node", "host", "name", "site", "region", "city", "id", "ip")
ENDS = {
    "source": [end + noun for noun in NOUNS for end in ("source", "src", "from", "origin")],
    "target": [end + noun for noun in NOUNS for end in ("target", "dst", "dest", "destination", "to")],
}
for noun in ("node", "host", "site"):
    ENDS["source"] += [noun + "1", noun + "a"]
    ENDS["target"] += [noun + "2", noun + "b"]
ROCKETFUEL_NAME = re.compile(r"[^,]+,\+[^,]*[0-9]")
DICTIONARY_ITEM = re.compile(r"""['"]([^'"]{1,60})['"]: *['"]?([^,'"}]{1,60})""")


def find_edge_header(table: Table) -> Header | None:
    """A header that names both ends, or else one that names a latency after two other columns."""
    header = table.find_header(ENDS, required=ENDS)
    if header and not any(map(is_number, header.row.cells)):
        return header
    for row in table.rows[:MAX_TITLE_ROWS]:
        if len(row.cells) > 2 and any(map(is_number, row.cells)):
            break
        if len(row.cells) > 2 and all(row.cells[:2]) and value_labels(row.cells[2:]) and _tops_links(table, row):
            return table.find_header({"source": row.cells[:1], "target": row.cells[1:2]}, required=ENDS)
    return None


def _tops_links(table: Table, row: Row) -> bool:
    """Whether the row is a header, and not a title with the word `latency` in it or a matrix's row of names."""
    below = next((other for other in table.rows if other.line > row.line), None)
    if not below or len(below.cells) != len(row.cells) or not any(map(is_number, below.cells[2:])):
        return False
    return below.cells[0] not in row.cells[1:] and (len(row.cells) == 3 or not is_number(below.cells[1]))


def read_edge_list(table: Table, header: Header | None) -> Draft:
    check_limit(len(header.rows if header else table.rows), MAX_LINKS, "links")
    draft = _with_header(table, header) if header else _without_header(table)
    if not draft.links:
        raise InputError("there are no links under the header")
    _name_nodes(draft)
    return draft


def _with_header(table: Table, header: Header) -> Draft:
    table.check_width(header)
    draft = Draft()
    others = {cell: index for index, cell in enumerate(header.row.cells) if index not in header.columns.values()}
    unit_column = next((others.pop(cell) for cell in list(others) if heading(cell) in ("unit", "units")), None)
    others.pop("", None)
    labels = value_labels(others) or [label for label in others if len(others) == 1 and not _is_other_thing(label)]
    if not labels:
        found = f"among {examples(list(others))}" if others else "beside the names"
        raise table.error(header.row, f"there is no column of latencies {found}: call one rtt_ms, latency_s or delay")
    if header.row.cells.count(labels[0]) > 1:
        raise table.error(header.row, f"two columns are called {quote(labels[0])}")
    if len(labels) > 1:
        draft.notices.append(f"took the column {quote(labels[0])}, not {examples(labels[1:])}")
    draft.measure = measure_of(labels[0])
    titled = measure_in_titles(" ".join(row.cells) for row in header.titles)
    if not draft.measure.unit and titled.origin:
        draft.measure = replace(titled, one_way=titled.one_way or draft.measure.one_way)
    for row in _without_notes(header.rows, draft):
        text = row.cell(others[labels[0]])
        if row.cell(unit_column) and not is_gap(text):
            text += " " + row.cell(unit_column)
        draft.links.append(_link(table, row, header.cell(row, "source"), header.cell(row, "target"), text))
    return draft


def _is_other_thing(label: str) -> bool:
    return bool(re.search("band|capacity|speed|bps|^bw|loss|jitter|type|date|stamp", heading(label)))


def _without_header(table: Table) -> Draft:
    rows = [Row(row.line, [cell for cell in row.cells if cell]) for row in table.rows]  # tabs may only align
    start = next((index for index, row in enumerate(rows[:MAX_TITLE_ROWS]) if _is_link(row)), None)
    if start is None:
        expected = "two names and a latency, as under the header source,target,rtt_ms, or a row of a matrix"
        raise table.error(table.rows[0], f"expected {expected}; found {examples(table.rows[0].cells)}")
    titles = [" ".join(row.cells) for row in table.comments + rows[:start]]
    draft = Draft(measure=measure_in_titles(titles))
    if start:
        draft.notices.append(f"skipped {counted(start, 'line')} above the links: {examples(titles[-start:])}")
    for row in _without_notes(rows[start:], draft):
        text = row.cell(2)
        if len(row.cells) == 4 and row.cells[3].lower() in UNITS:
            text += " " + row.cells[3]
        elif len(row.cells) > 3 and not row.cells[3].startswith("#"):
            advice = "add a header such as source,target,rtt_ms, and quote what holds the separator"
            raise table.error(row, f"there are {len(row.cells)} cells, so the latency could be any: {advice}")
        if text.startswith("{"):  # networkx.write_edgelist
            values = dict(DICTIONARY_ITEM.findall(text))
            labels = value_labels(values)
            text = values[labels[0]].strip() if labels else ""
            draft.measure = measure_of(labels[0]) if labels else draft.measure
        draft.links.append(_link(table, row, row.cell(0), row.cell(1), text))
    rocketfuel_names = sum(bool(ROCKETFUEL_NAME.fullmatch(link.source[:200])) for link in draft.links)
    if Path(table.source).suffix.lower() == ".intra" or 2 * rocketfuel_names > len(draft.links):
        draft.measure = Measure("Rocketfuel's format", "ms", one_way=True)
    return draft


def _is_link(row: Row) -> bool:
    return len(row.cells) >= 3 and (is_number(row.cells[2]) or row.cells[2].startswith("{"))


def _without_notes(rows: list[Row], draft: Draft) -> list[Row]:
    """The rows but for a total or a remark under the table."""
    end = len(rows)
    while end > 1 and (cells := list(filter(None, rows[end - 1].cells))):
        if not (len(cells) == 1 and " " in cells[0] and not is_number(cells[0].split()[-1])) and not (
            len(cells) < 3 and heading(cells[0]) in ("total", "sum", "average", "mean")
        ):
            break
        end -= 1
    if end < len(rows):
        draft.notices.append(f"skipped the remarks under the links, from line {rows[end].line}")
    return rows[:end]


def _link(table: Table, row: Row, source: str, target: str, text: str) -> Link:
    try:
        if not (a := tidy(source)) or not (b := tidy(target)):
            raise InputError(f"a link needs two names and a latency; found {examples(row.cells)}")
        return read_link(a, b, text, table.numbers, row.line)
    except InputError as error:
        raise table.error(row, str(error)) from None


def _name_nodes(draft: Draft) -> None:
    """Names that differ only in letter case are one node, unless a link between two of them shows that case counts."""
    names = list(dict.fromkeys(name for link in draft.links for name in link[:2]))
    check_limit(len(names), MAX_NODES, "nodes")
    first = {name.casefold(): name for name in reversed(names)}
    if len(first) < len(names) and not any(a != b and a.casefold() == b.casefold() for a, b, *_ in draft.links):
        others = [name for name in names if first[name.casefold()] != name]
        draft.notices.append(f"took names that differ only in letter case for one node: {examples(others)}")
        names = [name for name in names if first[name.casefold()] == name]
        draft.links = [Link(first[a.casefold()], first[b.casefold()], *rest) for a, b, *rest in draft.links]
    draft.labels = {name: name for name in names}
