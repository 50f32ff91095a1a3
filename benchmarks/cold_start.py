"""How soon 50 real daemons that start together settle, and how many role changes that takes.

All are started at once, joined and keyed on loopback. The clock runs from the
moment at which the last one first answers over HTTP until all are settled and the independent check
passes. Loading 50 interpreters is the machine's time rather than the protocol's, and is given beside it.
Role changes are the sum of the daemons' own counters.
"""

import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from overlayd.testbed.launcher import Launcher, heads, wait_until

from .rigs import clusters
from .rigs.machine import compile_sources, cpu_s
from .table import Row

SIZE = 50
TARGET_S = 8.0
CHANGES_PER_HEAD = 2.5
RUNS = 5


class Start(NamedTuple):
    took_s: float
    cpu_s: float
    loading_s: float
    changes_per_head: float


def measure() -> Iterator[Row]:
    compile_sources()
    runs = []
    for _ in range(RUNS):
        with Launcher() as launcher:
            clusters.joined(launcher, SIZE)
            runs.append(_start(launcher))
    times_s = sorted(run.took_s for run in runs)
    typical = next(run for run in runs if run.took_s == times_s[RUNS // 2])
    measured = (
        f"{typical.took_s:.1f} s ({times_s[0]:.1f} to {times_s[-1]:.1f}); {typical.cpu_s:.0f} s of CPU, "
        f"after {typical.loading_s:.0f} s of loading"
    )
    what = f"{SIZE} joined daemons, median of {RUNS}"
    yield Row(f"{what}: until settled", measured, f"at most {TARGET_S:g} s", typical.took_s <= TARGET_S)
    changes = median(run.changes_per_head for run in runs)
    yield Row(
        f"{what}: role changes a head", f"{changes:.1f}", f"at most {CHANGES_PER_HEAD}", changes <= CHANGES_PER_HEAD
    )


def _start(launcher: Launcher) -> Start:
    for daemon in launcher.daemons:
        daemon.start()
    spawned = time.monotonic()
    for daemon in launcher.daemons:
        wait_until(lambda daemon=daemon: daemon.get("/healthz"), 120, f"{daemon.name} to start")
    loaded, loading_cpu_s = time.monotonic(), _cpu_s(launcher)
    statuses = launcher.settle(lambda statuses: all(status.neighbours for status in statuses), 120)
    took_s = time.monotonic() - loaded
    changes = sum(status.counters.role_changes for status in statuses)
    return Start(took_s, _cpu_s(launcher) - loading_cpu_s, loaded - spawned, changes / len(heads(statuses)))


def _cpu_s(launcher: Launcher) -> float:
    return sum(cpu_s(daemon.pid) for daemon in launcher.daemons)
