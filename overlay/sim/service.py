"""The service that a host's hook starts, and what a check of it finds."""

import math
from dataclasses import dataclass

from ..protocol.timers import CHECK_LIMIT_S

REFUSED = "was refused"


@dataclass(slots=True)
class Service:
    up_at: float = math.inf
    frozen: bool = False  # until it is started anew
    broken: bool = False  # it fails every check, however often it is started
    hidden: bool = False  # a firewall drops what other hosts send to it

    def start(self, ready_at: float) -> None:
        """As a hook does, which also replaces one that is dead or frozen."""
        self.up_at, self.frozen = ready_at if self.frozen else min(self.up_at, ready_at), False

    def stop(self) -> None:
        """As a hook does."""
        self.die()

    def die(self) -> None:
        self.up_at, self.frozen = math.inf, False

    def serves(self, now: float, *, remote: bool) -> bool:
        return self.check(now, remote=remote) == (0.0, None)

    def check(self, now: float, *, remote: bool) -> tuple[float, str | None]:
        """How long it takes beyond the network, and how it fails."""
        if self.frozen or (self.hidden and remote):
            return CHECK_LIMIT_S, f"timed out after {CHECK_LIMIT_S:g} s"
        return 0.0, REFUSED if self.broken or now + 1e-9 < self.up_at else None
