"""What a name or a title says of the values under it, and which of several names is the latency."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from . import vocabulary as v
from .options import COLUMNS_FLAG
from .reading.numbers import KM_PER, MS_PER, UNITS, is_moment, is_number, own_unit
from .reading.place import examples, quote
from .reading.table import heading, words
from .units import Measure
from .vocabulary import says, terms

PLAIN = v.TYPICAL.union(v.EXTREME, v.FILLER, UNITS)  # words that leave a name's meaning as it is
IDLE = PLAIN | v.TIMES | {"matrix", "table", "unit", "metric", "title", "packet", "count", "percent", "results"}
TIME_UNITS = ("ns", "us", "ms", "s")  # in a name, `min` is a minimum
# Best first: `rtt`, `fibre_ms`, `length`, `weight`, and as mere hints `ping_foo` and `foo` over cells such as `5 ms`.
NAMED, ANY_TIME, LENGTH, WEIGHT, HINTED, TIMED = range(6)
TIMER = re.compile(r"[1-9][0-9]* ?s")
Samples = Mapping[str, Sequence[str]]  # some of the filled cells under each name


class Rank(NamedTuple):
    """How good a name is for the latency. The least is the best."""

    tier: int
    extreme: int  # a minimum is 1 and a maximum 2
    doubtful: bool  # it ends in a word that is not known: `latency_foo`
    kind: int
    qualified: bool  # it has such a word anywhere
    untypical: bool


def latency_labels(samples: Samples) -> list[str]:
    """The names that state a latency or a length, best first. Raises if nothing tells the best two apart."""
    ranks = {label: rank for label, cells in samples.items() if (rank := _rank(label, cells))}
    if any(says(label, v.EXTREME) and says(label, v.RATES) for label in samples):  # `avg` beside `min_mbps`
        ranks = {label: rank for label, rank in ranks.items() if not _is_bare_statistic(label)}
    if any(heading(label) in ("value", "time") for label in samples):  # as good a guess as `ping_foo`
        ranks = {label: rank for label, rank in ranks.items() if rank.tier != HINTED}
    best = sorted(ranks, key=lambda label: (not samples[label], ranks[label]))
    rivals = [label for label in best if ranks[label] == ranks[best[0]] and samples[label]]
    if len({frozenset(terms(label)) - PLAIN for label in rivals}) > 1 and ranks[best[0]].qualified:
        raise InputError(f"any of {examples(rivals)} could be the latency: choose with {COLUMNS_FLAG}")
    return best


def is_latency(label: str) -> bool:
    return (rank := _rank(label, ())) is not None and (rank.tier < HINTED or says(label, v.LENGTH | v.WEIGHT))


def is_other_thing(label: str) -> bool:
    """Whether a name says that it holds something else than latencies."""
    return says(label, v.NEVER | v.THINGS | v.TIMERS) and not is_latency(label)


def _rank(label: str, cells: Sequence[str]) -> Rank | None:
    found = terms(label)
    kind = next((kind for kind in v.KINDS if says(label, kind)), None)
    meaning = [term for term in found if term not in PLAIN]
    if says(label, v.NEVER - v.DERIVED) or (cells and all(map(is_moment, cells))):
        return None
    qualified = any(all(term not in each for each in v.KINDS) for term in meaning)
    timed = bool(cells) and all(own_unit(cell) in TIME_UNITS for cell in cells)
    unit = _unit(found if kind else found[-1:])
    doubtful = says(label, v.DERIVED)
    hinted = (doubtful and not (kind and unit)) or says(label, v.BOUNDS)
    if kind is None:
        # `time_ms` will do, but not a lone `s`, nor a damaged value such as `about 5 ms`, nor a rate such as MB/s.
        named = unit and not len(unit) == len(found) == 1 and not any(term[0].isdigit() for term in found)
        other = says(label, v.TIMERS) or (unit == "s" and says(label, v.QUANTITIES | {"per"}))
        if other or not (named or timed or _is_bare_statistic(label)):
            return None
        if not named and not v.NEUTRAL.issuperset(meaning):
            return None if all(map(TIMER.fullmatch, cells)) else Rank(TIMED, 0, False, 0, True, True)
    elif meaning[-1] in v.DERIVED:
        return None
    elif not unit and not timed:
        doubtful |= meaning[-1] not in kind
        after = {then for first, then in pairwise(meaning) if first in kind} - {"path", "load", "hop", "packet"}
        if not v.THINGS.isdisjoint(after if kind <= v.TIMES else found):
            return None
        if (qualified or "ping" in found) and cells and not any(map(is_number, cells)):
            return None
        hinted |= doubtful and not says(label, v.TIMES - {"ping"})
    if unit in KM_PER or (kind in (v.LENGTH, v.WEIGHT) and not unit and not timed):
        tier = WEIGHT if kind is v.WEIGHT and not unit else LENGTH
    else:  # `queue_delay` may be only a part of the latency
        is_named = kind in (v.ROUND_TRIP, v.LATENCY) or (not qualified and (kind or says(label, v.TYPICAL)))
        tier = NAMED if is_named and not says(label, v.DERIVED) else ANY_TIME
    extreme = 0 if says(label, v.TYPICAL) else 1 if says(label, v.LEAST) else 2 * says(label, v.EXTREME)
    order = v.KINDS.index(kind or v.LENGTH)
    return Rank(HINTED if hinted else tier, extreme, doubtful, order, qualified, not says(label, v.TYPICAL))


def _is_bare_statistic(label: str) -> bool:
    """`avg`, as in the summary that ping prints."""
    return says(label, v.TYPICAL) and set(terms(label)) <= v.TYPICAL | v.FILLER


def _unit(found: Sequence[str]) -> str | None:
    return next((UNITS[term] for term in reversed(found) if UNITS.get(term) in (*TIME_UNITS, *KM_PER)), None)


def measure_of(label: str, beside: Iterable[str] = ()) -> Measure:
    """What a name such as `rtt_ms` or `delay` says. A bare `avg` is in the terms of the `min_ms` beside it."""
    if _is_bare_statistic(label):
        label = next((other for other in beside if says(other, v.EXTREME) and is_latency(other)), label)
    unit = _unit(terms(label)) or ("km" if says(label, v.LENGTH) and not says(label, v.TIMES) else None)
    delay = "delay" in terms(label) and not says(label, v.ROUND_TRIP)
    return Measure(quote(label) if label else "", unit, delay or says(label, v.ONE_WAY) or "half" in terms(label))


def measure_in_context(label: str, titles: Sequence[str], source: str, beside: Iterable[str] = ()) -> Measure:
    """What the values' own name says, or else the titles above them, or else the name of their file."""
    own = measure_of(label, beside)
    if own.unit:
        return own
    for title in titles:
        if titled := _measure_in_title(title, lengths=not says(label, v.TIMES)):
            return replace(titled, one_way=titled.one_way or own.one_way)
    if not is_latency(label) and not any(says(text, v.TIMES) for text in (*titles, Path(source).stem)):
        for what, text in [*(("the title", title) for title in titles), ("the file's name", Path(source).stem)]:
            if subject := other_quantity(text, v.SUBJECTS):
                return replace(own, doubt=f"{what} says that the values are {quote(subject)}, not latencies")
    return own


