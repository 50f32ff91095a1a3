"""Work out from the names of columns and attributes what each holds, and which one is the latency."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, auto
from itertools import pairwise
from typing import NamedTuple

from ..errors import InputError
from . import vocabulary as v
from .options import COLUMNS_FLAG
from .reading.numbers import KM_PER, UNITS, is_moment, is_number, own_unit
from .reading.place import examples, quote
from .reading.table import heading
from .vocabulary import says, terms, unit_among, with_conditions_joined

Samples = Mapping[str, Sequence[str]]  # column name -> its first few non-empty cells


class Tier(IntEnum):
    """How clearly a column's name says that it holds the latency, clearest first."""

    NAMED = auto()  # a name such as `rtt`
    ANY_TIME = auto()  # a name with a unit of time, such as `fibre_ms`
    LENGTH = auto()
    WEIGHT = auto()
    HINTED = auto()  # a name that only hints at a latency, such as `ping_foo`
    TIMED = auto()  # an unknown name whose cells are times, such as `5 ms`


class Rank(NamedTuple):
    """A sort key for choosing the latency column by its name. The lowest rank wins."""

    tier: Tier
    extreme: int  # 1 for a minimum, 2 for a maximum, and otherwise 0
    doubtful: bool  # the name ends in an unknown word, as `latency_foo` does
    kind: int  # the index in vocabulary.KINDS of the name's main word
    qualified: bool  # the name has an unknown word anywhere
    untypical: bool  # the name has no word such as `mean` or `median`


def choose_value(samples: Samples, wanted: str, what: str, notices: list[str]) -> str | None:
    """Return the latency column: `wanted` if given, or else the one with the best name, or None.

    `what` is the word for a column in messages, such as "column" or "attribute".
    """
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


def find_label(wanted: str, labels: Sequence[str]) -> str | None:
    """Return the label that matches `wanted`, or None.

    An exact match is best. Next, case and punctuation are ignored. Last, `latency` matches the nested `data.latency`.
    """
    for spelling in (str, heading, lambda label: heading(label.rpartition(".")[2])):
        if found := [label for label in labels if spelling(label) == spelling(wanted) != ""]:
            return found[0]
    return None


def latency_labels(samples: Samples) -> list[str]:
    """Return the column names that suggest a latency or a length, best first.

    Raises InputError if the best names tie and differ in unknown words, so that choosing would be a guess.
    """
    ranks = {label: rank for label, cells in samples.items() if (rank := _rank(label, cells))}
    # Rule out a bare `avg` if there is a column such as `min_mbps`: the average is then of a rate, not of a latency.
    if any(says(label, v.EXTREME) and says(label, v.RATES) for label in samples):
        ranks = {label: rank for label, rank in ranks.items() if not is_bare_statistic(label)}
    # Do not prefer a mere hint such as `ping_foo` to a column called `value` or `time`.
    if any(heading(label) in ("value", "time") for label in samples):
        ranks = {label: rank for label, rank in ranks.items() if rank.tier != Tier.HINTED}
    best = sorted(ranks, key=lambda label: (not samples[label], ranks[label]))
    rivals = [label for label in best if ranks[label] == ranks[best[0]] and samples[label]]
    if len({frozenset(terms(label)) - v.PLAIN for label in rivals}) > 1 and ranks[best[0]].qualified:
        raise InputError(f"any of {examples(rivals)} could be the latency: choose with {COLUMNS_FLAG}")
    return best


def latency_names(names: Sequence[str]) -> list[str]:
    """Like `latency_labels`, for names that have no cells to inspect, such as the names of metrics."""
    return latency_labels(dict.fromkeys(names, ("1",)))


def is_latency(label: str) -> bool:
    rank = _rank(label, ())
    return rank is not None and (rank.tier < Tier.HINTED or says(label, v.LENGTH | v.WEIGHT))


def is_other_thing(label: str) -> bool:
    """Whether a name says that its column holds something other than latencies."""
    return says(with_conditions_joined(label), v.NEVER | v.THINGS | v.TIMERS) and not is_latency(label)


def is_bare_statistic(label: str) -> bool:
    """Whether the name is only a word such as `avg`, as in the summary that ping prints."""
    return says(label, v.TYPICAL) and set(terms(label)) <= v.TYPICAL | v.FILLER


