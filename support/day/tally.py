"""Takes a fleet through the events, and counts each request towards the event in which it ended."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

from .events import Event
from .files import UNCACHED
from .fleet import Fleet

Wait = Callable[[Event, float], None]  # it is also given the time at which the event began


class Report(NamedTuple):
    event: str
    calls_for: int
    starts: int
    requests: int
    failures: list[str]  # of requests whose site could reach the origin all along
    failed_cut_off: int
    slowest_s: float  # of those that were answered
    hits: int
    abroad: int  # answered by another group's cache
    uncached: int  # answered by the origin itself


def live(fleet: Fleet, events: Sequence[Event], during: Wait, after: Wait) -> list[Report]:
    """A fault lasts until `during` returns, and the next event begins when `after` does."""
    times, starts = [-math.inf], [_starts(fleet)]
    for event in events:
        began = time.monotonic()
        with closing(event.act(fleet)) as steps:
            for _ in steps:
                during(event, began)
        after(event, began)
        times.append(time.monotonic())
        starts.append(_starts(fleet))
    fleet.stop_requests()
    times[-1] = math.inf
    spans = zip(events, itertools.pairwise(times), itertools.pairwise(starts), strict=True)
    return [_report(fleet, event, *span, later - earlier) for event, span, (earlier, later) in spans]


def _starts(fleet: Fleet) -> int:
    return sum(machine.cache_starts for machine in fleet.machines.values())


def _report(fleet: Fleet, event: Event, since: float, until: float, starts: int) -> Report:
    made = [(m, o) for m in fleet.machines.values() for o in m.outcomes if since <= o.ended_at < until]
    failed = [(m, o) for m, o in made if o.error]
    failures = [
        f"{m.name} at {_clock(o.began_at)}, after {o.ended_at - o.began_at:.2f} s: {o.error}"
        for m, o in failed
        if not m.site.was_cut_off(o.began_at, o.ended_at)
    ]
    cached = [(m, *o.served_by.split()) for m, o in made if o.served_by not in (None, UNCACHED)]
    return Report(
        event=event.name,
        calls_for=event.calls_for,
        starts=starts,
        requests=len(made),
        failures=failures,
        failed_cut_off=len(failed) - len(failures),
        slowest_s=max((o.ended_at - o.began_at for _, o in made if not o.error), default=0.0),
        hits=sum(status in ("HIT", "STALE", "UPDATING") for *_, status in cached),
        abroad=sum(fleet.machines[name].place.group != m.place.group for m, name, _ in cached),
        uncached=sum(o.served_by == UNCACHED for _, o in made),
    )


def _clock(monotonic: float) -> str:
    """As in the logs."""
    return datetime.fromtimestamp(time.time() - time.monotonic() + monotonic).time().isoformat("milliseconds")
