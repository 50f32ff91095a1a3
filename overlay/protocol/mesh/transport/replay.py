"""Each counter of a session is accepted once. The gaps between counters are the link's loss."""

from ...drops import Dropped

WINDOW = 128
_MASK = (1 << WINDOW) - 1


class ReplayWindow:
    def __init__(self, highest: int = 0) -> None:
        """Every counter up to `highest` counts as seen. They start at 1."""
        self.highest = highest
        self._seen = (1 << min(highest + 1, WINDOW)) - 1  # bit n: counter `highest - n` arrived

    def admit(self, counter: int) -> bool:
        """Record the counter, and tell whether it is the newest so far."""
        ahead = counter - self.highest
        if ahead > 0:
            self._seen = (self._seen << min(ahead, WINDOW) | 1) & _MASK
            self.highest = counter
            return True
        if -ahead >= WINDOW or self._seen >> -ahead & 1:
            raise Dropped("replay")
        self._seen |= 1 << -ahead
        return False

    @property
    def loss(self) -> float:
        return 1 - self._seen.bit_count() / min(self.highest + 1, WINDOW)
