"""How long this node has lately waited for a processor. One that is short of CPU must not make more work.

So it sends and reviews less often, and does not take its own delay for a longer round trip.
"""

from ... import timers

WEIGHT = 0.1  # of each datagram
SLACK_FACTOR = 6.0  # a round trip has a wait at each end, and some waits are several times the mean


class LocalHealth:
    def __init__(self) -> None:
        self.slack_s = 0.0  # to add to every short timer
        self._added_at = 0.0

    @property
    def pause_s(self) -> float:
        """To add between datagrams that are sent in a row: a little more than one wait."""
        return self.slack_s / 4

    def add(self, waited_s: float, now: float) -> None:
        weight, wanted_s = WEIGHT, SLACK_FACTOR * waited_s
        if wanted_s < self.slack_s:  # a node that hears few datagrams must not remember one stall for a minute
            weight = max(WEIGHT, 1 - 0.5 ** ((now - self._added_at) / timers.SLACK_HALF_LIFE_S))
        self.slack_s += weight * (wanted_s - self.slack_s)
        self._added_at = now
