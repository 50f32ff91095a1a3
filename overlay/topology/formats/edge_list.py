"""Read a table that has a header, and then one link per row."""

from ...errors import InputError
from .. import vocabulary as v
from ..headings import (
    Samples,
    choose_value,
    is_latency,
    is_moment_column,
    is_other_thing,
    latency_names,
    names_only_a_moment,
)
from ..limits import MAX_ATTRIBUTES, MAX_LINKS, MAX_NODES, check_limit
from ..listing import Listing
from ..names import folded, tidy
from ..options import COLUMNS_FLAG
from ..reading.cells import Row
from ..reading.numbers import is_moment, is_number
from ..reading.place import examples, quote
from ..reading.table import Header, Table, heading
from ..units import measure_in_context
from ..vocabulary import says, terms, with_conditions_joined

UNNAMED_FIRST = "column 1"  # our label for a first column with no heading: pandas's or R's row numbers


def read_edge_list(table: Table, header: Header, wanted: str = "") -> Listing:
    """Read the links under `header`. `wanted` names the latency column, unless `header` has its position already."""
    ends = header.columns["source"], header.columns["target"]
    check_size(header.rows, ends)
    table.check_width(header)
    _split_summaries(header)
    if not header.rows:
        raise InputError("there are no links under the header")
    cells = header.row.cells
    names = [cell if cell and cells.index(cell) == at else f"column {at + 1}" for at, cell in enumerate(cells)]
    labels = {at: name for at, name in enumerate(names) if at not in ends}
    listing = Listing(table.source, titles=table.titles(header.row.line, "the header"), numbers=table.numbers)
    for row in header.rows:
        a, b = (tidy(row.cell(at)) for at in ends)
        if not a or not b:
            raise incomplete(table, row)
        listing.add_link(a, b, {label: row.cell(at) for at, label in labels.items()}, table.line(row))

    samples = listing.samples()
    wanted = labels.get(header.columns.get("value", -1), wanted)
    with table.at(header.row):
        candidates = samples if wanted else _without_leading_clocks(samples, names[: min(ends)])
        stated = choose_value(candidates, wanted, "column", listing.notices)
        listing.value = stated or _only_column_of_values(samples)
        column = names.index(listing.value)
        if cells[column] and cells.count(cells[column]) > 1 and "value" not in header.columns:
            raise InputError(f"two columns are called {quote(cells[column])}: choose by position with {COLUMNS_FLAG}")
    for row in header.rows:
        if row.width <= column:  # a blank cell is allowed, but this row ends before the value column
            raise incomplete(table, row)
    if metric := _keep_one_metric(listing, samples, listing.value, bool(stated)):
        listing.measure = measure_in_context(f"{metric} {listing.value}", listing.titles, table.source, samples)
    return listing


def check_size(rows: list[Row], ends: tuple[int, int]) -> None:
    check_limit(len(rows), MAX_LINKS, "links")
    names = list({row.cell(at) for row in rows for at in ends} - {""})
    check_limit(len(set(map(folded, names[: 2 * MAX_NODES]))), MAX_NODES, "nodes")


def incomplete(table: Table, row: Row) -> InputError:
    return table.error(row, f"a link needs two names and a latency; found {examples(row.cells)}")


def _split_summaries(header: Header) -> None:
    """Where one column holds ping's `min/avg/max/mdev`, keep only the average in it."""
    for at, label in enumerate(header.row.cells):
        names = label.split("/")
        if len(names) > 2 and says(names[0], v.LEAST) and heading(names[1]) in v.TYPICAL:
            header.row.cells[at] = " ".join(term for term in terms(label) if term not in v.EXTREME | v.SPREAD)
            for row in header.rows:
                parts = row.cell(at).split("/")
                if len(parts) == len(names):
                    unit = parts[-1].lstrip("0123456789., ")
                    row.cells[at] = parts[1].strip() + unit


def _without_leading_clocks(samples: Samples, leading: list[str]) -> Samples:
    """Drop columns such as `time_s` that come before the two ends, since they say when a row was measured.

    Return `samples` unchanged if no other column has numbers.
    """
    clocks = [label for label in leading if is_moment_column(label, ())]
    others = {label: cells for label, cells in samples.items() if label not in clocks}
    return others if any(is_number(cell) for cells in others.values() for cell in cells) else samples


