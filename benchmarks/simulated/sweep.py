"""`overlayd sweep` on one core and on two, from the start of the command to its end.

The sweep has 16 runs of the packets model on germany50. The command is told nothing of the cores: it finds out how
many `taskset` has left it. The row also says how much of the two cores other programs took meanwhile.
"""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from overlayd.testbed.processes import PYTHON

from ..rigs.machine import compile_sources, missing
from ..table import Row

SWEEP = "sweep", "topohub:sndlib/germany50", "--opening-cost", "1,2", "--seeds", "8"
TARGET = 0.6


class Timed(NamedTuple):
    output: bytes
    took_s: float
    others_share: float  # of the cores that the sweep ran on


def measure() -> Iterator[Row]:
    what = "a sweep's time on two cores / on one"
    cores = sorted(os.sched_getaffinity(0))[:2]
    if reason := missing("taskset") or (len(cores) < 2 and "not measured: needs two cores"):
        yield Row(what, reason)
        return
    compile_sources()
    one, two = _sweep(cores[:1]), _sweep(cores)
    ratio = two.took_s / one.took_s
    others = f"other programs took {two.others_share:.0%} and {one.others_share:.0%}"
    measured = f"{ratio:.2f}: {two.took_s:.1f} s and {one.took_s:.1f} s; {others}"
    yield Row(what, measured, f"at most {TARGET}", ratio <= TARGET)
    same = one.output == two.output
    yield Row("the two sweeps' output", "the same" if same else "different", "the same", same)


def _sweep(cores: list[int]) -> Timed:
    command = ["taskset", "--cpu-list", ",".join(map(str, cores)), *PYTHON, "overlayd", *SWEEP]
    others_before_s = _others_s(cores)
    began = time.monotonic()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    took_s = time.monotonic() - began
    return Timed(output, took_s, max(0.0, _others_s(cores) - others_before_s) / took_s / len(cores))


def _others_s(cores: list[int]) -> float:
    """The time for which these cores have run programs, less the time of this process's children."""
    rows = {name: ticks for name, *ticks in map(str.split, Path("/proc/stat").read_text().splitlines())}
    busy_ticks = sum(int(ticks) for core in cores for ticks in rows[f"cpu{core}"][:3])  # user, nice and system
    times = os.times()
    return busy_ticks / os.sysconf("SC_CLK_TCK") - times.children_user - times.children_system
