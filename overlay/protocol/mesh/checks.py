"""Schedules the checks of a service, and turns their results into a verdict. The driver runs each check.

One check of a service is in flight at a time, and the pause after it is several times as long as it took. So checks
cannot overload a slow service. A service has failed after `FAILURES` failed checks in a row. A service that passes no
check for a while is only suspect: its check stays in flight, since a late answer proves that the service lives.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from .. import timers
from ..events import CheckService
from ..output import Check
from ..view import CheckVerdict, Fault
from .addresses.whereabouts import Whereabouts
from .agenda import Agenda, Timer, Urgency

# A service has failed after this many failed checks in a row. If 1 check in 10 fails at random, the odds of such a run
# are 1 in ten million.
FAILURES = 7
SLOWDOWN = 10  # The pause between failing checks grows to the duration of the failure so far, divided by this.
# The pause after a check, as a multiple of its duration. Checks thus use about a twelfth of one service worker's time.
REST = 12
# The cap on the answer time recorded for the first passed check, since a starting service may keep a check waiting.
FIRST_ANSWER_S = 1.0
# A check that fails after this long has timed out. An earlier failure is an answer, perhaps of a saturated service.
TIMED_OUT_S = 0.9 * timers.CHECK_LIMIT_S


@dataclass(slots=True)
class _Monitor:
    check: Check
    next_at: float
    in_flight: int | None = None
    sent_at: float = math.inf
    doubted_since: float = math.inf  # When the first check since the latest pass was sent.
    unanswered_since: float = math.inf  # When the first check since the latest answer of any kind was sent.
    took_s: float = math.inf  # How long the latest check took, less the time in the network.
    failures: int = 0  # How many checks have failed since the last one passed.
    latest: CheckVerdict | None = None  # What the latest failed check found; None after a pass.
    has_passed: bool = False


class Checks:
    def __init__(self, own: int, whereabouts: Whereabouts, agenda: Agenda) -> None:
        self.verdicts: dict[int, CheckVerdict] = {}  # The verdicts, by the id of the node whose service was checked.
        self._own = own
        self._whereabouts = whereabouts
        self._agenda = agenda
        self._monitors: dict[int, _Monitor] = {}
        self._serial = 0

    def remember(self) -> dict[int, str | None]:
        return {node: verdict.failure for node, verdict in self.verdicts.items()}

    def recall(self, kept: dict[int, str | None]) -> None:
        self.verdicts = {node: CheckVerdict(words, Fault.BAD_ANSWER if words else None) for node, words in kept.items()}

    def keep(self, wanted: Mapping[int, Check], now: float) -> None:
        void = {n for n, each in self._monitors.items() if n in wanted and wanted[n].series != each.check.series}
        for node in ((self._monitors.keys() | self.verdicts.keys()) - wanted.keys()) | void:
            self._monitors.pop(node, None)
            self.verdicts.pop(node, None)
        for node, check in wanted.items():
            monitor = self._monitors.setdefault(node, _Monitor(check, now))
            if check.interval_s < monitor.check.interval_s and monitor.took_s < timers.SLOW_ANSWER_S:
                monitor.next_at = min(monitor.next_at, now + check.interval_s)
            monitor.check = check
        self.tick(now)

    def tick(self, now: float) -> None:
        self._agenda.clear(Timer.CHECKS)
        for node, monitor in self._monitors.items():
            if monitor.in_flight is None and now >= monitor.next_at:
                self._send(node, monitor, now)
            if monitor.in_flight is None:
                self._agenda.tick_by(monitor.next_at, Timer.CHECKS)
            if self._fails(node):
                continue
            patience_s = monitor.check.patience_s
            if self._agenda.reached(monitor.doubted_since + patience_s, Timer.CHECKS, now):
                silent = CheckVerdict(f"has not answered for {patience_s:.3g} s", Fault.SILENCE, patience_s)
                self._judge(node, monitor, monitor.latest or silent)

    def on_result(self, check_id: int, failure: str | None, refused: bool, now: float) -> None:
        for node, monitor in self._monitors.items():
            if monitor.in_flight == check_id:
                monitor.in_flight = None
                self._take_result(node, monitor, failure, refused, now)
        self.tick(now)

    def on_skipped(self, check_id: int, now: float) -> None:
        """Handle a check that could not be run. That is no evidence against the service, so keep the verdict."""
        for monitor in self._monitors.values():
            if monitor.in_flight == check_id:
                monitor.in_flight = None
                monitor.doubted_since = monitor.unanswered_since = math.inf
                monitor.next_at = now + monitor.check.interval_s
        self.tick(now)

    def on_local_stall(self, now: float) -> None:
        """Restart the time limits after this node has stalled, since the stall is no evidence against a service."""
        for monitor in self._monitors.values():
            monitor.sent_at = max(monitor.sent_at, now)
            monitor.doubted_since = max(monitor.doubted_since, now)
            monitor.unanswered_since = max(monitor.unanswered_since, now)

    def _take_result(self, node: int, monitor: _Monitor, failure: str | None, refused: bool, now: float) -> None:
        check = monitor.check
        took_s = max(0.0, now - monitor.sent_at - monitor.check.network_s)
        # Use the shorter of the last two answers: one slow answer must not put off the check that would notice a crash.
        rest_s = min(REST * min(took_s, monitor.took_s), timers.PATIENCE_LIMIT_S) * check.checkers
        monitor.took_s = took_s
        if failure is None:
            waited_s = now - monitor.unanswered_since
            waited_s = waited_s if monitor.has_passed else min(waited_s, FIRST_ANSWER_S)
            monitor.next_at = max(monitor.sent_at + check.interval_s, now + rest_s)
            monitor.doubted_since = monitor.unanswered_since = math.inf
            monitor.failures = 0
            monitor.latest = None
            monitor.has_passed = True
            self._judge(node, monitor, CheckVerdict(waited_s=waited_s))
            return
        if took_s >= TIMED_OUT_S:
            monitor.latest = CheckVerdict(failure, Fault.SILENCE, took_s)
        else:
            monitor.latest = CheckVerdict(failure, Fault.REFUSAL if refused else Fault.BAD_ANSWER)
            monitor.unanswered_since = math.inf
        monitor.failures += 1
        if monitor.failures >= FAILURES or self._fails(node):
            self._judge(node, monitor, monitor.latest)
        slowed_s = min((now - monitor.doubted_since) / SLOWDOWN, check.interval_s)
        # Pause for `rest_s` only once the service has been judged failed, and not after a timeout, which was a pause
        # already.
        rests = self._fails(node) and monitor.latest.fault is not Fault.SILENCE
        monitor.next_at = now + max(check.retry_s, slowed_s, rest_s if rests else 0.0)

    def _send(self, node: int, monitor: _Monitor, now: float) -> None:
        host = self._whereabouts.host_of(node)
        # Count a node with no address as passing: it cannot be checked, and no program can be sent to it either.
        if host is None and node != self._own:
            monitor.next_at = now + monitor.check.interval_s
            self._judge(node, monitor, CheckVerdict())
            return
        self._serial += 1
        self._agenda.events.append(CheckService(self._serial, host, node == self._own))
        monitor.in_flight = self._serial
        monitor.sent_at = now
        monitor.doubted_since = min(monitor.doubted_since, now)
        monitor.unanswered_since = min(monitor.unanswered_since, now)

    def _fails(self, node: int) -> bool:
        return node in self.verdicts and self.verdicts[node].failure is not None

    def _judge(self, node: int, monitor: _Monitor, verdict: CheckVerdict) -> None:
        before = self.verdicts.get(node)
        if before is None or before.fault is not verdict.fault:
            self._agenda.review(Urgency.NOW)
        elif verdict.failure:
            return  # Keep the first wording of a failure, or each result would count as a change.
        elif node == self._own and max(before.waited_s, verdict.waited_s) >= timers.SLOW_ANSWER_S:
            self._agenda.review(Urgency.SOON)
        self.verdicts[node] = verdict._replace(series=monitor.check.series)
