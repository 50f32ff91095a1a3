"""Counts each request, download and message towards the event in which it ended."""

import statistics
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from ..stream import Outcome
from .clients import Clients


class Failure(NamedTuple):
    began_s: float  # all times count from the start of the event
    ended_s: float
    host: str
    error: str


class Tally(NamedTuple):
    total: int
    failures: list[Failure]
    median_s: float  # this and the next two are of those that succeeded
    p99_s: float
    slowest_s: float


class Stint(NamedTuple):
    """The requests that one server answered for a group: when the first and the last began, and how long they took."""

    server: str
    first_s: float
    last_s: float
    median_s: float


class Report(NamedTuple):
    requests: Tally
    downloads: Tally
    messages: Tally
    stints: dict[str, list[Stint]]  # by group, the earliest first
    starts: int
    notes: list[str]

    @property
    def failures(self) -> list[Failure]:
        return self.requests.failures + self.downloads.failures + self.messages.failures


class Span(NamedTuple):
    """The part of the day that belongs to one event."""

    since: float
    began_at: float  # a little later
    until: float
    starts: int
    notes: list[str]


def report(clients: Sequence[Clients], span: Span) -> Report:
    def within(kind: Callable[[Clients], list[Outcome]]) -> list[tuple[Clients, Outcome]]:
        ended = [(each, o) for each in clients for o in kind(each) if span.since <= o.ended_at < span.until]
        return sorted(ended, key=lambda pair: pair[1].began_at)

    requests, downloads, messages = (within(attrgetter(kind)) for kind in ("requests", "downloads", "messages"))
    tallies = (_tally(outcomes, span.began_at) for outcomes in (requests, downloads, messages))
    return Report(*tallies, _stints(requests, span.began_at), span.starts, span.notes)


def _tally(outcomes: list[tuple[Clients, Outcome]], zero: float) -> Tally:
    failures = [
        Failure(outcome.began_at - zero, outcome.ended_at - zero, clients.machine.name, outcome.error)
        for clients, outcome in outcomes
        if outcome.error
    ]
    times = sorted(outcome.ended_at - outcome.began_at for _, outcome in outcomes if not outcome.error) or [0.0]
    return Tally(len(outcomes), failures, statistics.median(times), times[int(0.99 * len(times))], times[-1])


def _stints(requests: list[tuple[Clients, Outcome]], zero: float) -> dict[str, list[Stint]]:
    answered: dict[str, dict[str, list[Outcome]]] = {}
    for clients, outcome in requests:
        if outcome.served_by:
            by_server = answered.setdefault(clients.machine.place.group, {})
            by_server.setdefault(outcome.served_by, []).append(outcome)
    return {
        group: [_stint(server, outcomes, zero) for server, outcomes in by_server.items()]
        for group, by_server in answered.items()
    }


def _stint(server: str, outcomes: list[Outcome], zero: float) -> Stint:
    median_s = statistics.median(outcome.ended_at - outcome.began_at for outcome in outcomes)
    return Stint(server, outcomes[0].began_at - zero, outcomes[-1].began_at - zero, median_s)
