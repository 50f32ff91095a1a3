"""Find the unit of a file's values from its headings and titles, and convert the values to round trips in ms."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from pathlib import Path

from ..errors import InputError
from . import vocabulary as v
from .headings import is_bare_statistic, is_latency
from .reading.numbers import KM_PER, MS_PER, UNITS
from .reading.place import quote
from .reading.table import words
from .vocabulary import says, terms, unit_among

KM_PER_RTT_MS = 100.0  # light in fibre covers this distance and back in 1 ms
MIN_LENGTH_RTT_MS = 0.2  # the minimum for a round trip that is computed from a link's length
LENGTH_RULE = f"1 ms of round trip per {KM_PER_RTT_MS:g} km, and at least {MIN_LENGTH_RTT_MS:g} ms a link"
STATE_THE_UNIT = "if they are latencies after all, begin the file with a line such as `# RTT in ms`"
# Words to ignore when finding a title's subject: `Packet loss matrix` is about `loss`.
IDLE = v.PLAIN | v.TIMES | {"matrix", "table", "unit", "metric", "title", "packet", "count", "percent", "results"}


@dataclass(frozen=True)
class Measure:
    """The unit of a file's values and whether they are one-way, as far as the file states that."""

    origin: str = ""  # where the file states it, such as "the title"; shown in the notice
    unit: str | None = None
    one_way: bool = False
    doubt: str = ""  # an error message if the values seem not to be latencies; unused once a unit is known
    assumed: bool = False  # true if `unit` is a guess, such as km for a column called `distance`


def parse_unit(text: str) -> str:
    if not (unit := UNITS.get("".join(words(text)))):
        raise InputError(f"the unit must be s, ms, us or km, not {quote(text)}")
    return unit


def to_rtt_ms(value: float, unit: str, one_way: bool) -> float:
    if unit in KM_PER:
        return max(MIN_LENGTH_RTT_MS, value * KM_PER[unit] / KM_PER_RTT_MS)
    return value * MS_PER[unit] * (2 if one_way else 1)


def measure_in_context(label: str, titles: Sequence[str], source: str, beside: Iterable[str] = ()) -> Measure:
    """Find the values' unit from their column's `label`, or else from the titles.

    If a title or the file's name says that the values are not latencies, the result has a `doubt`.
    """
    own = _measure_in_name(label, beside)
    if own.unit:
        return own
    for title in titles:
        if titled := _measure_in_title(title, may_be_length=not says(label, v.TIMES)):
            return replace(titled, one_way=titled.one_way or own.one_way)
    texts = [("the title", title) for title in titles] + [("the file's name", Path(source).stem)]
    if is_latency(label) or any(says(text, v.TIMES) for _, text in texts):
        return own
    for origin, text in texts:
        if subject := other_quantity(text, v.SUBJECTS):
            doubt = f"{origin} says that the values are {quote(subject)}, not latencies; {STATE_THE_UNIT}"
            return replace(own, doubt=doubt)
    return own


def _measure_in_name(label: str, beside: Iterable[str]) -> Measure:
    """Find the unit in a name such as `rtt_ms` or `delay`, and whether it is one-way.

    If `label` is only a word such as `avg`, use a name such as `min_ms` or `max_ms` from `beside`, the other columns.
    """
    if is_bare_statistic(label):
        label = next((other for other in beside if says(other, v.EXTREME) and is_latency(other)), label)
    origin = quote(label) if label else ""
    is_delay = "delay" in terms(label) and not says(label, v.ROUND_TRIP)
    one_way = is_delay or says(label, v.ONE_WAY | {"half"})
    unit = unit_among(terms(label))
    if not unit and says(label, v.LENGTH) and not says(label, v.TIMES):
        return Measure(origin, "km", one_way, assumed=True)
    return Measure(origin, unit, one_way)


def _measure_in_title(title: str, may_be_length: bool) -> Measure | None:
    """Find the unit in a title. It counts only in brackets, after `in`, or right after a word such as `RTT`."""
    title = re.sub(r"\bUS (?=[a-z])|\bus-(?=[a-z])", "USA ", title)  # `US` the country is not `us` the unit
    found = list(takewhile(lambda term: term not in v.TIMERS, terms(_brackets_as_in(title))))
    unit = unit_among([term for before, term in pairwise(found) if before in v.TIMES | v.UNIT_WORDS | {"in"}])
    one_way = says(title, v.ONE_WAY)
    if says(title, v.TIMES | v.UNIT_WORDS | {"values", "times"}) and (unit in MS_PER or one_way):
        return Measure("the title", unit if unit in MS_PER else None, one_way)
    if may_be_length and unit in KM_PER and says(title, v.LENGTH | v.UNIT_WORDS) and not says(title, v.TIMES):
        return Measure("the title", unit)
    return None


def other_quantity(text: str, quantities: frozenset[str]) -> str | None:
    """Return which of `quantities` a title is about, such as "loss" for `Packet loss by site`.

    Return None if `text` mentions none of them, or only in passing.
    """
    # Text such as `10 Gbps` or `no packet loss` describes the setup, not the values.
    if re.search(r"\b[0-9]{1,3}(?![0-9])|\b(is|was|not?)\b", text, re.IGNORECASE):
        return None
    found = words(_brackets_as_in(text))
    lead = takewhile(lambda word: word not in ("between", "by", "per", "from", "in"), found)
    subject = [word for word in lead if word not in IDLE]
    if subject and quantities.issuperset(subject):
        return subject[0]
    for first, second in pairwise(found):
        if first in v.SUBJECTS - {"speed"} and second in ("matrix", "table"):
            return first
        if first == "in" and second in v.BIT_RATES:
            return second
    return None


def _brackets_as_in(text: str) -> str:
    """Replace opening brackets with `in`, so that `RTT (ms)` reads like `RTT in ms`."""
    return re.sub(r"[(\[]", " in ", text)
