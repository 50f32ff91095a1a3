"""What the HTTP port serves."""

import asyncio
import time
from collections.abc import Callable

import msgspec

from overlay.address import Address

from ..driver import Driver
from .discovery import targets
from .map import page
from .members import CachedMembers
from .metrics import CONTENT_TYPE, Metrics, Tally
from .server import Response

MEMBERS = "/v1/members"
REST_FACTOR = 3  # reports take at most a quarter of the CPU, so that no crowd of readers delays the hellos


class Routes:
    def __init__(self, driver: Driver, tally: Callable[[], Tally]) -> None:
        metrics = Metrics(driver.status, tally)
        self._checks: dict[str, Callable[[], Response]] = {
            "/healthz": lambda: Response(200, b"ok\n"),
            "/readyz": lambda: Response(503, b"stopping\n") if driver.stopping else Response(200, b"ready\n"),
            "/v1/is-head": lambda: _is_head(driver),
        }
        self._reports: dict[str, Callable[[Address], Response]] = {
            "/": lambda _: Response(200, page(), "text/html; charset=utf-8"),
            "/metrics": lambda _: Response(200, metrics.render(), CONTENT_TYPE),
            "/v1/status": lambda _: _json(driver.status()),
            "/v1/head": lambda _: _json(driver.status().head if driver.running else driver.latest.head),
            "/v1/heads": lambda _: _heads(driver),
            "/v1/events": lambda _: _json(driver.history.events),
            "/v1/targets": lambda own: _json(targets(driver.status(), own)),
        }
        self._members = CachedMembers(driver.census)
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def __call__(self, path: str, own: Address) -> Response:
        if check := self._checks.get(path):
            return check()
        if path == MEMBERS:  # it waits for other nodes, so it must not hold the turn
            body = await self._members.json()
            return Response(200, body, "application/json") if body else _json(None)
        if not (report := self._reports.get(path)):
            known = " ".join([*self._reports, MEMBERS, *self._checks])
            return Response(404, f"not found; there are {known}\n".encode())
        async with self._turn:
            await asyncio.sleep(self._rested_at - time.monotonic())
            started_s = time.thread_time()
            response = report(own)
            self._rested_at = time.monotonic() + REST_FACTOR * (time.thread_time() - started_s)
        return response


def _is_head(driver: Driver) -> Response:
    return Response(200, b"head\n") if driver.ready else Response(503, b"client\n")


def _heads(driver: Driver) -> Response:
    if driver.running:
        status = driver.status()
        heads = status.head, status.backup
    else:
        heads = driver.latest.head, driver.backup
    return _json([head for head in heads if head])


def _json(value: object) -> Response:
    return Response(503 if value is None else 200, msgspec.json.encode(value) + b"\n", "application/json")
