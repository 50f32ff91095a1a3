"""Whether a head keeps its role while its clients' downloads fill its uplink. `support/loaded.py` has the set-up.

Each case has a LAN of its own, and they run side by side. `python -m benchmarks.loaded SECONDS` runs them for that
long, and prints their timelines too.
"""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

from overlay.text import count
from support.loaded import BURST_S, PERIOD_S, SIZE, UPLINK_MBIT_S, LoadedLan, Outcome

from .rigs.machine import compile_sources, missing
from .table import HEADER, Row

DURATION_S = 600.0
MOST_NEW_HEADS = 2


class Case(NamedTuple):
    queue_ms: int
    bursts: bool

    def __str__(self) -> str:
        pace = f"for {BURST_S:g} s of every {PERIOD_S:g}" if self.bursts else "steadily"
        return f"{SIZE} hosts download {pace}, over {UPLINK_MBIT_S} Mbit/s uplinks with a queue of {self.queue_ms} ms"


CASES = [Case(queue_ms, bursts) for queue_ms in (80, 500) for bursts in (False, True)]


def run(duration_s: float) -> list[Outcome]:
    compile_sources()
    # The LANs close before the pool waits for its threads, so that Ctrl-C ends the run.
    with ThreadPoolExecutor(len(CASES)) as pool, ExitStack() as stack:
        lans = [stack.enter_context(LoadedLan(case.queue_ms)) for case in CASES]
        list(pool.map(LoadedLan.start, lans))
        return list(pool.map(lambda lan, case: lan.load(duration_s, case.bursts), lans, CASES))


def row(case: Case, outcome: Outcome, duration_s: float) -> Row:
    measured = (
        f"{count(outcome.new_heads, 'new head')}, {count(outcome.failovers, 'failover')} "
        f"({outcome.takeovers} by a standby, {outcome.headless} with no head), {count(outcome.hook_runs, 'hook run')}; "
        f"{outcome.downloaded_bytes / 1e6:.0f} MB, a median queue of {outcome.queue_ms:.0f} ms, "
        f"{count(outcome.stalls, 'stall')}"
    )
    target = f"at most {MOST_NEW_HEADS} new heads, and no failover"
    # A head that carried no load has shown nothing.
    met = outcome.new_heads <= MOST_NEW_HEADS and not outcome.failovers and outcome.downloaded_bytes > 0
    return Row(f"{duration_s:g} s in which {case}", measured, target, met)


def measure(duration_s: float = DURATION_S, timelines: bool = False) -> Iterator[Row]:
    if reason := missing("ip", "tc", root=True):
        yield Row("heads under load", reason)
        return
    outcomes = dict(zip(CASES, run(duration_s), strict=True))
    if timelines:
        for case, outcome in outcomes.items():
            print(f"## {case}", *outcome.timeline, "", sep="\n")
    for case, outcome in outcomes.items():
        yield row(case, outcome, duration_s)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loaded")
    parser.add_argument("seconds", nargs="?", type=float, default=DURATION_S, metavar="SECONDS")
    if (duration_s := parser.parse_args().seconds) <= 0:
        parser.error("SECONDS must be above 0")
    rows = list(measure(duration_s, timelines=True))
    print(HEADER, *rows, sep="\n")
    return int(any(each.met is False for each in rows))


if __name__ == "__main__":
    sys.exit(main())
