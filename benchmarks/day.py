"""Half an hour of trouble in three sites that run the worked example, beside the same sites with keepalived.

`support/day/plan.py` has the sites, and `support/day/events.py` the events. Each event has 200 s, and its fault lasts
for the first half of them. Every host asks its own front door for five files a second, tries each once, waits up to
10 s for any part of the answer, and compares the content. The two fleets run at once, in networks of their own.
Each failed request that counts against the target is also printed to standard error.
"""

import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from support.day.elected import ElectedFleet
from support.day.events import EVENTS
from support.day.fleet import Fleet
from support.day.tally import Report, Wait, live

from .rigs.machine import compile_sources, missing
from .rigs.paired import PairedFleet
from .table import Row

EVENT_S = 200
FAULT_S = 100


def measure() -> Iterator[Row]:
    if reason := missing("ip", "tc", "nft", "nginx", "curl", "pgrep", "keepalived", root=True):
        yield Row("day", reason)
        return
    compile_sources()
    with ProcessPoolExecutor(2) as pool:  # as threads, one fleet's work would hold up the other's requests
        elected, paired = pool.map(_day_of, [ElectedFleet, PairedFleet])
    for ours, theirs in zip(elected, paired, strict=True):
        met = not ours.failures and ours.starts <= ours.calls_for
        yield Row(f"{ours.event}: overlayd", _describe(ours), f"none fails; starts: {ours.calls_for}", met)
        yield Row(f"{theirs.event}: keepalived", _describe(theirs))


def _day_of(kind: type[Fleet]) -> list[Report]:
    with kind() as fleet:
        fleet.start()
        reports = live(fleet, EVENTS, during=_until(FAULT_S), after=_until(EVENT_S))
    for report in reports:
        for failure in report.failures:
            print(f"{kind.__name__}, {report.event}: {failure}", file=sys.stderr)
    return reports


def _until(age_s: float) -> Wait:
    return lambda _, began: time.sleep(max(0, began + age_s - time.monotonic()))


def _describe(report: Report) -> str:
    cut_off = f", and {report.failed_cut_off:,} while cut off" if report.failed_cut_off else ""
    return (
        f"{len(report.failures):,} of {report.requests:,} requests failed{cut_off}; "
        f"the slowest answer took {report.slowest_s:.2f} s; {report.hits / report.requests:.1%} hits; "
        f"{report.abroad:,} answered by another group's cache and {report.uncached:,} by none; starts: {report.starts}"
    )
