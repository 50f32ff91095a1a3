"""How soon 50 real daemons that start together settle, and how many role changes that takes.

All are started at once, on germany50 with delayed links and joined on loopback. The clock runs from the
moment at which the last one first answers over HTTP until all are settled and the independent check
passes. Loading 50 interpreters is the machine's time rather than the protocol's, and is given beside it.
Role changes are the sum of the daemons' own counters.
"""

import time
from collections.abc import Iterator

from overlayd.testbed.launcher import Launcher, heads, wait_until

from .rigs import clusters
from .rigs.machine import compile_sources, cpu_s
from .table import Row

SIZE = 50
TARGET_S = 10.0
CHANGES_PER_HEAD = 2


def measure() -> Iterator[Row]:
    compile_sources()
    with Launcher() as launcher:
        clusters.mapped(launcher, "topohub:sndlib/germany50", opening_cost=8)
        yield from _start(launcher, f"{SIZE} daemons on germany50 at opening cost 8")
    with Launcher() as launcher:
        clusters.joined(launcher, SIZE)
        yield from _start(launcher, f"{SIZE} daemons joined on loopback")


def _start(launcher: Launcher, what: str) -> Iterator[Row]:
    for daemon in launcher.daemons:
        daemon.start()
    spawned = time.monotonic()
    for daemon in launcher.daemons:
        wait_until(lambda daemon=daemon: daemon.get("/healthz"), 120, f"{daemon.name} to start")
    loaded, loading_cpu_s = time.monotonic(), _cpu_s(launcher)
    statuses = launcher.settle(lambda statuses: all(status.neighbours for status in statuses), 120)
    took_s = time.monotonic() - loaded
    measured = (
        f"{took_s:.1f} s ({_cpu_s(launcher) - loading_cpu_s:.0f} s of CPU), after {loaded - spawned:.1f} s of loading"
    )
    yield Row(f"cold start of {what}, until settled", measured, f"at most {TARGET_S:g} s", took_s <= TARGET_S)
    changes, elected = sum(status.counters.role_changes for status in statuses), len(heads(statuses))
    target = f"at most {CHANGES_PER_HEAD} a head"
    yield Row(
        "role changes in that start / heads", f"{changes} / {elected}", target, changes <= CHANGES_PER_HEAD * elected
    )


def _cpu_s(launcher: Launcher) -> float:
    return sum(cpu_s(daemon.pid) for daemon in launcher.daemons)
