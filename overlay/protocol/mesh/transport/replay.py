"""Rejects replayed datagrams by their counter, and estimates packet loss from the gaps between counters."""

from ...drops import Dropped

WINDOW = 128
_MASK = (1 << WINDOW) - 1
# Loss is tracked by a score: a datagram that follows a gap adds 1 (so an outage counts once), and any other subtracts
# `CREDIT`. The score tells 20% loss from 5% quickly, where the share lost in the window would take minutes.
CREDIT = 0.125
# The score that marks a link lossy. A 20% loss reaches it in about 70 datagrams, a 5% loss once in some 100,000.
LOSSY_SCORE = 7.0
MAX_SCORE = 10.0


class ReplayWindow:
    def __init__(self, highest: int = 0) -> None:
        """Start with every counter up to `highest` marked as seen. Counters start at 1."""
        self.highest = highest
        self._seen = (1 << min(highest + 1, WINDOW)) - 1  # bit n: counter `highest - n` arrived
        self._score = 0.0
        self.lossy = False  # True from when the score reaches `LOSSY_SCORE` until the score is back at 0

    @property
    def doubtful(self) -> bool:
        return self._score > 0

    def admit(self, counter: int) -> bool:
        """Record the counter, and tell whether it is the newest so far."""
        ahead = counter - self.highest
        if ahead > 0:
            self._seen = (self._seen << min(ahead, WINDOW) | 1) & _MASK
            self.highest = counter
            self._add(1.0 if ahead > 1 else -CREDIT)
            return True
        if -ahead >= WINDOW or self._seen >> -ahead & 1:
            raise Dropped("replay")
        self._seen |= 1 << -ahead
        self._add(-1.0)  # The datagram was late and not lost, so take back the point for its gap.
        return False

    @property
    def loss(self) -> float:
        return 1 - self._seen.bit_count() / min(self.highest + 1, WINDOW)

    def _add(self, points: float) -> None:
        if points > 0 or self._score:
            self._score = min(max(self._score + points, 0.0), MAX_SCORE)
            self.lossy = self._score >= LOSSY_SCORE or (self.lossy and self._score > 0)
