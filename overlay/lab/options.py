"""The options of a simulation, and their limits. Each is a keyword in Python and a flag of `overlayd simulate`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..election.profiles import PROFILES
from ..election.zones import CrossZone, read_cross_zone
from ..errors import InputError
from ..sim.host import Load
from ..sim.plan import DISTANCES, Plan
from ..sim.scenario_file import MAX_TIME_S
from ..sim.simulation import MODELS
from ..topology.limits import MAX_RTT_MS

READING = ("unit", "one_way", "encoding", "decimal", "format", "columns", "sheet")  # the keywords of `load_topology`


@dataclass(frozen=True, kw_only=True)
class Options:
    """A simulation's options.

    None means "not given". That differs from giving the default value, which may conflict with another option.
    """

    opening_cost: float | None = None
    heads: int | None = None  # search for the opening cost that elects this many heads
    demand: float = Plan.demand
    nodes: str | Path | None = None
    profile: str = Plan.profile
    model: str = Plan.model
    moves: bool = Plan.moves
    distance: str = Plan.distance
    max_clients: int | None = None
    cross_zone: CrossZone | None = None
    start_up: float | None = None
    warm_standby: bool = False
    seed: int = Plan.seed
    loss: float | None = None
    jitter: float | None = None
    optimum: bool = False
    time_limit: float | None = None

    scenario: str | Path | None = None
    load: Load | None = None
    interval: float | None = None
    duration: float | None = None
    speed: float | None = None

    unit: str | None = None
    one_way: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    format: str | None = None
    columns: str | Sequence[str | int] | None = None
    sheet: str | int | None = None

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Raise InputError if one of these options was given."""
        for name in names:
            value = getattr(self, name)
            if value is not None and value is not False:
                raise InputError(f"{_flag(name)} {reason}")


NAMES = tuple(field.name for field in fields(Options))


def read_options(given: Mapping[str, Any]) -> Options:
    """Parse and check options, given as command-line text or as Python or NumPy values. None gives the default."""
    for name in given:
        if name not in NAMES:
            hint = "".join(f"; did you mean {near}?" for near in get_close_matches(name, NAMES, n=1))
            raise TypeError(f"there is no option {name!r}{hint}")
    return Options(**{name: read_option(name, value) for name, value in given.items() if value is not None})


def read_option(name: str, value: Any) -> Any:
    if name not in _READERS:
        return value
    if name == "load" and isinstance(value, tuple | list):
        value = ",".join(map(str, value))
    try:
        return _READERS[name](str(value).strip())
    except InputError as error:
        raise InputError(f"{_flag(name)}: {error}") from None


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _number(text: str) -> float:
    """Parse a float. Bad text gives NaN, which then fails the caller's range check."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _any_number(text: str) -> float:
    if math.isnan(value := _number(text)):
        raise InputError(f"must be a number, not {text!r}")
    return value


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(f"must be a whole number, not {text!r}") from None


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise InputError(f"must be {' or '.join(choices)}, not {text!r}")
        return text.lower()

    return parse


def _switch(text: str) -> bool:
    if text.lower() not in ("on", "true", "1", "off", "false", "0"):
        raise InputError(f"must be on or off, not {text!r}")
    return text.lower() in ("on", "true", "1")


def _share(most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if not 0 <= value <= most:
            raise InputError(f"must be from 0 to {most:g}, or 0% to {most:.0%}, not {text!r}")
        return value

    return parse


def _load(text: str) -> Load:
    delay, *times = (part.strip() for part in text.lower().split(","))
    delay_ms = _number(delay.removesuffix("ms"))
    seconds = [_number(time.removesuffix("s")) for time in times]
    if not 0 <= delay_ms <= MAX_RTT_MS:
        raise InputError(f"the delay must be from 0 to {MAX_RTT_MS:,.0f} ms, not {delay!r}")
    if seconds and not (len(seconds) == 2 and 0 < seconds[0] <= seconds[1] <= MAX_TIME_S):
        raise InputError(f"write MS, or MS,BURST,PERIOD with a burst within its period, not {text!r}")
    return Load(delay_ms, *seconds)


def _capacity(text: str) -> int | None:
    if (value := _number(text)) == math.inf:
        return None
    if value < 0 or not value.is_integer():
        raise InputError(f"must be a whole number from 0 up, or inf for no limit, not {text!r}")
    return int(value)


def _seconds(text: str) -> float:
    if not 0 < (value := _number(text.removesuffix("s"))) <= MAX_TIME_S:
        raise InputError(f"must be above 0 and at most {MAX_TIME_S:,.0f} seconds, not {text!r}")
    return value


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("opening_cost", "demand", "speed"), _any_number),
    **dict.fromkeys(("heads", "seed", "seeds", "jobs"), _whole_number),
    **dict.fromkeys(("moves", "warm_standby", "optimum", "one_way"), _switch),
    **dict.fromkeys(("start_up", "time_limit", "interval", "duration"), _seconds),
    "profile": _one_of(PROFILES),
    "model": _one_of(MODELS),
    "distance": _one_of(DISTANCES),
    "max_clients": _capacity,
    "cross_zone": read_cross_zone,
    "loss": _share(0.9),
    "jitter": _share(1),
    "load": _load,
}
