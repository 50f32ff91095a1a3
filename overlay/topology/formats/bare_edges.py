"""A list of links with no header: `a b 5` on each line, as Rocketfuel and networkx write them."""

import re
from pathlib import Path

from ...text import count
from ..draft import Draft, examples
from ..limits import MAX_LINKS, check_limit
from ..reading.cells import Row
from ..reading.numbers import UNITS, is_value
from ..reading.place import quote
from ..reading.table import MAX_TITLE_ROWS, Table
from ..units import Measure, is_other_thing, measure_in_titles, measure_of, value_labels
from .link_rows import add_link, name_nodes

ADD_HEADER = "add a header such as source,target,rtt_ms"
ROCKETFUEL_NAME = re.compile(r"[^,]+,\+[^,]*[0-9]")
DICTIONARY_ITEM = re.compile(r"""['"]([^'"]{1,60})['"]: ?['"]?([^,'"}]{1,60})""")
FRACTION = re.compile(r"[0-9]+[.,][0-9]+([eE][-+]?[0-9]+)?")
YEAR = re.compile(r"199[0-9]|20[0-9][0-9]")


def read_bare_edges(table: Table, sure: bool) -> Draft:
    """Unless the user is `sure` that these are links, refuse what is more likely something else."""
    check_limit(len(table.rows), MAX_LINKS, "links")
    rows = [_unpadded(row) for row in table.rows]
    start = _first_link(table, rows)
    titles = [" ".join(row.cells) for row in rows[:start]]
    draft = Draft(measure=measure_in_titles([" ".join(row.cells) for row in table.comments] + titles))
    if titles:
        draft.notices.append(f"skipped {count(start, 'line')} above the links: {examples(titles)}")
    if not sure:
        _refuse_doubtful(table, rows, start)
    for row in rows[start:]:
        add_link(draft, table, row, row.cell(0), row.cell(1), _value(table, row, draft))
    rocketfuel_names = sum(bool(ROCKETFUEL_NAME.fullmatch(link.source[:200])) for link in draft.links)
    if Path(table.source).suffix.lower() == ".intra" or 2 * rocketfuel_names > len(draft.links):
        draft.measure = Measure("Rocketfuel's format", "ms", one_way=True)
    name_nodes(draft)
    return draft


def _unpadded(row: Row) -> Row:
    """Without the empty cells of tabs that only align the columns."""
    cells = list(filter(None, row.cells))
    return Row(row.line, cells) if 3 <= len(cells) < len(row.cells) else row


def _first_link(table: Table, rows: list[Row]) -> int:
    """The first row with a value in the third column, or with the name of a node that the rows below have."""
    head = rows[: 10 * MAX_TITLE_ROWS]
    links = [row for row in head if len(row.cells) > 2 and (is_value(row.cells[2]) or row.cells[2].startswith("{"))]
    names = {name for row in links for name in row.cells[:2]}
    for index, row in enumerate(head[:MAX_TITLE_ROWS]):
        # So a damaged first link is reported, not skipped as a title.
        if row in links or (names.intersection(row.cells[:2]) and not value_labels(row.cells[2:])):
            return index
    expected = "two names and a latency, as under the header source,target,rtt_ms, or a row of a matrix"
    raise table.error(rows[0], f"expected {expected}; found {examples(rows[0].cells)}")


def _refuse_doubtful(table: Table, rows: list[Row], start: int) -> None:
    above, first, others = rows[max(start - 1, 0)], rows[start], rows[start + 1 :]
    if start and len(above.cells) == 3 and (other := next(filter(is_other_thing, above.cells), None)):
        raise table.error(above, f"{quote(other)} is no column of latencies or of names: {ADD_HEADER}")
    if others and YEAR.fullmatch(first.cell(2)) and not any(set(first.cells[:2]) & set(row.cells) for row in others):
        raise table.error(first, "this could be a title or a link: put # before a title, or pass --format edges")
    for row in rows[start : start + MAX_TITLE_ROWS]:
        if name := next(filter(FRACTION.fullmatch, row.cells[:2]), None):
            doubt = f"{quote(name)} could be a name, or a value of a matrix that is not square"
            raise table.error(row, f"{doubt}: {ADD_HEADER}")


def _value(table: Table, row: Row, draft: Draft) -> str | None:
    if len(row.cells) == 4 and row.cells[3].lower() in UNITS:
        return " ".join(row.cells[2:])
    if len(row.cells) > 3 and not row.cells[3].startswith("#"):
        advice = f"{ADD_HEADER}, quote a name that holds the separator, and put # before a title"
        raise table.error(row, f"there are {len(row.cells)} cells, not two names and a latency: {advice}")
    if not row.cell(2).startswith("{"):
        return row.cell(2) if len(row.cells) + row.blanks > 2 else None
    values = dict(DICTIONARY_ITEM.findall(row.cell(2)[:1000]))  # networkx.write_edgelist
    if not (labels := value_labels(values)):
        return ""
    measure = measure_of(labels[0])
    if draft.links and draft.links[-1].value is not None and measure != draft.measure:
        raise table.error(row, f"this link has {measure.origin}, and those above have {draft.measure.origin}")
    draft.measure = measure
    return str(values[labels[0]]).strip()
