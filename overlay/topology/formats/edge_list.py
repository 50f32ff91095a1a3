"""A table with one link a row, under a header."""

from ...errors import InputError
from .. import vocabulary as v
from ..draft import Draft
from ..limits import MAX_ATTRIBUTES, MAX_LINKS, MAX_NODES, check_limit
from ..measures import PLAIN, Samples, is_latency, is_other_thing, latency_labels, measure_in_context
from ..names import folded, tidy
from ..options import COLUMNS_FLAG
from ..reading.cells import Row
from ..reading.numbers import is_number
from ..reading.place import examples, quote
from ..reading.table import Header, Table, heading
from ..vocabulary import says, terms
from .links import UNIT_WORDS, Edge, add_links, choose_value, is_moment_column, sample


def read_edge_list(table: Table, header: Header, wanted: str = "") -> Draft:
    """`wanted` is the column of values that the user named, unless the header already says which it is."""
    check_size(header.rows, ends := (header.columns["source"], header.columns["target"]))
    table.check_width(header)
    _split_summaries(header)
    if not header.rows:
        raise InputError("there are no links under the header")
    draft = Draft()
    cells = header.row.cells
    names = [cell if cell and cells.index(cell) == at else f"column {at + 1}" for at, cell in enumerate(cells)]
    labels = {at: name for at, name in enumerate(names) if at not in ends}
    edges = [_edge(table, header, row, labels) for row in header.rows]
    samples = sample(edges)
    wanted = labels.get(header.columns.get("value", -1), wanted)
    # A `time_s` before the ends is when the row was measured, if another column has numbers.
    others = {key: samples[key] for at, key in labels.items() if at > min(ends) or not is_moment_column(key, ())}
    clocked = not wanted and any(is_number(cell) for column in others.values() for cell in column)
    with table.at(header.row):
        stated = choose_value(others if clocked else samples, wanted, "column", draft.notices)
        column = names.index(label := stated or _unnamed_value(samples))
        if cells[column] and cells.count(cells[column]) > 1 and "value" not in header.columns:
            raise InputError(f"two columns are called {quote(cells[column])}: choose by position with {COLUMNS_FLAG}")
    if short := next((row for row in header.rows if len(row.cells) + row.blanks <= column), None):
        raise incomplete(table, short)  # a blank is only a gap, but this row stops short
    edges, metric = _one_metric(edges, samples, label, bool(stated), draft)
    titles = table.titles(header.row.line, "the header")
    draft.measure = measure_in_context(f"{metric} {label}".strip(), titles, table.source, samples)
    numbers = table.numbers.within([edge.attributes[label] for edge in edges], table.separator == ",")
    add_links(draft, table.source, edges, label, samples, numbers)
    return draft


def check_size(rows: list[Row], ends: tuple[int, int]) -> None:
    check_limit(len(rows), MAX_LINKS, "links")
    names = list({row.cell(at) for row in rows for at in ends} - {""})
    check_limit(len(set(map(folded, names[: 2 * MAX_NODES]))), MAX_NODES, "nodes")


def _split_summaries(header: Header) -> None:
    """Of ping's `min/avg/max/mdev` in one column, keep the average."""
    for at, label in enumerate(header.row.cells):
        if len(names := label.split("/")) > 2 and says(names[0], v.LEAST) and heading(names[1]) in v.TYPICAL:
            header.row.cells[at] = " ".join(term for term in terms(label) if term not in v.EXTREME | v.SPREAD)
            for row in header.rows:
                if len(parts := row.cell(at).split("/")) == len(names):
                    row.cells[at] = parts[1].strip() + parts[-1].lstrip("0123456789., ")


def _edge(table: Table, header: Header, row: Row, labels: dict[int, str]) -> Edge:
    a, b = tidy(header.cell(row, "source")), tidy(header.cell(row, "target"))
    if not a or not b:
        raise incomplete(table, row)
    return Edge(a, b, {label: row.cell(at) for at, label in labels.items()}, table.line(row))


def incomplete(table: Table, row: Row) -> InputError:
    return table.error(row, f"a link needs two names and a latency; found {examples(row.cells)}")


def _unnamed_value(samples: Samples) -> str:
    """Where no name states the latency, it can only be the one column that has no other job."""
    labels = [label for label in samples if label != "column 1" and (samples[label] or len(samples) == 1)]
    free = [label for label in labels if not says(label, UNIT_WORDS) and not _is_metric(label, samples)]
    clocks = [label for label in free if is_moment_column(label, samples[label])]
    free = [label for label in free if label not in clocks] or [each for each in clocks if heading(each) in v.NEUTRAL]
    if len(free) == 1 and not is_other_thing(free[0]):
        return free[0]
    found = f"among {examples(labels, 8)}" if labels else "beside the names"
    raise InputError(f"there is no column of latencies {found}: call one rtt_ms, or name it with {COLUMNS_FLAG}")


def _is_metric(label: str, samples: Samples) -> bool:
    named = heading(label) in v.METRICS or heading(label) in ("type", "name", "kind")
    return named and bool(samples[label]) and not any(map(is_number, samples[label]))


def _one_metric(edges: list[Edge], samples: Samples, value: str, stated: bool, draft: Draft) -> tuple[list[Edge], str]:
    """Where a column says what each row measures, the rows of the latency, and what they call it.

    Values that a name or a flag calls latencies are all latencies. Then it only chooses among a pair's rows.
    """
    for label in (label for label in samples if _is_metric(label, samples)):
        named = is_latency(value) or (stated and heading(label) not in v.METRICS)
        metrics = list(dict.fromkeys(edge.attributes[label] for edge in edges))
        sure = heading(label) in v.METRICS and not named
        likely = [each for each in metrics[:MAX_ATTRIBUTES] if sure or set(terms(each)) <= PLAIN | v.TIMES]
        if best := next(iter(latency_labels(dict.fromkeys(likely, ("1",)))), None):
            having = {edge[:2] for edge in edges if edge.attributes[label] == best}
            kept = [edge for edge in edges if edge.attributes[label] == best or (named and edge[:2] not in having)]
            if len(kept) < len(edges):
                others = [metric for metric in metrics if metric != best]
                draft.notices.append(f"took the rows of {quote(best)}, not those of {examples(others)}")
            return kept, "" if says(value, v.TIMES) or len(having) < len({edge[:2] for edge in kept}) else best
        if not stated:
            raise InputError(f"the column {quote(label)} says that the values are {examples(metrics)}, not latencies")
    return edges, ""
