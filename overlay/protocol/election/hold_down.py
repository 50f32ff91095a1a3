"""A node that has failed takes no role for a while, and for longer each time.

A node counts the failures that it sees itself. It cannot see a crash or a lost path, so the clients that it failed
remember those by its name, and tell it when it links with them again.
"""

import math

from .. import timers
from ..view import Other, View

MAX_STRIKES = 7  # by then a hold-down has reached its limit
MAX_REMEMBERED = 16  # heads that failed this node


class Strikes:
    """The one back-off: it counts a trouble that repeats. Ten minutes without one clear the count."""

    def __init__(self) -> None:
        self._count = 0
        self._latest_at = -math.inf

    def count(self, now: float) -> int:
        return self._count if now < self._latest_at + timers.MEMORY_S else 0

    def add(self, now: float) -> None:
        self._count, self._latest_at = min(self.count(now) + 1, MAX_STRIKES), now


class HoldDown(Strikes):
    until = -math.inf

    def remember(self) -> tuple[int, float, float]:
        return self._count, self._latest_at, self.until

    def recall(self, kept: tuple[int, float, float]) -> None:
        self._count, self._latest_at, self.until = kept

    def begin(self, now: float) -> None:
        """Hold for the strikes so far. A failure that lasts, as a failing health check does, is held from its end."""
        if self._count:
            self._latest_at = max(self._latest_at, now)
            self.extend(timers.HOLD_DOWN_S * 2 ** (self._count - 1), now)

    def strike(self, now: float) -> None:
        self.add(now)
        self.begin(now)

    def extend(self, seconds: float, now: float) -> None:
        self.until = max(self.until, now + min(seconds, timers.MEMORY_S))
        if self.count(now):  # time spent held back is no proof of good conduct
            self._latest_at = max(self._latest_at, self.until)

    def lift(self, now: float) -> None:
        self.until = min(self.until, now)


class FailedHeads:
    """The heads that vanished while this node used them. One that handed over or said goodbye has not failed."""

    def __init__(self) -> None:
        self._missing: dict[str, tuple[int | None, float]] = {}  # by name: its id while that is in view, and since when
        self._holds: dict[str, HoldDown] = {}

    def add(self, head: Other, now: float) -> None:
        self._missing[head.announcement.name] = (head.node_id, now)

    def review(self, view: View, head: str | None, now: float) -> dict[str, float]:
        """Until when to hold each back, given the name of this node's present head.

        A hold begins when the node returns, under a new id or after it was out of view, and has been replaced.
        """
        for name, (node, since) in list(self._missing.items()):
            present = {other.node_id for other in view.by_path if other.announcement.name == name}
            back = bool(present - {node})
            innocent = node in view.departed or any(other.node_id == node for other in view.reachable)
            if back and head not in (None, name) and not innocent:
                self._holds.setdefault(name, HoldDown()).strike(now)
            if back or innocent or now > since + timers.MEMORY_S:
                del self._missing[name]
            elif not present:
                self._missing[name] = (None, since)
        for table in (self._missing, self._holds):
            while len(table) > MAX_REMEMBERED:
                del table[next(iter(table))]
        return {name: hold.until for name, hold in self._holds.items()}
