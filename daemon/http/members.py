"""Cache `/v1/members`. Each census (a query of the whole cluster) loads every node, and anyone may ask this port."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Hashable

import msgspec

from overlay.protocol.status import Members

FRESH_S = 3.0  # the least time for which a result is cached, if this node sees no change
FRESH_PER_NODE_S = 0.05  # a large cluster's result is cached for this long per node, since its census costs more
AFTER_CHANGE = 0.2  # even after a change, a result is kept for this fraction of its cache time
LOOK_GAP_S = 0.1  # the least time between two checks for a change, since each check builds a `Status`
PATIENCE_S = 5.0  # how long a request waits for the census, which may outlast the HTTP connection's time limit


class CachedMembers:
    def __init__(self, census: Callable[[], Awaitable[Members | None]], outlook: Callable[[], Hashable]) -> None:
        self._census = census
        self._outlook = outlook
        self._asking: asyncio.Task[None] | None = None
        self._json: bytes | None = None
        self._seen: Hashable = None  # the value of `outlook()` when the latest census began
        self._rested_at = self._stale_at = -math.inf

    async def json(self) -> bytes | None:
        """Return the members as JSON, or None if the census is too slow. It continues, for a later request to use."""
        if self._asking is None and self._is_stale():
            self._json = None
            self._seen = self._outlook()
            self._asking = asyncio.create_task(self._ask())
        if self._asking:
            await asyncio.wait([self._asking], timeout=PATIENCE_S)
        return self._json

    def _is_stale(self) -> bool:
        now = time.monotonic()
        if now < self._rested_at:
            return False
        self._rested_at = now + LOOK_GAP_S
        return now >= self._stale_at or self._outlook() != self._seen

    async def _ask(self) -> None:
        try:
            if members := await self._census():
                self._json = msgspec.json.encode(members) + b"\n"
                now, fresh_s = time.monotonic(), max(FRESH_S, FRESH_PER_NODE_S * len(members.nodes))
                self._rested_at, self._stale_at = now + AFTER_CHANGE * fresh_s, now + fresh_s
        finally:
            self._asking = None
