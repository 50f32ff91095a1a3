"""Find the two columns that name each link's end nodes, by their headings or, failing that, by their cells."""

import re
from itertools import combinations

import networkx as nx

from .. import vocabulary as v
from ..headings import is_latency, is_moment_column, is_other_thing
from ..listing import Pair
from ..reading.numbers import is_moment, is_number
from ..reading.table import Header, counts_up, heading

SAMPLE_ROWS = 2_000  # enough to see whether two columns share names
SAMPLE_CELLS = 20  # enough to tell names from numbers
MAX_NAME_COLUMNS = 12


def find_ends(header: Header) -> tuple[int, ...] | None:
    """Return the positions of the two columns that hold the links' ends, or None.

    If two headings matched `vocabulary.ENDS`, the caller has already put their positions in `header.columns`.
    """
    labels = header.row.cells
    named = tuple(header.columns.values())
    if named and not heading(labels[named[0]]).endswith(v.GROUPS):
        return named
    if list(map(heading, labels[:2])) == ["s", "t"]:  # here `s` and `t` mean source and target, not seconds and time
        return 0, 1

    cells = _sample_columns(header)
    leading = tuple(at for at in list(cells)[:2] if _may_be_names(labels[at], cells[at], leading=True))
    names = [at for at in cells if _may_be_names(labels[at], cells[at])][:MAX_NAME_COLUMNS]
    if len(labels) == 3 and not any(map(is_latency, labels)):  # the third column is then the value
        names = [at for at in names if at < 2]
        rows = [(row.cell(0), row.cell(1)) for row in header.rows]
        unexplained = not named and not are_counterparts(*labels[:2]) and not v.says(labels[2], v.NEUTRAL | v.TIMES)
        if unexplained and all(is_number(second) for _, second in rows) and unlike_links(rows):
            return None  # the rows are points with unfamiliar headings, such as `id,easting,northing`
    alike = [(a, b) for a, b in combinations(names, 2) if are_counterparts(labels[a], labels[b])]
    for a, b in alike:
        if {heading(labels[a]), heading(labels[b])} in v.PAIRS:
            return a, b

    pairs = list(combinations(sorted({*names, *leading}), 2))
    links = {(a, b): _links(cells[a], cells[b]) for a, b in pairs}
    # If a node's name appears in two columns, those are probably the ends. Small numbers can match by chance, so
    # consider numeric columns only if they come first or have paired headings, such as `asn1` and `asn2`.
    worded = {at for at in names if not any(map(is_number, cells[at][:SAMPLE_CELLS]))}
    likely = [pair for pair in pairs if pair == leading or pair in alike or worded.issuperset(pair)]
    sharing = [pair for pair in likely if _share_a_name(links[pair])]
    # `plain` holds the pairs of columns that fit the usual layout: two columns of names, followed by the values.
    plain = [(a, b) for a, b in pairs if (a, b) in (leading, tuple(names[:2])) and b + 1 not in names]
    plain = [(a, b) for a, b in plain if len(labels) == 3 or any(map(is_latency, labels[b:]))]
    if settled := next((pair for pair in plain if pair in sharing + alike), named):
        return settled

    found = [(a, b) for a, b in plain if (a, b) == leading and _are_two_kinds([labels[a], labels[b]], links[a, b])]
    found += sorted(alike, key=lambda pair: pair not in sharing)
    apart = [pair for pair in sharing if all(set(pair).isdisjoint(other) for other in alike)]
    if len(apart) == 1:
        found += apart
    rivals = [pair for at, pair in enumerate(found) if all(set(pair).isdisjoint(other) for other in found[:at])]
    # Prefer the pair with the most distinct links and nodes: columns such as `src_zone` and `dst_zone` have fewer.
    return max(rivals, key=lambda pair: (len(links[pair]), len(set().union(*links[pair]))), default=None)


