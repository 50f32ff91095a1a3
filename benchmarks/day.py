"""A day of trouble in 26 minutes, for three fleets: overlayd, keepalived, and a fixed server in each site or zone.

`support/day/plan.py` has the sites, `clients.py` the traffic, and `events.py` the events with their times and targets.
The three fleets run at once, in networks of their own. The failures behind a missed target go to standard error.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from support.day.by_hand import FixedFleet, KeepalivedFleet
from support.day.elected import ElectedFleet
from support.day.events import EVENTS
from support.day.fleet import Fleet
from support.day.schedule import live
from support.day.tally import Report, Stint, Tally

from .rigs.machine import compile_sources, missing
from .table import Row

FLEETS = ElectedFleet, KeepalivedFleet, FixedFleet
PROGRAMS = "git", "ip", "tc", "nft", "nginx", "mosquitto", "mosquitto_pub", "haproxy", "pgrep", "keepalived"


def measure() -> Iterator[Row]:
    if reason := missing(*PROGRAMS, root=True):
        yield Row("day", reason)
        return
    compile_sources()
    with ProcessPoolExecutor(len(FLEETS)) as pool:  # as threads, one fleet's work would hold up the others' requests
        days = list(pool.map(_day_of, FLEETS))
    for event, ours, *theirs in zip(EVENTS, *days, strict=True):
        target, met = (event.target.text, event.target.is_met(ours)) if event.target else ("", None)
        if met is False:
            print(event.name, *ours.failures, sep="\n  ", file=sys.stderr)
        yield Row(f"{event.name}: {ElectedFleet.name}", _describe(ours), target, met)
        for kind, report in zip(FLEETS[1:], theirs, strict=True):
            yield Row(f"{event.name}: {kind.name}", _describe(report))


def _day_of(kind: type[Fleet]) -> list[Report]:
    with kind() as fleet:
        fleet.start()
        return live(fleet, EVENTS)


def _describe(report: Report) -> str:
    parts = [_count(kind, getattr(report, kind)) for kind in ("requests", "downloads", "messages")]
    if failures := report.requests.failures:
        parts.append(f"the last failed request began after {failures[-1].began_s:.1f} s")
    for group, stints in report.stints.items():
        if len(stints) > 1 or not stints[0].server.startswith(group):
            parts.append(f"{group} was served by {', '.join(map(_period, stints))}")
    return "; ".join([*parts, f"starts: {report.starts}", *report.notes])


def _count(kind: str, tally: Tally) -> str:
    times = f"median {tally.median_s:.3f} s, 99% within {tally.p99_s:.2f} s, slowest {tally.slowest_s:.2f} s"
    return f"{len(tally.failures):,} of {tally.total:,} {kind} failed ({times})"


def _period(stint: Stint) -> str:
    return f"{stint.server} ({stint.first_s:.1f} to {stint.last_s:.1f} s, median {stint.median_s:.3f} s)"
