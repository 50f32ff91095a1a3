"""What lists of links share, with a header or without: a row becomes a link, and the links name the nodes."""

from ...errors import InputError
from ..draft import Draft, examples
from ..limits import MAX_NODES, check_limit
from ..names import tidy
from ..reading.cells import Row
from ..reading.table import Table
from .attributes import read_link


def add_link(draft: Draft, table: Table, row: Row, source: str, target: str, text: str | None) -> None:
    """`text` is None where the row stops short of its value, which is an error, while a blank is only a gap."""
    a, b = tidy(source), tidy(target)
    try:
        if not a or not b or text is None:
            raise InputError(f"a link needs two names and a latency; found {examples(row.cells)}")
        draft.links.append(read_link(a, b, text, table.numbers, row.line))
    except InputError as error:  # `table.at` would cost as much as all the rest
        raise table.error(row, str(error)) from None


def name_nodes(draft: Draft) -> None:
    """Names that differ only in letter case are one node, unless a link between two of them shows that case counts."""
    names = list(dict.fromkeys(name for link in draft.links for name in link[:2]))
    check_limit(len(names), MAX_NODES, "nodes")
    first = {name.casefold(): name for name in reversed(names)}
    if len(first) < len(names) and not any(a != b and a.casefold() == b.casefold() for a, b, *_ in draft.links):
        others = [name for name in names if first[name.casefold()] != name]
        draft.notices.append(f"took names that differ only in letter case for one node: {examples(others)}")
        names = [name for name in names if first[name.casefold()] == name]
        draft.links = [
            link._replace(source=first[link.source.casefold()], target=first[link.target.casefold()])
            for link in draft.links
        ]
    draft.labels = {name: name for name in names}
