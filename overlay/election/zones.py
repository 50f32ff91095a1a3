"""What `--cross-zone` adds to the distance between two zones.

`avoid` makes the zones elect separately (a border), and is not just a large penalty. No finite penalty would give a
zone with little demand its own head, and a huge one would distort radii, prices and the range.
"""

import math

from ..errors import InputError

MAX_PENALTY_MS = 1e6
# A penalty this large is a border: the two zones elect separately, and a head beyond it is the last choice.
BORDER_MS = 1e9
RULES = {"avoid": BORDER_MS, "never": math.inf}

CrossZone = str | float  # a key of RULES, or a penalty in ms


def read_cross_zone(value: object) -> CrossZone:
    """Parse a `--cross-zone` value, given as text, as a number, or already parsed."""
    word = str(value).strip().lower()
    if word in RULES:
        return word
    try:
        if 0 <= (ms := float(word.removesuffix("ms"))) <= MAX_PENALTY_MS:
            return abs(ms)  # `abs` turns -0 into 0.
    except ValueError:
        pass
    raise InputError(f"expected avoid, never, or a penalty from 0 to {MAX_PENALTY_MS:,.0f} ms, not {repr(value)[:80]}")


def penalty_of(cross_zone: CrossZone) -> float:
    return RULES[cross_zone] if isinstance(cross_zone, str) else float(cross_zone)


def differ(zone: str | None, other: str | None) -> bool:
    """Whether two zones differ. A node with no zone is in every zone."""
    return zone is not None and other is not None and zone != other
