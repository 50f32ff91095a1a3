"""Takes a fleet through the events."""

import math
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from overlayd.testbed.launcher import wait_until

from ..forwarded.messages import LAST_MESSAGES_S
from .events import Event
from .fleet import Fleet
from .tally import Report, Span, report

# An event's span begins this long before it acts, so that it also holds the messages that were under way.
LEAD_S = 1.0


def live(fleet: Fleet, events: Sequence[Event]) -> list[Report]:
    """Returns a report for each event. An event that takes longer than its span puts off the next."""
    spans, since = [], -math.inf
    for event in events:
        starts, notes = _starts(fleet), len(fleet.notes)
        time.sleep(LEAD_S)
        began_at = time.monotonic()
        with closing(event.act(fleet)) as steps:
            for _ in steps:
                _sleep_until(began_at + event.fault_s)
        _sleep_until(began_at + event.span_s - LEAD_S)
        spans.append(Span(since, began_at, time.monotonic(), _starts(fleet) - starts, fleet.notes[notes:]))
        since = spans[-1].until
    fleet.stop_clients(fleet.machines.values())
    with suppress(TimeoutError):
        wait_until(lambda: not _has_missing_messages(fleet), LAST_MESSAGES_S, interval_s=0.5)
    spans[-1] = spans[-1]._replace(until=math.inf)
    return [report(fleet.clients, span) for span in spans]


def _sleep_until(at: float) -> None:
    time.sleep(max(0, at - time.monotonic()))


def _starts(fleet: Fleet) -> int:
    return sum(machine.starts for machine in fleet.machines.values())


def _has_missing_messages(fleet: Fleet) -> bool:
    return any(message.error for clients in fleet.clients for message in clients.messages)
