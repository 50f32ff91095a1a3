"""Read the numbers in a listing: the value of each link, and the position of each node."""

import math
import re
from dataclasses import dataclass, field, replace

from ..errors import InputError
from ..text import count
from . import vocabulary as v
from .coordinates import Positions, read_positions
from .headings import Samples, choose_value, is_latency, is_moment_column, is_other_thing
from .limits import MAX_ATTRIBUTES, check_limit
from .listing import Link, Listing
from .names import one_spelling
from .options import COLUMNS_FLAG, Options
from .probes import Probes
from .reading.numbers import KM_PER, Numbers, is_gap, is_number, own_unit
from .reading.place import error_at, examples, quote
from .reading.table import heading
from .units import Measure, measure_in_context, parse_unit
from .vocabulary import says, terms

NODE_LABELS = ("label", "name", "hostname")
# Never suggest these edge attributes to the user as a possible latency.
STRUCTURE = ("source", "target", "from", "to", "weight")
# Node attributes that drawing programs add. They show that x and y are only positions in a picture.
DRAWING = {"graphics", "shapetype", "shape", "fill", "r", "vx", "fx"}
SHADOW = {"hostbandwidthup", "bandwidthup"}  # node attributes that identify a graph of the Shadow simulator
STATED_TIME = re.compile(r"[0-9] ?(ms|us|µs)\b")


@dataclass
class Draft:
    """A network in the file's own units, before the rules for untidy networks are applied."""

    source: str
    labels: dict[str, str]  # node key (as used in links) -> the node's label
    positions: Positions
    directed: bool
    routed: bool
    notices: list[str]
    links: list[Link] = field(default_factory=list)
    measure: Measure = field(default_factory=Measure)
    sampled_by: str | None = None  # if pairs were measured repeatedly, the column that gives each row's time or round
    scaleless: str = ""  # why the positions cannot be used for latencies without --unit; empty if they can
    advice: str = ""  # what to tell the user if the file turns out to have no latencies


def draft_of(listing: Listing, options: Options) -> Draft:
    numbers = listing.numbers or _numbers_of_a_graph(listing, options)
    node_attributes = set[str]().union(*(node.cells for node in listing.nodes))
    check_limit(len(node_attributes), MAX_ATTRIBUTES, "different attributes")
    labels = _node_labels(listing)
    positions = read_positions(listing, numbers)
    draft = Draft(listing.source, labels, positions, listing.directed, listing.routed, listing.notices)
    timed = sorted(name for name in node_attributes if says(name, v.TIMES) and is_latency(name))
    if timed and not listing.pairs:
        raise InputError(f"the nodes have latencies, as {quote(timed[0])}, but there are no links: list each pair")

    samples = listing.samples()
    label = listing.value
    if label is None:
        samples = {name: cells for name, cells in samples.items() if cells}
        label = _choose_attribute(listing, samples, options.columns.value, draft)
    unread = _unread(samples) if label is None else []
    if unread:
        draft.advice = f"if one of the attributes {examples(unread)} is the latency, name it with {COLUMNS_FLAG}"
    node_headings = set(map(heading, node_attributes))
    drawn = listing.drawn or not DRAWING.isdisjoint(node_headings)
    draft.scaleless = _why_scaleless(draft, drawn, {name: samples[name] for name in unread})

    label = label or ""
    draft.measure = listing.measure or measure_in_context(label, listing.titles, listing.source, samples)
    if label == "latency" and not SHADOW.isdisjoint(node_headings):  # in Shadow, `latency` is a one-way delay
        draft.measure = replace(draft.measure, origin="Shadow's 'latency'", one_way=True)
    if listing.numbers:
        numbers = numbers.within(listing.cells(label))
    _read_links(listing, label, samples, numbers, draft)
    if listing.routed:
        _drop_gaps_of_matrix(draft)
    if not listing.nodes:
        _name_nodes_by_links(draft)
    return draft