def _measure_in_title(title: str, lengths: bool) -> Measure | None:
    """A title is prose, so a unit counts only in brackets, after `in`, or right after what it measures."""
    title = re.sub(r"\bUS (?=[a-z])|\bus-(?=[a-z])", "USA ", title)
    found = list(takewhile(lambda term: term not in v.TIMERS, terms(re.sub(r"[(\[]", " in ", title))))
    unit = _unit([term for before, term in pairwise(found) if before in v.TIMES | {"in", "unit", "units"}])
    if says(title, v.TIMES | {"unit", "units", "values", "times"}) and (unit in MS_PER or says(title, v.ONE_WAY)):
        return Measure("the title", unit if unit in MS_PER else None, says(title, v.ONE_WAY))
    if lengths and unit in KM_PER and says(title, v.LENGTH | {"unit", "units"}) and not says(title, v.TIMES):
        return Measure("the title", unit)
    return None


def other_quantity(text: str, quantities: frozenset[str]) -> str | None:
    """The quantity that a text is the very name of, as `Packet loss by site` is. A mention in passing is none."""
    if re.search(r"\b[0-9]{1,3}(?![0-9])|\b(is|was|not?)\b", text, re.IGNORECASE):
        return None
    found = words(re.sub(r"[(\[]", " in ", text))
    lead = takewhile(lambda word: word not in ("between", "by", "per", "from", "in"), found)
    if (subject := [word for word in lead if word not in IDLE]) and quantities.issuperset(subject):
        return subject[0]
    stated = [a for a, b in pairwise(found) if a in v.SUBJECTS - {"speed"} and b in ("matrix", "table")]
    return next(iter(stated + [b for a, b in pairwise(found) if a == "in" and b in v.BIT_RATES]), None)