def _only_column_of_values(samples: Samples) -> str:
    """Choose the latency column by elimination, when no heading names it. Raises unless exactly one column is left."""
    labels = [label for label in samples if label != UNNAMED_FIRST and (samples[label] or len(samples) == 1)]
    values = [label for label in labels if not says(label, v.UNIT_WORDS) and not _is_metric(label, samples)]
    free = [label for label in values if not is_moment_column(label, samples[label])]
    free = free or [label for label in values if _may_be_a_duration(label, samples)]
    timed = [label for label in free if _mentions_a_latency(label) and any(map(is_number, samples[label]))]
    if len(timed) == 1 and all(is_other_thing(label) for label in free if label not in timed):
        return timed[0]
    possible = [label for label in free if label in timed or not is_other_thing(label)]
    if len(free) == len(possible) == 1:
        return free[0]
    found = f"among {examples(labels, 8)}" if labels else "beside the names"
    advice = f"call one rtt_ms, or name it with {COLUMNS_FLAG}" if possible else "add one called rtt_ms"
    raise InputError(f"there is no column of latencies {found}: {advice}")


def _may_be_a_duration(label: str, samples: Samples) -> bool:
    """Whether a column such as `time` or `travel_time` may hold durations rather than timestamps."""
    if heading(label) in v.NEUTRAL:
        return True
    return not names_only_a_moment(label) and "time" in terms(label) and not any(map(is_moment, samples[label]))


def _mentions_a_latency(label: str) -> bool:
    """Whether a heading may name a latency: true for `latency_traffic` and `path_time`, false for `rtt_rank`."""
    label = with_conditions_joined(label)
    meaning = [term for term in terms(label) if term not in v.PLAIN]
    if not meaning or says(label, v.NEVER) or meaning[-1] in v.RATINGS | (v.QUANTITIES - v.CARRIED):
        return False
    return says(label, v.SURE_TIMES) or ("time" in terms(label) and v.CARRIED.issuperset(meaning))


def _is_metric(label: str, samples: Samples) -> bool:
    """Whether a column, such as `metric` or `type`, may name the quantity in each row, such as `rtt` or `loss`."""
    named = heading(label) in v.METRICS or heading(label) in ("type", "name", "kind")
    return named and bool(samples[label]) and not any(map(is_number, samples[label]))


def _keep_one_metric(listing: Listing, samples: Samples, value: str, stated: bool) -> str:
    """If a column such as `metric` says what each row measures, keep only the rows that hold a latency.

    Returns the metric's name, such as `rtt_ms`, if it describes all the remaining values. Otherwise returns "".
    """
    for label in (label for label in samples if _is_metric(label, samples)):
        cells = listing.cells(label)
        metrics = list(dict.fromkeys(cells))
        # If the value column's heading or --columns says that all values are latencies, use the metric only to choose
        # among the rows of one pair. A pair that lacks the chosen metric then keeps its rows.
        all_are_latencies = is_latency(value) or (stated and heading(label) not in v.METRICS)
        likely = metrics[:MAX_ATTRIBUTES]
        # These cells may be prose, such as `long distance`, so accept only names made wholly of known latency words.
        if all_are_latencies or heading(label) not in v.METRICS:
            likely = [metric for metric in likely if set(terms(metric)) <= v.PLAIN | v.TIMES]
        if not (latencies := latency_names(likely)):
            if stated:
                continue
            raise InputError(f"the column {quote(label)} says that the values are {examples(metrics)}, not latencies")
        best = latencies[0]
        kept = [index for index, cell in enumerate(cells) if cell == best]
        covered = {listing.pairs[index] for index in kept}
        spared = [index for index, pair in enumerate(listing.pairs) if all_are_latencies and pair not in covered]
        if len(kept) + len(spared) < len(cells):
            others = [metric for metric in metrics if metric != best]
            listing.notices.append(f"took the rows of {quote(best)}, not those of {examples(others)}")
            listing.keep_links(sorted(kept + spared))
        return "" if spared or says(value, v.TIMES) else best
    return ""