def _numbers_of_a_graph(listing: Listing, options: Options) -> Numbers:
    """Return the number parser for a graph format, such as GML or JSON.

    In these formats `.` is always a decimal point, but a number in quotation marks may have a decimal comma.
    """
    commas = (text for column in listing.columns.values() for text in column.values() if "," in text)
    return Numbers(commas, options.decimal, points_are_decimal=True)


def _node_labels(listing: Listing) -> dict[str, str]:
    labels: dict[str, str] = {}
    for node in listing.nodes:
        if node.key in labels:
            raise error_at(listing.source, node.line, f"two nodes have the id {quote(node.key)}")
        cells = {heading(name): text.strip() for name, text in node.cells.items()}
        labels[node.key] = next((cells[name] for name in NODE_LABELS if cells.get(name)), node.key)
    if labels:
        for pair, line in zip(listing.pairs, listing.lines, strict=True):
            for end in pair:
                if end not in labels:
                    raise error_at(
                        listing.source, line, f"an edge ends at {quote(end)}, which is not the id of any node"
                    )
    return labels


def _choose_attribute(listing: Listing, samples: Samples, wanted: str, draft: Draft) -> str | None:
    """Choose the edge attribute that holds the latency, or return None.

    Unless the user chose it (`wanted`), an attribute qualifies only if its name suggests a latency. Other numbers are
    not guessed at, because a graph may have only coordinates and no latencies.
    """
    if wanted:
        return choose_value(samples, wanted, "attribute", draft.notices)
    # Use a `weight` that is always 1 only if there is nothing else: Gephi and others write such weights by default.
    weights = [label for label in samples if heading(label) == "weight"]
    ones = [label for label in weights if set(listing.columns[label].values()) <= {"1", "1.0"}]
    others = {label: cells for label, cells in samples.items() if label not in ones}
    if label := choose_value(others, "", "attribute", draft.notices):
        _refuse_mixed_names(listing, label)
        return label
    if ones and not draft.positions.points and not _unread(samples):
        return ones[0]
    return None


def _refuse_mixed_names(listing: Listing, label: str) -> None:
    """Raise if some edges have their latency under a name other than `label`.

    Such edges would otherwise be dropped, or get a latency from coordinates.
    """
    values = _cells_in_any_spelling(listing, label)
    for other, column in listing.columns.items():
        if heading(other) == heading(label) or not (says(other, v.TIMES) and is_latency(other)):
            continue
        for index, text in column.items():
            if is_number(text) and not is_number(values[index]):
                problem = f"this link has {quote(other)}, and others have {quote(label)}"
                advice = f"use one name, or choose with {COLUMNS_FLAG}"
                raise error_at(listing.source, listing.lines[index], f"{problem}: {advice}")


def _unread(samples: Samples) -> list[str]:
    """Return the edge attributes whose values could be latencies, although their names do not say so."""
    return [
        label
        for label, cells in samples.items()
        if any(is_number(cell) or STATED_TIME.search(cell) for cell in cells)
        and heading(label) not in STRUCTURE
        and not is_other_thing(label)
        and (heading(label) == "time" or not is_moment_column(label, cells))
    ]


def _why_scaleless(draft: Draft, drawn: bool, unread: Samples) -> str:
    """Return the reason why latencies must not be computed from the nodes' positions, or "" if they may be."""
    positions = draft.positions
    if not positions.has_stated_unit:
        if drawn:
            return "x, y are only a drawing's"
        if not positions.geographic and any(says(name, v.NEUTRAL - {"cost"}) for name in unread):
            return "x, y may be only a drawing's"
        if not positions.geographic and positions.in_unit_square():
            return "x, y within the unit square are a layout with no scale"
    if any(heading(name) in ("time", "lat", "lag") or STATED_TIME.search(cells[0]) for name, cells in unread.items()):
        return "coordinates would overrule what the edges say"
    return ""


