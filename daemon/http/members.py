"""`/v1/members`. A census costs every node, and anyone may ask this port, so an answer is cached for a while."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Hashable

import msgspec

from overlay.protocol.status import Members

FRESH_S = 3.0  # from the end of one census to the start of the next
FRESH_PER_NODE_S = 0.05  # that time grows with the cluster, since a census then costs more
AFTER_CHANGE = 0.2  # the share of that time that must pass even if this node has seen a change
LOOK_GAP_S = 0.1  # between looks for a change, each of which costs a status
PATIENCE_S = 5.0  # how long a request waits: a census may take longer than a connection may last


class CachedMembers:
    def __init__(self, census: Callable[[], Awaitable[Members | None]], outlook: Callable[[], Hashable]) -> None:
        self._census = census
        self._outlook = outlook
        self._asking: asyncio.Task[None] | None = None
        self._json: bytes | None = None
        self._seen: Hashable = None  # the outlook when the latest census began
        self._rested_at = self._stale_at = -math.inf

    async def json(self) -> bytes | None:
        """Returns None if the census is not over in time. The census goes on, and a later request gets its answer."""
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
