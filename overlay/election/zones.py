"""What `--cross-zone` adds to the distance between two zones.

`avoid` is a border, and no large penalty. No finite penalty gives a head to a zone with little demand, and a huge one
would leak into radii, prices and the range.
"""

import math

from ..errors import InputError

MAX_PENALTY_MS = 1e6
# From here on a penalty is a border: the two zones elect apart, and a head beyond it ranks after every other.
BORDER_MS = 1e9
RULES = {"avoid": BORDER_MS, "never": math.inf}

CrossZone = str | float  # a key of RULES, or a penalty in ms


def read_cross_zone(value: object) -> CrossZone:
    """From a flag's text, a number, or its own result."""
    word = str(value).strip().lower()
    if word in RULES:
        return word
    try:
        if 0 <= (ms := float(word.removesuffix("ms"))) <= MAX_PENALTY_MS:
            return abs(ms)  # not -0
    except ValueError:
        pass
    raise InputError(f"expected avoid, never, or a penalty from 0 to {MAX_PENALTY_MS:,.0f} ms, not {repr(value)[:80]}")


def penalty_of(cross_zone: CrossZone) -> float:
    return RULES[cross_zone] if isinstance(cross_zone, str) else float(cross_zone)


def differ(zone: str | None, other: str | None) -> bool:
    """A node with no zone is in every zone."""
    return zone is not None and other is not None and zone != other
