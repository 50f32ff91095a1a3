"""Schedules handshake attempts (knocks) to addresses that have not answered, at growing intervals."""

import math
from dataclasses import dataclass

from ....address import Address
from ... import timers
from ..agenda import Agenda, Timer

BURST = 48  # How many knocks may go out at once before they are paced.


@dataclass(slots=True)
class _Entry:
    since: float
    due_at: float


class SilentAddresses:
    def __init__(self, agenda: Agenda) -> None:
        self._agenda = agenda
        self._batch_at = math.inf  # when the next knocks may go
        # A rate limiter: each knock adds `KNOCK_PACE_S` to this time and each answer subtracts it. Knocks may go out
        # only while it lies in the past.
        self._spent_until = -math.inf
        self._entries: dict[Address, _Entry] = {}

    def __contains__(self, address: Address) -> bool:
        return address in self._entries

    @property
    def untried(self) -> bool:
        """Whether the rate limit still holds back the first knock to some address."""
        return any(entry.due_at == entry.since for entry in self._entries.values())

    def addresses(self) -> list[Address]:
        """The silent addresses, oldest first."""
        return list(self._entries)

    def add(self, address: Address, now: float) -> None:
        if address not in self._entries:
            self._entries[address] = _Entry(now, now)
            self._batch_at = now
            self._agenda.tick_by(now, Timer.LINKS)

    def discard(self, address: Address) -> None:
        if self._entries.pop(address, None):
            self._spent_until -= timers.KNOCK_PACE_S

    def defer(self, address: Address, now: float) -> None:
        if entry := self._entries.get(address):
            entry.due_at = now + timers.SLOW_RETRY_S

    def due(self, now: float, *, fast_retry: bool) -> list[Address]:
        """The addresses to knock at now.

        With `fast_retry` the gap between knocks never exceeds a second. Otherwise it grows to a thirtieth of the time
        for which the address has been silent.
        """
        if not self._agenda.reached(self._batch_at, Timer.LINKS, now):
            return []
        due = [address for address, entry in self._entries.items() if entry.due_at <= now]
        self._spent_until = max(self._spent_until, now - BURST * timers.KNOCK_PACE_S)
        allowed = int((now - self._spent_until) / timers.KNOCK_PACE_S)
        if len(due) > allowed:
            due = sorted(due, key=lambda address: self._entries[address].due_at)[:allowed]
        self._spent_until += len(due) * timers.KNOCK_PACE_S
        for address in due:
            entry = self._entries[address]
            silence_s = now - entry.since
            slowed_s = 0.0 if fast_retry else min(silence_s / timers.KNOCK_SLOWDOWN, timers.KNOCK_LONGEST_GAP_S)
            entry.due_at = now + min(timers.KNOCK_FIRST_GAP_S + silence_s / 2, max(timers.KNOCK_FAST_GAP_S, slowed_s))
        next_at = min((entry.due_at for entry in self._entries.values()), default=math.inf)
        self._batch_at = max(next_at, self._spent_until + 2 * timers.KNOCK_PACE_S)
        self._agenda.tick_by(self._batch_at, Timer.LINKS)
        return due