def _cells_in_any_spelling(listing: Listing, label: str) -> list[str]:
    """Return each link's cell under `label`, in any spelling: a hand-written graph may mix `RTT` and `rtt`."""
    spellings = [other for other in listing.columns if heading(other) == heading(label)]
    cells = [""] * len(listing.pairs)
    for other in sorted(spellings, key=lambda other: other != label):
        for index, text in listing.columns[other].items():
            cells[index] = cells[index] or text.strip()
    return cells


def _read_links(listing: Listing, label: str, samples: Samples, numbers: Numbers, draft: Draft) -> None:
    """Add a `Link` to `draft` for each link in `listing`, parsing its value from the column `label`."""
    others = {other: cells for other, cells in samples.items() if heading(other) != heading(label)}
    units = _column_of_units(listing, label, others)
    lanes = next((listing.columns[other] for other in others if heading(other) in v.LANES), {})
    probes = Probes(listing, label, others)
    for index, text in enumerate(_cells_in_any_spelling(listing, label)):
        a, b = listing.pairs[index]
        line = listing.lines[index]
        value = unit = None
        if index not in probes.failed and not is_gap(text):
            try:
                value, unit = numbers.quantity(text)
                if not unit and (word := units.get(index)):
                    unit = own_unit(f"1 {word}") or parse_unit(word)
            except InputError as error:  # `with placed(...)` would be shorter, but would double the time of the parse
                raise error_at(listing.source, line, str(error)) from None
        draft.links.append(Link(a, b, None if value == math.inf else value, unit, line, lanes.get(index, "")))
    draft.sampled_by = probes.sampled_by
    if probes.failed:
        draft.notices.append(f"took no value from {count(len(probes.failed), 'probe')} that the file marks as failed")
        draft.advice = "the file marks its probes as failed"
    if not listing.routed and draft.measure.unit not in KM_PER:
        _drop_lost_probes(draft, probes)


def _column_of_units(listing: Listing, label: str, others: Samples) -> dict[int, str]:
    """Return the column that gives each latency's unit, such as `unit` or `latency_unit` (but not `bw_unit`)."""
    allowed = v.UNIT_WORDS.union(terms(label), v.TIMES, v.FILLER)
    for other in others:
        if says(other, v.UNIT_WORDS) and allowed.issuperset(terms(other)):
            return listing.columns[other]
    return {}


def _drop_lost_probes(draft: Draft, probes: Probes) -> None:
    lost = probes.lost(draft.links, draft.measure.one_way)
    for index in lost:
        draft.links[index] = draft.links[index]._replace(value=None)
    if lost:
        draft.notices.append(f"took {count(len(lost), 'value')} of 0 or less for lost probes")


def _drop_gaps_of_matrix(draft: Draft) -> None:
    """Drop a matrix's diagonal and its unmeasured pairs. A matrix marks those with a blank, 0 or a negative value."""
    measured = [link for link in draft.links if link.value is not None and link.value > 0]
    draft.links = [link for link in measured if link.source != link.target]
    if not draft.links:
        raise InputError("the matrix has no latency above 0 between two nodes")
    if diagonal := len(measured) - len(draft.links):
        draft.notices.append(f"ignored {count(diagonal, 'value')} on the diagonal")
    if gaps := len(draft.labels) * (len(draft.labels) - 1) - len(draft.links):
        rule = "a pair with neither direction cannot talk directly"
        draft.notices.append(f"took {count(gaps, 'value')} for unmeasured, being blank, 0 or negative; {rule}")


def _name_nodes_by_links(draft: Draft) -> None:
    spelling = one_spelling([(link.source, link.target) for link in draft.links])
    if others := [name for name, chosen in spelling.items() if name != chosen]:
        rule = "took names that differ only in letter case, width or a last dot for one node"
        draft.notices.append(f"{rule}: {examples(others)}")
        draft.links = [
            link._replace(source=spelling[link.source], target=spelling[link.target]) for link in draft.links
        ]
    draft.labels = {name: name for name, chosen in spelling.items() if name == chosen}
