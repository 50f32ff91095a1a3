"""When to check a service, and when the results add up to a failure. The driver runs each check.

A service has failed after `FAILURES` in a row, or when none has passed for a while. Checks overlap while they go
unanswered, so one that hangs is no failure, and a service that is only slow keeps passing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..events import CheckService, Event
from ..output import Check
from .urgency import Urgency, Wake

FAILURES = 7  # a service that fails one check in ten does this once in ten million times
SLOWDOWN = 10  # a check that keeps failing is repeated after the time that it has failed for, divided by this
MAX_UNANSWERED = 32  # for each service; the oldest is forgotten


@dataclass(slots=True)
class _Monitor:
    check: Check
    next_at: float
    unanswered: list[int] = field(default_factory=list)
    doubted_since: float = math.inf  # the first check after the latest pass
    sent: int = 0  # since that pass
    failures: int = 0
    failure: str | None = None  # the latest


class Checks:
    def __init__(self, own: int, host_of: Callable[[int], str | None], events: list[Event], wake: Wake) -> None:
        self.deadline = math.inf
        self.verdicts: dict[int, str | None] = {}  # by node: how its service fails, or None if it passes
        self._own = own
        self._host_of = host_of
        self._events = events
        self._wake = wake
        self._monitors: dict[int, _Monitor] = {}
        self._serial = 0

    def keep(self, wanted: Mapping[int, Check], now: float) -> None:
        for node in (self._monitors.keys() | self.verdicts.keys()) - wanted.keys():
            self._monitors.pop(node, None)
            self.verdicts.pop(node, None)
        for node, check in wanted.items():
            monitor = self._monitors.setdefault(node, _Monitor(check, now))
            if check.interval_s < monitor.check.interval_s:
                monitor.next_at = min(monitor.next_at, now + check.interval_s)
            monitor.check = check
        self.tick(now)

    def tick(self, now: float) -> None:
        self.deadline = math.inf
        for node, monitor in self._monitors.items():
            if now >= monitor.next_at:
                self._send(node, monitor, now)
            fails_at = math.inf if self.verdicts.get(node) else monitor.doubted_since + monitor.check.patience_s
            if now >= fails_at:
                self._judge(node, monitor.failure or f"has not answered for {monitor.check.patience_s:g} s")
            self.deadline = min(self.deadline, monitor.next_at, fails_at if now < fails_at else math.inf)

    def on_result(self, check_id: int, failure: str | None, now: float) -> None:
        for node, monitor in self._monitors.items():
            if check_id not in monitor.unanswered:
                continue
            monitor.unanswered.remove(check_id)
            check = monitor.check
            if failure is None:
                if node != self._own:  # extra checks went out while this one waited, so pause longer to keep the rate
                    rounds = 1 if monitor.failure else max(1, monitor.sent)
                    monitor.next_at = min(monitor.doubted_since, now) + check.interval_s * rounds
                elif not monitor.unanswered:  # otherwise keep the pace, or a slow service's passes would come in bursts
                    monitor.next_at = min(monitor.doubted_since, now) + check.interval_s
                monitor.doubted_since, monitor.sent, monitor.failures, monitor.failure = math.inf, 0, 0, None
                self._judge(node, None)
            elif monitor.doubted_since < math.inf:  # otherwise a later check has passed
                monitor.failures, monitor.failure = monitor.failures + 1, failure
                monitor.next_at = now + self._pause_s(monitor, check.retry_s, now)
                if monitor.failures >= FAILURES and not self.verdicts.get(node):
                    self._judge(node, failure)
        self.tick(now)

    def on_local_stall(self, now: float) -> None:
        for monitor in self._monitors.values():
            monitor.doubted_since = max(monitor.doubted_since, now)

    def _send(self, node: int, monitor: _Monitor, now: float) -> None:
        host, check = self._host_of(node), monitor.check
        if host is None and node != self._own:  # no program could be told where it is either
            monitor.next_at = now + check.interval_s
            self._judge(node, None)
            return
        self._serial += 1
        self._events.append(CheckService(self._serial, host, node == self._own))
        monitor.unanswered = [*monitor.unanswered[1 - MAX_UNANSWERED :], self._serial]
        monitor.doubted_since, monitor.sent = min(monitor.doubted_since, now), monitor.sent + 1
        monitor.next_at = now + self._pause_s(monitor, check.patience_s / (FAILURES - 1), now)

    def _pause_s(self, monitor: _Monitor, least_s: float, now: float) -> float:
        return min(max(least_s, (now - monitor.doubted_since) / SLOWDOWN), max(least_s, monitor.check.interval_s))

    def _judge(self, node: int, failure: str | None) -> None:
        if node not in self.verdicts or self.verdicts[node] != failure:
            self.verdicts[node] = failure
            self._wake(Urgency.NOW)
