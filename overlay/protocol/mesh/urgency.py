"""How soon the election should see a change."""

import enum
from collections.abc import Callable


class Urgency(enum.IntEnum):
    NONE = 0
    RELAY = 1  # the neighbours should hear of it, but to a client's election it is only a figure among many
    ROUTINE = 2  # no failover or hand-over waits for it
    SOON = 3
    NOW = 4  # a failover waits for exactly this, so skip the gap between reviews


Wake = Callable[[Urgency], None]
