"""How long this node has lately waited for a processor. One that is short of CPU must not make more work.

So it probes, repeats and reviews less often, and takes a slow round trip for its own fault.
"""

from .. import timers

WEIGHT = 0.1  # of each datagram
SLACK_FACTOR = 6.0  # a round trip has a wait at each end, and some waits are several times the mean


class LocalHealth:
    def __init__(self) -> None:
        self.slack_s = 0.0  # to add to every short timer
        self._added_at = 0.0

    def add(self, waited_s: float, now: float) -> None:
        weight, wanted_s = WEIGHT, SLACK_FACTOR * waited_s
        if wanted_s < self.slack_s:  # a node that hears few datagrams must not remember one stall for a minute
            weight = max(WEIGHT, 1 - 0.5 ** ((now - self._added_at) / timers.SLACK_HALF_LIFE_S))
        self.slack_s += weight * (wanted_s - self.slack_s)
        self._added_at = now
