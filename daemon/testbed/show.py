"""The run that `overlayd demo` and `overlayd emulate` share: elect heads, inject faults, and report each recovery."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from overlay.audit import TOLERANCE_MS, TOLERANCE_SHARE
from overlay.sim.scenario import Crash, Start, Step
from overlay.text import count

from . import BedError, faults
from .bed import Bed
from .launcher import heads
from .record import PlayedStep, Record, Settled, changes_since
from .screen import Screen
from .tables import Seen, changes, cost_line

_POLL_S = 0.4
_IDLE_POLL_S = 1.0
_DRAIN_POLL_S = 0.2
_FAULTS_SHOWN = 10


class Show:
    """Plays scenario steps on a `Bed`, prints what happens, and fills in `record`.

    After each step, `Bed.check` has `patience_s` to pass.
    """

    def __init__(self, bed: Bed, screen: Screen, patience_s: float, record: Record) -> None:
        self.bed = bed
        self.screen = screen
        self._patience_s = patience_s
        self._record = record
        self._started = self._elected_at = time.monotonic()
        self._reported: Seen = {}
        self._unreported: list[PlayedStep] = []  # steps that were applied, and whose outcome is not yet reported
        # When the first unreported step ran; by the wall clock, as the daemons' events are.
        self._step_time = time.time()

    def elect(self) -> None:
        for name in self.bed.daemons:
            self.bed.start(name)
        self._reported = self._await_check() or {}
        self._elected_at = time.monotonic()
        election = self._record.election = Settled.of(self._reported, self._elected_at - self._started)
        elected = f"{count(len(election.heads), 'head')} in {election.checked_after_s:.1f} s"
        self.screen.say(f"Elected {elected}: {', '.join(election.heads)}", "bold")
        self.screen.say(f"  {cost_line(self.bed, self._reported)}")
        if not self.screen.is_live:
            self.screen.print_table(self.bed, self._reported)

    def improvise(self, *, drain: bool = False, revive: bool = False) -> None:
        """Kill a head, slow a link, and with `drain` drain a head. With `revive`, start the killed head at the end."""
        crash = faults.head_to_kill(self.bed, heads(self._reported.values()))
        if crash:
            self.play([crash])
        if slowdown := faults.link_to_slow(self.bed, heads(self._reported.values())):
            self.play([slowdown])
        if drain and (head := faults.head_to_drain(self._reported)):
            self._drain(head)
        if crash and revive:
            self.play([Start(0, crash.name)])

    def play(self, steps: Sequence[Step]) -> None:
        """Apply each step at its time, even if the cluster has not settled yet. The final check must pass."""
        begin = time.monotonic()
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            while (left_s := begin + step.at_s - time.monotonic()) > 0:
                self.screen.update(self.bed, self.bed.observe(), f"In {math.ceil(left_s)} s: {step}")
                time.sleep(max(0.0, min(_IDLE_POLL_S, begin + step.at_s - time.monotonic())))
            self._announce(self._describe(step))
            step.apply(self.bed)
            if not following or following.at_s > step.at_s:
                self._report_repair(begin + following.at_s if following else None)

    def conclude(self) -> None:
        self.screen.print_table(self.bed, self._reported)
        self.screen.say(
            "The independent check passed: the invariant holds at every node, and every\n"
            f"measured distance is within {TOLERANCE_MS:g} ms + {TOLERANCE_SHARE:.0%} of the configured one.",
            "green",
        )
        if self._record.lateness_ms > TOLERANCE_MS:
            self.screen.say(
                "The machine is busy and held packets up, so each link was allowed "
                f"up to {self._record.lateness_ms:.0f} ms more.",
                "yellow",
            )

    def check_again(self) -> None:
        """Wait for the check to pass, and report what changed meanwhile."""
        self._step_time = time.time()
        self._report_repair(None)

    def watch(self) -> NoReturn:
        """Report changes until interrupted."""
        while True:
            for name in self.bed.reap():
                self.screen.say(f"{name} has ended", "bold")
            try:
                seen = self.bed.observe()
            except BedError:
                continue  # a daemon has just exited; the next pass reports it
            self._report_changes(seen)
            time.sleep(_IDLE_POLL_S)

    def _drain(self, head: str) -> None:
        """Drain `head`, and report whether any of its clients was left without a head meanwhile."""
        self._announce(f"drain the head {head}")
        clients = self._reported[head].clients
        since = time.monotonic()
        left_out: set[str] = set()
        with ThreadPoolExecutor(1) as pool:
            draining = pool.submit(self.bed.daemons[head].drain)
            while not draining.done():
                seen = self.bed.observe()
                left_out |= {name for name in clients if name in seen and seen[name].head is None}
                self.screen.update(self.bed, seen, f"{time.monotonic() - since:.0f} s: {head} is handing over")
                time.sleep(_DRAIN_POLL_S)
            draining.result()
        outcome = (
            f"{', '.join(sorted(left_out))} had no head for a time" if left_out else "none was seen without a head"
        )
        self.screen.say(f"  handed over {count(len(clients), 'client')} in {time.monotonic() - since:.1f} s; {outcome}")
        self._report_repair(None)

    def _announce(self, step: str) -> None:
        self.screen.say(f"At {time.monotonic() - self._started:.1f} s: {step}", "bold")
        if not self._unreported:
            self._step_time = time.time()
        self._unreported.append(PlayedStep(round(time.monotonic() - self._elected_at, 3), step))
        self._record.steps.append(self._unreported[-1])

    def _describe(self, step: Step) -> str:
        if isinstance(step, Crash) and step.name in heads(self._reported.values()):
            return f"kill the head {step.name}"
        return str(step)

    def _report_repair(self, until: float | None) -> None:
        steps, self._unreported = self._unreported, []
        seen = self._await_check(until)
        settled = None if seen is None else Settled.of(seen, time.time() - self._step_time)
        noted = changes_since(self.bed.daemons.values(), self._step_time)
        last_change_s = noted[-1].after_s if noted else 0.0
        for step in steps:
            step.changes = noted
            step.settled = settled
            step.repaired_after_s = last_change_s if settled else None
        if seen is None or settled is None:
            self.screen.say("  not settled by the next step")
            return
        if not self._report_changes(seen):
            self.screen.say("  no node changed its role or its head")
        repaired = f"repaired after {last_change_s:.1f} s, " if noted else ""
        self.screen.say(f"  {repaired}settled and checked after {settled.checked_after_s:.1f} s")
        self.screen.say(f"  {cost_line(self.bed, seen)}")

    def _report_changes(self, seen: Seen) -> bool:
        lines = list(changes(self._reported, seen))
        for line in lines:
            self.screen.say(f"  {line}")
        self._reported = seen
        return bool(lines)

    def _await_check(self, until: float | None = None) -> Seen | None:
        """Poll until the check passes, and return the statuses. Returns None if the time `until` comes first.

        Without `until`, raises BedError after `patience_s`.
        """
        since = time.monotonic()
        while True:
            seen = self.bed.observe()
            found = self.bed.check(seen)
            now = time.monotonic()
            self.screen.update(self.bed, seen, f"{now - since:.0f} s: {found[0] if found else 'settled'}")
            if not found:
                self._record.lateness_ms = max(self._record.lateness_ms, round(self.bed.lateness_ms, 3))
                return seen
            if until is not None and now + _POLL_S >= until:
                return None
            if until is None and now >= since + self._patience_s:
                self.screen.print_table(self.bed, seen)
                for fault in found[:_FAULTS_SHOWN]:
                    self.screen.say(f"  {fault}", "red")
                raise BedError(
                    f"the independent check failed with {count(len(found), 'fault')}; "
                    f"on a busy machine, allow more than --timeout {self._patience_s:g}"
                )
            time.sleep(_POLL_S)
