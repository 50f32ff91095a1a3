"""How soon the election should see a change."""

import enum
from collections.abc import Callable


class Urgency(enum.IntEnum):
    NONE = 0
    ROUTINE = 1  # no failover or hand-over waits for it
    SOON = 2
    NOW = 3  # a failover waits for exactly this, so skip the gap between reviews


Wake = Callable[[Urgency], None]