def are_counterparts(first: str, second: str) -> bool:
    """Whether two headings name the two ends of a link, as `asn1` and `asn2` or `src_ip` and `dst_ip` do."""
    a, b = (set(re.findall(r"[^\W\d]+|\d+", " ".join(v.terms(label)))) for label in (first, second))
    if len(a - b) != 1 or len(b - a) != 1 or heading(first) + heading(second) == "xy":
        return False
    return a | b in v.PAIRS or any(
        near - far <= v.NEAR_ENDS and far - near <= v.FAR_ENDS for near, far in ((a, b), (b, a))
    )


def unlike_links(pairs: list[Pair]) -> bool:
    """Whether the rows look like points or samples rather than links.

    That is the case if no value repeats in the first column, and the pairs do not form a network such as a ring, a tree
    or a star.
    """
    firsts = [first for first, _ in pairs]
    if len(pairs) < 3 or len(set(firsts)) < len(pairs):
        return False
    seconds = [second for _, second in pairs]
    numeric = all(map(is_number, seconds))
    if counts_up(firsts):
        graph = nx.Graph(pairs)
        is_network = sorted(firsts) == sorted(seconds) or nx.is_connected(graph)
        return not (numeric and is_network and not nx.number_of_selfloops(graph))
    return numeric and set(firsts).isdisjoint(seconds) and 2 * len(set(seconds)) > len(pairs)


def _sample_columns(header: Header) -> dict[int, list[str]]:
    """Return the first cells of each column that has a heading, by position. A column of row numbers is left out."""
    labels = header.row.cells
    cells = {at: [row.cell(at) for row in header.rows[:SAMPLE_ROWS]] for at, label in enumerate(labels) if label}
    numbered = len(labels) > 3 and heading(labels[0]) in v.COUNTERS | v.INDEXES and counts_up(cells[0])
    # In `id,peer_id`, the `id` is a node and not a row number.
    if numbered and not is_latency(labels[2]) and not are_counterparts(*labels[:2]):
        del cells[0]
    return cells


def _links(sources: list[str], targets: list[str]) -> set[Pair]:
    return {(a, b) for a, b in zip(sources, targets, strict=True) if a and b and a != b}


def _share_a_name(links: set[Pair]) -> bool:
    return not {a for a, _ in links}.isdisjoint(b for _, b in links)


def _may_be_names(label: str, cells: list[str], leading: bool = False) -> bool:
    """Whether a column may hold node names.

    Pass `leading` for the first two columns, to loosen the test. It then accepts headings such as `hop` or `port`, and
    almost any heading whose cells are words.
    """
    cells = cells[:SAMPLE_CELLS]
    numbers = list(filter(is_number, cells))
    if is_latency(label) or not all(map(str.isalnum, numbers)):
        return False
    if is_moment_column(label, cells) or v.says(label, v.NEVER):
        return leading and not numbers and not any(map(is_moment, cells))
    *of_what, last = v.terms(label) or [""]
    # Numbers in a column such as `node_id` name nodes. In a column called `id` or `ping_id`, they are row numbers.
    is_id = last in ("id", "index", "idx") and (not numbers or (bool(of_what) and not v.says(label, v.TIMES)))
    return is_id or leading or not is_other_thing(label)


def _are_two_kinds(labels: list[str], links: set[Pair]) -> bool:
    """Whether two columns with no name in common link two kinds of node, such as offices and data centres.

    Be stricter if no name repeats in one of the columns. The second column may then only describe the hosts in the
    first, as `country` would.
    """
    unknown = [label for label in labels if not v.says(label, v.TELLING)]
    if not links or any(v.says(label, v.SETTINGS) or not _may_be_names(label, []) for label in unknown):
        return False
    if all(len(set(column)) < len(links) for column in zip(*links, strict=True)):
        return True
    joined = nx.is_connected(nx.Graph(list(links))) or not v.TELLING.isdisjoint(map(heading, labels))
    return joined and not any(v.says(label, v.DESCRIPTIONS) for label in unknown)
