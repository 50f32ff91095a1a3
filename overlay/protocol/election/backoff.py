"""The election's back-off, which limits how often heads change, whatever the cause.

A node that is *held back* does not displace a working head: it makes no claim and no priced move, and as a lossy head
it does not hand over. The hold doubles with each *strike*. It is lifted while the node has no working head, so it never
delays a replacement. A node gets a strike in two ways:

- It loses the role, or its service fails. It then also goes *last in line*, for the claim and for the standby.
- Its group leaves a working head. All of the group see that, so a cause that follows the role cannot send the role
  round the hosts that have not had it yet.

A node cannot notice its own crash or a lost path. So its former clients remember the failure under its name, and tell
it to hold back when it links with them again.
"""

import math

from .. import timers
from ..memory import Kept
from ..view import View
from ..wire.announcement import MAX_ORDINAL

MAX_STRIKES = 7  # With this many strikes, a hold has reached its longest.
# The strikes for leaving a working head. The holds are then 40, 320 and 600 s, allowing three changes in ten minutes.
GROUP_STRIKES = 3
MAX_REMEMBERED = 16  # The most failed heads that a node remembers.


class Strikes(Kept, array_like=True):
    """Counts repeated failures, or other trouble. The count resets after ten minutes with none."""

    _count: int = 0
    _latest_at: float = -math.inf

    def count(self, now: float) -> int:
        return self._count if now < self._latest_at + timers.MEMORY_S else 0

    def add(self, now: float, strikes: int = 1) -> None:
        self._count = min(self.count(now) + strikes, MAX_STRIKES)
        self._latest_at = now


class Backoff(Strikes):
    until: float = -math.inf  # the end of the hold

    def __post_init__(self) -> None:
        # The node's place in line for the role; lower goes first. It is 0 until the node fails, and then behind all
        # others.
        self.place = 0

    @property
    def forgotten_at(self) -> float:
        return self._latest_at + timers.MEMORY_S

    def strike(self, now: float, strikes: int = 1) -> None:
        self.add(now, strikes)
        self.hold(now)

    def hold(self, now: float) -> None:
        """Start a hold whose length doubles with each strike. For a lasting failure, call this when it ends."""
        if self._count:
            self._latest_at = max(self._latest_at, now)
            self.extend(timers.HOLD_DOWN_S * 2 ** (self._count - 1), now)

    def extend(self, seconds: float, now: float) -> None:
        self._count = self.count(now)
        self.until = max(self.until, now + min(seconds, timers.MEMORY_S))
        self._latest_at = max(self._latest_at, self.until)  # strikes start to expire only when the hold ends

    def lift(self, now: float) -> None:
        self.until = min(self.until, now)

    def go_last(self, view: View) -> None:
        self.place = min(max(self.place, last_place(view)) + 1, MAX_ORDINAL)

    def forgive(self, now: float) -> None:
        """If the node has lost its place in line, put it first again and end the hold. Keep the strikes.

        This is called when the service works, or when the operator resumes a drained node.
        """
        if self.place:
            self.place = 0
            self.lift(now)


def last_place(view: View) -> int:
    return max((a.service.place for _, _, a in view.by_path if a.service), default=0)


class FailedHeads:
    """The heads that vanished while this node used them. One that handed over or said goodbye has not failed."""

    def __init__(self) -> None:
        # By name: the head's id (None once out of view), and when this node lost it.
        self._missing: dict[str, tuple[int | None, float]] = {}
        self._holds: dict[str, Backoff] = {}

    def add(self, node: int, name: str, now: float) -> None:
        self._missing[name] = (node, now)

    def review(self, view: View, dead: int | None, head: str | None, now: float) -> dict[str, float]:
        """Return until when to hold each failed head back, by name. `dead` has just died; `head` is the one in use.

        A hold begins when the node returns, under a new id or after it was out of view, and has been replaced.
        """
        for name, (node, since) in list(self._missing.items()):
            present = {other.node_id for other in view.by_path if other.announcement.name == name}
            back = bool(present - {node})
            innocent = node in view.departed or (node != dead and any(o.node_id == node for o in view.reachable))
            if back and head not in (None, name) and not innocent:
                self._holds.setdefault(name, Backoff()).strike(now)
            if back or innocent or now > since + timers.MEMORY_S:
                del self._missing[name]
            elif not present:
                self._missing[name] = (None, since)
        for table in (self._missing, self._holds):
            while len(table) > MAX_REMEMBERED:
                del table[next(iter(table))]
        return {name: hold.until for name, hold in self._holds.items()}
