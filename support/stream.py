"""Real HTTP requests from a host in a namespace. Each has a connection of its own, and is tried once."""

import http.client
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.netns import Namespace

PAUSE_S = 0.02
PATIENCE_S = 10  # for an answer
SLOW_S = 1.0  # a host whose answers take longer does not count as served
LONGEST_STREAM_S = 3600
MAX_PENDING = 512  # later ones wait their turn, and that time counts


class Outcome(NamedTuple):
    began_at: float
    ended_at: float
    served_by: str | None
    error: str | None

    @property
    def is_good(self) -> bool:
        return not self.error and self.ended_at - self.began_at <= SLOW_S


class Requests:
    """A steady stream. A request that hangs does not hold up the next."""

    def __init__(self, host: Namespace, fetch: Callable[[], str], pause_s: float = PAUSE_S) -> None:
        self.outcomes: list[Outcome] = []
        self.pause_s = pause_s
        self._stopping = threading.Event()
        with host.entered():  # a thread stays in the namespace in which it was started
            self._thread = threading.Thread(target=self._run, args=[fetch, pause_s])
            self._thread.start()

    @property
    def failures(self) -> list[str]:
        return [outcome.error for outcome in self.outcomes if outcome.error]

    def wait_for(self, name: str, in_a_row: int = 20) -> float:
        """Wait until that host serves steadily, and return when it served for the first time."""
        wait_until(lambda: [o.served_by for o in self.outcomes[-in_a_row:]] == [name] * in_a_row, what=name)
        return next(outcome.ended_at for outcome in self.outcomes if outcome.served_by == name)

    def served_again_at(self, since: float) -> float:
        """The time of the first answer after the last request that failed or was slow."""
        since = max([since, *(outcome.began_at for outcome in self.outcomes if not outcome.is_good)])
        return min((outcome.ended_at for outcome in self.outcomes if outcome.began_at > since), default=math.inf)

    def stop(self, *, wait: bool = True) -> None:
        """Send no more, and wait until every request has ended."""
        self._stopping.set()
        if wait:
            self._thread.join()

    def _run(self, fetch: Callable[[], str], pause_s: float) -> None:
        due_at = time.monotonic()
        end = due_at + LONGEST_STREAM_S
        with ThreadPoolExecutor(MAX_PENDING) as pool:
            while due_at < end and not self._stopping.wait(due_at - time.monotonic()):
                pool.submit(self._request, fetch, time.monotonic())
                due_at += pause_s

    def _request(self, fetch: Callable[[], str], began_at: float) -> None:
        try:
            result = fetch(), None
        except Exception as error:  # the pool would swallow it
            result = None, repr(error)
        self.outcomes.append(Outcome(began_at, time.monotonic(), *result))


class RequestsInTurn(Requests):
    """One user, who waits for each request to end and then pauses."""

    def _run(self, fetch: Callable[[], str], pause_s: float) -> None:
        end = time.monotonic() + LONGEST_STREAM_S
        while time.monotonic() < end and not self._stopping.wait(pause_s):
            self._request(fetch, time.monotonic())


def get(host: str, port: int, connect_s: float = PATIENCE_S, method: str = "GET", body: bytes | None = None) -> str:
    """The body of a 200 answer. Raises OSError for anything else."""
    connection = http.client.HTTPConnection(host, port, timeout=connect_s)
    try:
        connection.connect()
        connection.sock.settimeout(PATIENCE_S)
        connection.request(method, "/", body)
        if (response := connection.getresponse()).status != 200:
            raise OSError(f"HTTP status {response.status}")
        return response.read().decode()
    except http.client.HTTPException as error:
        raise OSError(repr(error)) from None
    finally:
        connection.close()
