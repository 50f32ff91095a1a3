"""From edges with named values to links. Rows of a table and edges of a graph both come through here."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...text import count
from .. import vocabulary as v
from ..draft import Draft, Link
from ..limits import MAX_ATTRIBUTES, check_limit
from ..measures import Samples, is_latency, latency_labels
from ..options import COLUMNS_FLAG
from ..reading.numbers import KM_PER, UNITS, Numbers, is_gap, is_moment, is_number, own_unit
from ..reading.place import error_at, examples, quote
from ..reading.table import counts_up, heading
from ..units import parse_unit
from ..vocabulary import says, terms

SAMPLE = 50
UNIT_WORDS = frozenset({"unit", "units"})
OF_PROBES = {"packet", "packets", "ping", "pings", "probe", "probes", "is", "n", "num", "pct", "percent", "rate"}
SILENT = r"-?[12]|ko|down|dead|unknown|no[ _-].*|.*(err|fail|time|unreach|loss|drop).*"
# For the name of a column: the cells by which a row has no value, and those by which a value of 0 is none.
OUTCOMES = {
    name: (re.compile(failed, re.IGNORECASE), re.compile(silent, re.IGNORECASE))
    for names, failed, silent in (
        ("success ok reachable alive received recv rcvd", r"0|0\.0+|false|no", "[fn]"),
        ("status result outcome", "false|fail(ed|ure)?|time(d )?out|lost|error|unreachable", SILENT),
        ("lost timeout failed", "true|yes", r"[ty]|[1-9][0-9.]*"),
        ("loss", r"100(\.0+)? ?%?", r"1(\.0+)?"),
    )
    for name in names.split()
}


class Edge(NamedTuple):
    source: str
    target: str
    attributes: Mapping[str, str]
    line: int | None = None


def sample(edges: Sequence[Edge]) -> dict[str, list[str]]:
    samples: dict[str, list[str]] = {}
    for edge in edges:
        for label, text in edge.attributes.items():
            cells = samples.setdefault(label, [])
            if len(cells) < SAMPLE and not is_gap(text):
                cells.append(text)
        check_limit(len(samples), MAX_ATTRIBUTES, "different attributes")
    return samples


def find_label(wanted: str, labels: Sequence[str]) -> str | None:
    """The label that the user means. `latency` also finds the nested `data.latency`."""
    for spelling in (str, heading, lambda label: heading(label.rpartition(".")[2])):
        if found := [label for label in labels if spelling(label) == spelling(wanted) != ""]:
            return found[0]
    return None


def choose_value(samples: Samples, wanted: str, what: str, notices: list[str]) -> str | None:
    """The column or attribute that the user asked for, or else the one whose name states the latency."""
    if wanted:
        if (label := find_label(wanted, list(samples))) is None:
            known = f"there are {examples(list(samples))}" if samples else "there are none"
            raise InputError(f"--columns names the {what} {quote(wanted)}, which the links lack; {known}")
        return label
    if not (labels := latency_labels(samples)):
        return None
    if others := [label for label in labels if heading(label) != heading(labels[0])]:
        notices.append(f"took the {what} {quote(labels[0])}, not {examples(others)}")
    return labels[0]


def add_links(draft: Draft, source: str, edges: Sequence[Edge], label: str, samples: Samples, numbers: Numbers) -> None:
    """Give the draft a link for each edge, with the value called `label`. `draft.measure` must be set."""
    spellings = [other for other in samples if heading(other) == heading(label)][:8]
    others = {other: cells for other, cells in samples.items() if other not in spellings}
    own = UNIT_WORDS.union(terms(label), v.TIMES, v.FILLER)  # `latency_unit` goes with it, and `bw_unit` does not
    unit_label = next((other for other in others if says(other, UNIT_WORDS) and own.issuperset(terms(other))), "")
    lane_label = next((other for other in others if heading(other) in v.LANES), None)
    bare = {other: "".join(term for term in terms(other) if term not in OF_PROBES) for other in others}
    outcomes = [(other, OUTCOMES[key]) for other, key in bare.items() if key in OUTCOMES][:8]
    clocks = [other for other in others if _names_a_moment(other, strictly=True)][:8]
    hints = [other for other, cells in others.items() if is_moment_column(other, cells) or heading(other) in v.INDEXES]
    draft.sampled_by = next((each for each in clocks + hints[:8] if _is_log(edges, each, each in clocks)), None)
    loops = {edge.source for edge in edges if edge.source == edge.target}  # a matrix as a list has one for each node
    matrix = len(loops) > 2 and all(edge.source in loops for edge in edges)
    measured = bool(clocks or draft.sampled_by) or says(label, v.TYPICAL) or matrix
    failed, low = 0, {}  # for each value of 0 or less, whether its row says that it is none; None if it does not say
    for a, b, attributes, line in edges:
        text = next((attributes[each] for each in spellings if each in attributes), "").strip()
        marks = [(mark, *patterns) for other, patterns in outcomes if (mark := attributes.get(other))]
        value, unit = math.inf, None
        if marks and any(pattern.fullmatch(mark) for mark, pattern, _ in marks):
            failed += 1
        elif not is_gap(text):
            try:
                value, unit = numbers.quantity(text)
                if unit_label and not unit and (word := attributes.get(unit_label)):
                    unit = own_unit(f"1 {word}") or parse_unit(word)
            except InputError as error:
                raise error_at(source, line, str(error)) from None
        if value <= 0 and a != b and draft.measure.unit not in KM_PER:
            said = marks and not draft.measure.one_way  # an emulator's links have a delay and a loss, too
            low[len(draft.links)] = value < 0 or any(s.fullmatch(mark) for mark, _, s in marks) if said else None
        lane = attributes.get(lane_label, "") if lane_label else ""
        draft.links.append(Link(a, b, None if value == math.inf else value, unit, line, lane))
    if failed:
        draft.notices.append(f"took no value from {count(failed, 'probe')} that the file marks as failed")
        draft.advice = "the file marks its probes as failed"
    # Tools write 0 or -1 for no answer. Outside measurements, only a 0 beside a real value of its pair is one.
    answered = {frozenset(link[:2]) for link in draft.links if link.value} if low else set()
    beside = {at for at in low if draft.links[at].value == 0 and frozenset(draft.links[at][:2]) in answered}
    if lost := [at for at, said in low.items() if said or (said is None and (measured or at in beside))]:
        draft.notices.append(f"took {count(len(lost), 'value')} of 0 or less for lost probes")
    for at in lost:
        draft.links[at] = draft.links[at]._replace(value=None)
    if not draft.labels:
        _name_nodes(draft)


def is_moment_column(label: str, cells: Sequence[str]) -> bool:
    """Whether a column says when, or in which round, each row was measured."""
    return (bool(cells) and all(map(is_moment, cells))) or _names_a_moment(label, strictly=False)


def _names_a_moment(label: str, strictly: bool) -> bool:
    """`Run No` and `measured_at` can be nothing else, while `install_date` only ends in such a word."""
    found = [term for term in terms(label) if term in v.MOMENTS or not (term in v.COUNTERS or term in UNITS)]
    named = bool(found) and found[-1] in v.MOMENTS and not says(label, v.TIMES | v.TYPICAL | v.EXTREME)
    return heading(label) in v.SAMPLE_NUMBERS or (named and (not strictly or set(found) <= v.MOMENTS | v.FILLER))


def _is_log(edges: Sequence[Edge], label: str, named: bool) -> bool:
    """Whether a pair has rows of different moments. Rows of one moment are parallel links.

    A column that only hints at moments needs a log's shape: half the pairs recur, twice if it only numbers the rows.
    """
    moments = Counter(pair for pair, _ in {(edge[:2], edge.attributes.get(label)) for edge in edges})
    least = 3 if not named and counts_up([edge.attributes.get(label, "") for edge in edges]) else 2
    return sum(number >= least for number in moments.values()) >= (1 if named else len(moments) / 2) > 0


def refuse_mixed_names(source: str, edges: Sequence[Edge], label: str, samples: Samples) -> None:
    """An edge that has its latency under another name than the rest would be lost, or get one from coordinates."""
    rivals = {other for other in samples if says(other, v.TIMES) and is_latency(other)} | {label}
    for edge in edges if len(rivals) > 1 else ():
        filled = [other for other, text in edge.attributes.items() if other in rivals and is_number(text)]
        if filled and heading(label) not in map(heading, filled):
            problem = f"this link has {quote(filled[0])}, and others have {quote(label)}"
            raise error_at(source, edge.line, f"{problem}: use one name, or choose with {COLUMNS_FLAG}")


def _name_nodes(draft: Draft) -> None:
    """`AMS` and `ams.` are the node `ams`, unless a link between two such spellings shows that they count."""
    names = list(dict.fromkeys(name for link in draft.links for name in link[:2]))
    key = {name: unicodedata.normalize("NFKC", name[:1000]).casefold().removesuffix(".") for name in names}
    first = {key[name]: name for name in sorted(names, key=lambda name: key[name] != name.casefold())[::-1]}
    if len(first) < len(names) and not any(a != b and key[a] == key[b] for a, b, *_ in draft.links):
        others = examples([name for name in names if first[key[name]] != name])
        draft.notices.append(f"took names that differ only in letter case, width or a last dot for one node: {others}")
        names = [name for name in names if first[key[name]] == name]
        draft.links = [Link(first[key[link.source]], first[key[link.target]], *link[2:]) for link in draft.links]
    draft.labels = {name: name for name in names}
