"""Programs that ask their own host's daemon for the head before each request, and try that head once."""

import itertools
import math
import time
from collections.abc import Iterable, Mapping
from functools import partial

from overlay.address import parse_address
from overlayd.testbed.netns import Namespace

from ..handover import named_head
from ..stream import Outcome, Requests, get

STEADY = 8  # answers in a row, after which a host counts as served


class Users:
    def __init__(self, hosts: Mapping[str, Namespace]) -> None:
        self.streams: list[tuple[str, Requests]] = []
        self.named: dict[str, str | None] = {}  # the head that each host's daemon named last
        self._hosts = hosts
        self._sightings: list[tuple[float, str, str]] = []  # when, which host, and its head

    def add(self, names: Iterable[str], pause_s: float, kind: type[Requests] = Requests) -> None:
        """One more user on each of these hosts."""
        for name in names:
            self.streams.append((name, kind(self._hosts[name], partial(self._fetch, name), pause_s)))

    def stop(self) -> None:
        """Returns when every request has ended."""
        for _, stream in self.streams:
            stream.stop(wait=False)
        for _, stream in self.streams:
            stream.stop()

    def outcomes(self, since: float = -math.inf, on: Iterable[str] | None = None) -> list[Outcome]:
        """Of the requests that have ended."""
        return [outcome for stream in self._streams_on(on) for outcome in stream.outcomes if outcome.began_at >= since]

    def seconds_until_served(self, since: float, limit_s: float, on: Iterable[str] | None = None) -> float:
        """Wait until all are served steadily. The result is infinite if that did not begin within the limit."""
        streams = self._streams_on(on)
        deadline = since + limit_s + (STEADY + 1) * max(stream.pause_s for stream in streams)
        while not all(_is_steady(stream, since) for stream in streams):
            if time.monotonic() > deadline:
                return math.inf
            time.sleep(0.25)
        return max(stream.served_again_at(since) for stream in streams) - since

    def new_heads(self, since: float) -> int:
        """The most times that one host was sent to another head. A trial that nobody was sent to does not count."""

        def changes(host: str) -> int:
            heads = [(at, head) for at, name, head in self._sightings if name == host]
            return sum(old != new and at >= since for (_, old), (at, new) in itertools.pairwise(heads))

        return max(map(changes, self._hosts))

    def _streams_on(self, names: Iterable[str] | None) -> list[Requests]:
        wanted = set(self._hosts if names is None else names)
        return [stream for name, stream in self.streams if name in wanted]

    def _fetch(self, name: str) -> str:
        try:
            head = named_head()
        except OSError:
            self.named[name] = None
            raise
        self.named[name] = head["name"]
        self._sightings.append((time.monotonic(), name, head["name"]))
        return get(parse_address(head["address"]).host, int(head["meta"]["port"]))


def _is_steady(stream: Requests, since: float) -> bool:
    latest = stream.outcomes[-STEADY:]
    return len(latest) == STEADY and all(outcome.began_at > since and outcome.is_good for outcome in latest)