def is_moment_column(label: str, cells: Sequence[str]) -> bool:
    """Whether a column may say when, or in which round, each row was measured. `install_date` is such a column."""
    if cells and all(map(is_moment, cells)):
        return True
    if heading(label) in v.SAMPLE_NUMBERS:
        return True
    found = _terms_of_moment(label)
    return bool(found) and found[-1] in v.MOMENTS and not says(label, v.TIMES | v.TYPICAL | v.EXTREME)


def names_only_a_moment(label: str) -> bool:
    """Whether a heading can only mean the time or the number of a measurement, as `measured_at` and `Run No` do."""
    if heading(label) in v.SAMPLE_NUMBERS:
        return True
    return is_moment_column(label, ()) and set(_terms_of_moment(label)) <= v.MOMENTS | v.FILLER


def _terms_of_moment(label: str) -> list[str]:
    return [term for term in terms(label) if term in v.MOMENTS or not (term in v.COUNTERS or term in UNITS)]


def _rank(label: str, cells: Sequence[str]) -> Rank | None:
    """Rate a name as the latency column, or return None if it cannot be one. `cells` may be empty."""
    label = with_conditions_joined(label)
    if says(label, v.NEVER - v.DERIVED) or (cells and all(map(is_moment, cells))):
        return None
    kind = next((kind for kind in v.KINDS if says(label, kind)), None)
    meaning = [term for term in terms(label) if term not in v.PLAIN]
    qualified = not v.KIND_WORDS.issuperset(meaning)
    timed = bool(cells) and all(own_unit(cell) in v.TIME_UNITS for cell in cells)
    unit = unit_among(terms(label) if kind else terms(label)[-1:])
    doubtful = says(label, v.DERIVED)
    hinted = says(label, v.BOUNDS) or (doubtful and not (kind and unit))

    if kind is None:
        if says(label, v.TIMERS) or (unit == "s" and says(label, v.QUANTITIES | {"per"})):  # MB/s is a rate
            return None
        if not _ends_in_a_unit(label):
            if not timed and not is_bare_statistic(label):
                return None
            if not v.NEUTRAL.issuperset(meaning):
                is_timer = all(map(v.WHOLE_SECONDS.fullmatch, cells))
                return None if is_timer else Rank(Tier.TIMED, 0, False, 0, True, True)
    elif meaning[-1] in v.DERIVED:
        return None
    elif not unit and not timed:
        if _is_about_another_thing(meaning, kind):
            return None
        if (qualified or "ping" in meaning) and cells and not any(map(is_number, cells)):
            return None
        doubtful = doubtful or meaning[-1] not in kind
        hinted = hinted or (doubtful and not says(label, v.SURE_TIMES))

    tier = Tier.HINTED if hinted else _tier(label, kind, unit or ("ms" if timed else None), qualified)
    return Rank(tier, _extreme(label), doubtful, v.KINDS.index(kind or v.LENGTH), qualified, not says(label, v.TYPICAL))


def _ends_in_a_unit(label: str) -> bool:
    """Whether a name ends in a unit, as `time_ms` does. A lone `s` and a value such as `about 5 ms` do not count."""
    found = terms(label)
    unit = unit_among(found[-1:])
    if unit is None or any(term[0].isdigit() for term in found):
        return False
    return len(unit) > 1 or len(found) > 1


def _is_about_another_thing(meaning: list[str], kind: frozenset[str]) -> bool:
    """Whether a name has a latency word but means something else, as `ping_id` and `path_length` do.

    In a name such as `packet_delay`, the other word comes first and only qualifies the delay, so that is a latency.
    """
    if kind in (v.LENGTH, v.WEIGHT):
        return not v.THINGS.isdisjoint(meaning)
    following = {second for first, second in pairwise(meaning) if first in kind}
    return not v.THINGS.isdisjoint(following - v.CARRIED)


def _tier(label: str, kind: frozenset[str] | None, unit: str | None, qualified: bool) -> Tier:
    if unit in KM_PER or (kind is v.LENGTH and not unit):
        return Tier.LENGTH
    if kind is v.WEIGHT and not unit:
        return Tier.WEIGHT
    if says(label, v.DERIVED):
        return Tier.ANY_TIME
    if kind in (v.ROUND_TRIP, v.LATENCY):
        return Tier.NAMED
    # A delay with another word, such as `queue_delay`, may be only a part of the latency.
    return Tier.NAMED if not qualified and (kind or says(label, v.TYPICAL)) else Tier.ANY_TIME


def _extreme(label: str) -> int:
    if says(label, v.TYPICAL) or not says(label, v.EXTREME):
        return 0
    return 1 if says(label, v.LEAST) else 2
