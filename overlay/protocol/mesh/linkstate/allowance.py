"""A limit on how much work other nodes can ask for."""

from collections import deque


class Allowance:
    def __init__(self, most: int, period_s: float) -> None:
        self._taken_at: deque[float] = deque(maxlen=most)
        self._period_s = period_s

    def take(self, now: float) -> bool:
        """False if the most has been taken within the period."""
        taken_at = self._taken_at
        if len(taken_at) == taken_at.maxlen and now < taken_at[0] + self._period_s:
            return False
        taken_at.append(now)
        return True
