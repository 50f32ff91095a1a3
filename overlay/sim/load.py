"""A queue on the uplink of every head that has clients."""

from collections import Counter
from dataclasses import dataclass

from ..protocol.events import Changed


@dataclass(frozen=True)
class Load:
    delay_ms: float  # added to every round trip of such a head
    burst_s: float = 1.0  # for this long,
    period_s: float = 1.0  # in each such period
    since: float = 0.0

    def delay_at(self, now: float) -> float:
        return self.delay_ms if (now - self.since) % self.period_s < self.burst_s else 0.0


class Users:
    """Who sends its traffic to whom, by what the nodes tell their programs."""

    def __init__(self) -> None:
        self.of: Counter[str | None] = Counter()
        self._heads: dict[str, str | None] = {}

    def note(self, name: str, change: Changed | None) -> None:
        """None for a node that has stopped."""
        head = change.head.name if change and change.head and change.head.name != name else None
        self.of[self._heads.get(name)] -= 1
        self.of[head] += 1
        self._heads[name] = head
