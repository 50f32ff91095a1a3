"""What a file's values measure, in which unit, and how they become round trips in ms."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError
from .reading.numbers import KM_PER, MS_PER, UNITS
from .reading.place import quote
from .reading.table import words

KM_PER_RTT_MS = 100.0  # light in fibre, there and back
MIN_LENGTH_RTT_MS = 0.2  # what a link takes however short it is
LENGTH_RULE = f"1 ms of round trip per {KM_PER_RTT_MS:g} km, and at least {MIN_LENGTH_RTT_MS:g} ms a link"

ROUND_TRIP = {"rtt", "rtts", "roundtrip", "rtd", "ping", "twoway"}
ONE_WAY = {"oneway", "owd"}
LENGTH = {"dist", "distance", "length"}
# What a column or attribute of values may be called, best first.
KINDS = (ROUND_TRIP, {"latency", "latencies"}, ONE_WAY | {"delay"}, LENGTH, {"weight"})
TYPICAL = {"avg", "average", "mean", "median", "p50"}
EXTREME = {"min", "max", "p90", "p95", "p99"}
SPREAD = {"jitter", "std", "stddev", "stdev", "mdev", "var", "variance", "variation", "loss", "count", "unit", "units"}
OTHER_THINGS = {"bandwidth", "bw", "capacity", "speed", "rate", "throughput", "bps", "mbps", "gbps", "mbit", "type"}
MOMENT = {"timestamp", "epoch", "date", "timeout", "interval", "duration", "uptime", "age"}
NOT_LATENCY = SPREAD | OTHER_THINGS | MOMENT


@dataclass(frozen=True)
class Measure:
    origin: str = ""  # what says so, for the notice
    unit: str | None = None
    one_way: bool = False


def parse_unit(text: str) -> str:
    if not (unit := UNITS.get("".join(words(text)))):
        raise InputError(f"the unit must be s, ms, us or km, not {quote(text)}")
    return unit


def to_rtt_ms(value: float, unit: str, one_way: bool) -> float:
    if unit in KM_PER:
        return max(MIN_LENGTH_RTT_MS, value * KM_PER[unit] / KM_PER_RTT_MS)
    return value * MS_PER[unit] * (2 if one_way else 1)


def measure_of(label: str) -> Measure:
    """What a name such as `rtt_ms`, `Latency (s)` or `delay` says."""
    terms = _terms(label)
    unit = _unit(terms) or ("km" if LENGTH.intersection(terms) else None)
    one_way = bool(ONE_WAY.intersection(terms)) or ("delay" in terms and not ROUND_TRIP.intersection(terms))
    return Measure(quote(label), unit, one_way)


def measure_in_titles(titles: Iterable[str]) -> Measure:
    """What a title such as `RTT in seconds` says. It is prose, so only a unit in brackets or after `in` counts."""
    for title in titles:
        terms = _terms(title.replace("(", " in ").replace("[", " in "))
        if not any(kind.intersection(terms) for kind in (*KINDS[:3], {"unit", "units"})):
            continue
        leads = {"in", "unit", "units"}.union(*KINDS[:3])
        unit = _unit([term for index, term in enumerate(terms) if index and terms[index - 1] in leads])
        if unit in MS_PER or ONE_WAY.intersection(terms):
            return Measure("the title", unit if unit in MS_PER else None, bool(ONE_WAY.intersection(terms)))
    return Measure()


def value_labels(labels: Iterable[str]) -> list[str]:
    """Those of the columns or attributes that may hold a link's latency or length, best first."""
    ranks = {label: rank for label in labels if (rank := _rank(_terms(label)))}
    return sorted(ranks, key=ranks.__getitem__)


def is_other_thing(label: str) -> bool:
    """Whether a column's name rules out that it holds latencies."""
    return bool(NOT_LATENCY.intersection(_terms(label)))


def _rank(terms: list[str]) -> tuple[int, bool, bool] | None:
    if NOT_LATENCY.intersection(terms):
        return None
    kind = next((index for index, names in enumerate(KINDS) if names.intersection(terms)), None)
    if kind is None:
        unit = _unit(terms[-1:])
        # `time_ms` will do, but not a lone `s`, nor a damaged value such as `about 5 ms`.
        if not unit or len(unit) == len(terms) == 1 or any(term[0].isdigit() for term in terms):
            return None
        kind = KINDS.index(LENGTH)
    return 2 * kind + (_unit(terms) in KM_PER), bool(EXTREME.intersection(terms)), not TYPICAL.intersection(terms)


def _terms(label: str) -> list[str]:
    text = " ".join(words(label))
    for phrase in ("round trip", "one way", "two way"):
        text = text.replace(phrase, phrase.replace(" ", ""))
    return [part for term in text.split() for part in _unglued(term)]


def _unglued(term: str) -> tuple[str, ...]:
    """`RTTMS` has lost the mark between its words."""
    for unit in ("ms", "us", "km", "sec", "seconds"):
        if term.endswith(unit) and any(term.removesuffix(unit) in kind for kind in KINDS):
            return term.removesuffix(unit), unit
    return (term,)


def _unit(terms: list[str]) -> str | None:
    # In a column's name, `min` is a minimum.
    return next((UNITS[term] for term in reversed(terms) if UNITS.get(term) not in (None, "min", "h")), None)
