"""Runs each benchmark in a process and a session of its own. `python -m benchmarks.runner NAME` is that process."""

import argparse
import contextlib
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from .table import Row

MISSED = 3  # the exit code for a missed target; Python exits with 1 after an exception
REAL_LIMIT_S = 45 * 60  # the longest, `day`, takes 26 minutes
VIRTUAL_LIMIT_S = 3 * 3600
CLEAN_UP_S = 15


class Runner:
    """Threads may share one. Closing it ends the benchmarks that still run, and no more start."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def run(self, name: str, *, virtual: bool = False) -> bool:
        """Whether the benchmark met its targets. One that crashes or hangs gets a row that says so."""
        command = [sys.executable, "-m", __name__, name, *(["--background"] if virtual else [])]
        with self._lock:
            if self._closed:
                return False
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
            self._running.add(process)
        limit_s = VIRTUAL_LIMIT_S if virtual else REAL_LIMIT_S
        try:
            code = process.wait(limit_s)
            trouble = "" if code in (0, MISSED) else f"crashed with exit code {code}"
        except subprocess.TimeoutExpired:
            trouble = f"stopped after {limit_s / 60:g} minutes"
        _end([process])
        with self._lock:
            self._running.remove(process)
        if trouble and not self._closed:
            _print([Row(f"**`{name}`**", trouble, "runs to its end", False)])
        return process.returncode == 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed, running = True, list(self._running)
        _end(running)


def times_row(what: str, began: float) -> Row:
    """The processor time is that of this process and of the descendants that were waited for."""
    return Row(f"**{what}**", f"{time.monotonic() - began:,.0f} s, and {sum(os.times()[:4]):,.0f} s of CPU")


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    """Interrupt the benchmarks and their workers, so that they take their test beds down. Then kill what is left."""
    for number in signal.SIGINT, signal.SIGKILL:
        for process in processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, number)
        deadline = time.monotonic() + CLEAN_UP_S
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))


def _print(rows: Iterable[Row]) -> None:
    """In one write, since all benchmarks share the output."""
    print("".join(f"{row}\n" for row in rows), end="", flush=True)


def _yield_processors() -> None:
    """Run only when nothing else wants to.

    With autogroups, Linux first shares the processors among sessions, so the session needs a low priority too.
    """
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while True:
        try:
            with contextlib.suppress(FileNotFoundError):
                Path("/proc/self/autogroup").write_text("19")
            return
        except BlockingIOError:  # without root, the whole machine may make ten such changes a second
            time.sleep(0.1)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.runner")
    parser.add_argument("name")
    parser.add_argument("--background", action="store_true", help="give this whole session the lowest priority")
    arguments = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    if arguments.background:
        _yield_processors()
    rows, began = [], time.monotonic()
    try:
        for row in importlib.import_module(f"benchmarks.{arguments.name}").measure():
            rows.append(row)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        _print([times_row(f"`{arguments.name}`", began), *rows])
    return MISSED if any(row.met is not None and not row.met for row in rows) else 0


if __name__ == "__main__":
    sys.exit(main())
