"""What the HTTP port serves."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable
from urllib.parse import parse_qs

import msgspec

from overlay.address import Address
from overlay.protocol.status import Status

from ..node.driver import Driver
from ..node.watching import Stream, with_keepalives
from .discovery import targets
from .map import page
from .members import CachedMembers
from .metrics import CONTENT_TYPE, Metrics, Tally
from .server import Response

CHECKS = ("/healthz", "/readyz", "/v1/is-head", "/v1/can-forward")  # these are cheap, and are answered at once
# These are rate-limited, and built one at a time.
REPORTS = ("/", "/metrics", "/v1/status", "/v1/head", "/v1/heads", "/v1/events", "/v1/targets")
MEMBERS = "/v1/members"
WATCH = "/v1/watch"
MAX_WATCHERS = 32  # half of the HTTP server's MAX_CONNECTIONS
KEEPALIVE_S = 1.0
# After building a report, pause for this many times the CPU time that it took. So reports take at most a quarter of the
# CPU, and many readers cannot delay the node's keepalives.
REST_FACTOR = 3


class Routes:
    def __init__(
        self,
        driver: Driver,
        stream: Stream,
        status: Callable[[], Status],
        tally: Callable[[], Tally],
        is_forwarding: Callable[[], bool],
    ) -> None:
        self._driver = driver
        self._stream = stream
        self._watchers = 0
        self._status = status
        self._is_forwarding = is_forwarding
        self._metrics = Metrics(status, tally)
        self._members = CachedMembers(driver.census, driver.outlook)
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def __call__(self, target: str, own: Address) -> Response:
        path, _, query = target.partition("?")
        if path in CHECKS:
            return self._check(path)
        if path == WATCH:
            if self._watchers >= MAX_WATCHERS:
                return Response(503, f"{MAX_WATCHERS} readers are watching already\n".encode())
            return Response(200, b"", "text/event-stream", self._events())
        if path == MEMBERS:  # this waits for other nodes, so it does not take the lock that the reports share
            body = await self._members.json()
            return Response(200, body, "application/json") if body else _json(None)
        if path not in REPORTS:
            return Response(404, f"not found; there are {' '.join([*REPORTS, MEMBERS, WATCH, *CHECKS])}\n".encode())
        async with self._turn:
            await asyncio.sleep(self._rested_at - time.monotonic())
            started_s = time.thread_time()
            response = self._report(path, query, own)
            self._rested_at = time.monotonic() + REST_FACTOR * (time.thread_time() - started_s)
        return response

    async def _events(self) -> AsyncGenerator[bytes, None]:
        """Yield the server-sent events of `/v1/watch`. JSON escapes line breaks, so a peer's text cannot forge one."""
        self._watchers += 1
        try:
            async for state in with_keepalives(self._stream.reader(), KEEPALIVE_S):
                yield b"data: " + msgspec.json.encode(state) + b"\n\n" if state else b":\n\n"
        finally:
            self._watchers -= 1

    def _check(self, path: str) -> Response:
        if path == "/readyz":
            return Response(503, b"stopping\n") if self._driver.stopping else Response(200, b"ready\n")
        if path == "/v1/is-head":
            return Response(200, b"head\n") if self._driver.ready else Response(503, b"client\n")
        if path == "/v1/can-forward":
            return Response(200, b"yes\n") if self._can_forward() else Response(503, b"no\n")
        return Response(200, b"ok\n")

    def _can_forward(self) -> bool:
        driver = self._driver
        return not driver.stopping and bool(driver.latest.head or driver.backup) and self._is_forwarding()

    def _report(self, path: str, query: str, own: Address) -> Response:
        driver = self._driver
        match path:
            case "/metrics":
                return Response(200, self._metrics.render(), CONTENT_TYPE)
            case "/v1/status":
                return _json(self._status())
            case "/v1/head":
                return _json(driver.status().head if driver.running else driver.latest.head)
            case "/v1/heads":
                return _heads(driver)
            case "/v1/events":
                return _json(driver.history.events)
            case "/v1/targets":
                return _json(targets(driver.status(), own, "group" in parse_qs(query, keep_blank_values=True)))
            case _:
                return Response(200, page(), "text/html; charset=utf-8")


def _heads(driver: Driver) -> Response:
    if driver.running:
        status = driver.status()
        heads = status.head, status.backup
    else:
        heads = driver.latest.head, driver.backup
    return _json([head for head in heads if head])


def _json(value: object) -> Response:
    return Response(503 if value is None else 200, msgspec.json.encode(value) + b"\n", "application/json")
