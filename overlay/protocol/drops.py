"""Counts dropped datagrams by reason. Even a flood of them logs only a line or two."""

from dataclasses import dataclass

from ..address import Address
from . import timers
from .events import Event, Notice
from .status import Refusal

REASONS = {
    "malformed": "not an overlayd datagram",
    "version": "it uses another version of the wire format",
    "cluster": "it belongs to a cluster of another name",
    "profile": "it runs another profile",
    "unsigned": "it has no key, and this node has one",
    "signed": "it has a key, and this node has none",
    "key": "it is signed with a key that this node does not have",
    "cleartext": "it cannot encrypt, and this node requires that",
    "replay": "a copy of an earlier datagram",
    "session": "it belongs to a session that has ended",
    "limit": "a table is full",
}
ROUTINE = {"replay", "session"}  # duplicated packets and restarts cause these, so they are only counted

MAX_SENDERS = 64
NOTICES_PER_PERIOD = 3  # The most notices logged for one reason in `MEMORY_S`.


class Dropped(Exception):
    """Raised to drop a datagram that is the sender's fault. The argument is a key of REASONS."""


@dataclass(slots=True)
class _Sender:
    count: int = 0
    last_at: float = 0.0
    reported: bool = False


class Drops:
    def __init__(self, events: list[Event]) -> None:
        self.counts = dict.fromkeys(REASONS, 0)
        self._events = events
        self._senders: dict[tuple[Address, str], _Sender] = {}  # least recent first
        self._noticed_at: dict[str, list[float]] = {reason: [] for reason in REASONS}

    def count(self, reason: str, source: Address, now: float) -> None:
        self.counts[reason] += 1
        if reason in ROUTINE:
            return
        sender = self._senders[source, reason] = self._senders.pop((source, reason), _Sender())
        sender.count += 1
        sender.last_at = now
        if len(self._senders) > MAX_SENDERS:
            del self._senders[next(iter(self._senders))]
        times = self._noticed_at[reason]
        if not sender.reported and (len(times) < NOTICES_PER_PERIOD or now - times[0] > timers.MEMORY_S):
            sender.reported = True
            times[:] = [*times, now][-NOTICES_PER_PERIOD:]
            self._events.append(Notice(f"refused {source}: {REASONS[reason]} (further drops are only counted)"))

    def clear_sender(self, source: Address) -> None:
        """Forget the drops recorded for this sender. It is now a neighbour, so they no longer apply."""
        for reason in REASONS:
            self._senders.pop((source, reason), None)

    def refused(self, now: float) -> tuple[Refusal, ...]:
        return tuple(
            Refusal(str(source), reason, sender.count)
            for (source, reason), sender in reversed(self._senders.items())
            if now - sender.last_at <= timers.REFUSAL_LISTED_S
        )
