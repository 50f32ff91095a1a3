"""How far a node asks to hear."""

import math
from itertools import islice

from ....election.radius import step_above
from ...settings import Settings
from . import flooding
from .database import Database

HEADROOM = 1.03  # so that a need that creeps does not move the range each time
TOO_WIDE = 1.3  # a range shrinks only when it is this many times the need


def horizon_ms(database: Database, settings: Settings) -> float:
    """The farthest that the node may hear: its setting, or where the view would grow too large."""
    last_relayed_us = next(islice(database.distance_us.values(), flooding.MAX_RELAYED - 1, None), math.inf)
    return min(settings.horizon_ms, (last_relayed_us - 1) / 1000)


def next_range_us(range_us: int, need_ms: float, database: Database, settings: Settings) -> int:
    """A node that knows few others overrates its need, so a range at most doubles what is known to be whole."""
    known_us = database.frontier_us if math.isfinite(database.frontier_us) else database.farthest_us
    need_us = need_ms * 1000
    horizon_us = math.ceil(settings.horizon_ms * 1000)
    if range_us < min(need_us, known_us):
        return min(_rounded_us(min(need_us, 2 * known_us)), horizon_us)
    if range_us > TOO_WIDE * need_us + 1 or range_us > horizon_us:
        return min(_rounded_us(need_us), horizon_us)
    return range_us


def _rounded_us(us: float) -> int:
    return math.ceil(step_above(HEADROOM * us)) if us > 0 else 0
