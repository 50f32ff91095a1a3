"""Elect, break things, and report each repair: what `overlayd demo` and `overlayd emulate` have in common."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from overlay.audit import TOLERANCE_MS, TOLERANCE_SHARE
from overlay.protocol.settings import Settings
from overlay.sim.scenario import Crash, Start, Step
from overlay.text import count

from . import BedError, faults
from .bed import Bed
from .launcher import heads
from .screen import Screen
from .tables import Seen, changes, cost_line

_POLL_S = 0.4
_IDLE_POLL_S = 1.0
_DRAIN_POLL_S = 0.2
_FAULTS_SHOWN = 10


class Show:
    """`patience_s` is how long the show may wait for the check to pass, over all its steps."""

    def __init__(self, bed: Bed, screen: Screen, patience_s: float) -> None:
        self.bed = bed
        self.screen = screen
        self._patience_s = patience_s
        self._started = time.monotonic()
        self._deadline = self._started + patience_s
        self._reported: Seen = {}

    def elect(self) -> None:
        for name in self.bed.daemons:
            self.bed.start(name)
        self._reported = self._await_check(self._started)
        elected = sorted(heads(self._reported.values()))
        took_s = time.monotonic() - self._started
        self.screen.say(f"Elected {count(len(elected), 'head')} in {took_s:.1f} s: {', '.join(elected)}", "bold")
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
        """Take each step at its time, even if the last one is not repaired yet. At the end the check must pass."""
        begin = time.monotonic()
        self._deadline += steps[-1].at_s if steps else 0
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

    def check_again(self) -> None:
        """Wait for the check to pass, with fresh patience, and report what changed meanwhile."""
        self._deadline = time.monotonic() + self._patience_s
        self._report_repair(None)

    def watch(self) -> NoReturn:
        """Report changes until interrupted."""
        while True:
            for name in self.bed.reap():
                self.screen.say(f"{name} has ended", "bold")
            try:
                seen = self.bed.observe()
            except BedError:
                continue  # one ended just now
            self._report_changes(seen)
            time.sleep(_IDLE_POLL_S)

    def _drain(self, head: str) -> None:
        """Watch the clients while the head hands over."""
        self._announce(f"drain the head {head}")
        self._deadline += Settings.drain_timeout_s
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

    def _describe(self, step: Step) -> str:
        if isinstance(step, Crash) and step.name in heads(self._reported.values()):
            return f"kill the head {step.name}"
        return str(step)

    def _report_repair(self, until: float | None) -> None:
        since = time.monotonic()
        seen = self._await_check(since, until)
        if not seen and self.bed.live_graph():
            self.screen.say("  not settled by the next step")
            return
        took_s = time.monotonic() - since
        if not self._report_changes(seen):
            self.screen.say("  no node changed its role or its head")
        self.screen.say(f"  settled and checked after {took_s:.1f} s")
        self.screen.say(f"  {cost_line(self.bed, seen)}")

    def _report_changes(self, seen: Seen) -> bool:
        lines = list(changes(self._reported, seen))
        for line in lines:
            self.screen.say(f"  {line}")
        self._reported = seen
        return bool(lines)

    def _await_check(self, since: float, until: float | None = None) -> Seen:
        """The state that passed the check, or nothing if `until` came first. Raises BedError when patience runs out."""
        while True:
            seen = self.bed.observe()
            found = self.bed.check(seen)
            now = time.monotonic()
            self.screen.update(self.bed, seen, f"{now - since:.0f} s: {found[0] if found else 'settled'}")
            if not found:
                return seen
            if until is not None and now + _POLL_S >= until:
                return {}
            if until is None and now >= self._deadline:
                self.screen.print_table(self.bed, seen)
                for fault in found[:_FAULTS_SHOWN]:
                    self.screen.say(f"  {fault}", "red")
                raise BedError(
                    f"the independent check failed with {count(len(found), 'fault')}; "
                    f"on a busy machine, allow more than --timeout {self._patience_s:g}"
                )
            time.sleep(_POLL_S)
