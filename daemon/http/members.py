"""`/v1/members`. A census costs every node, and anyone may ask this port, so an answer is cached for a while."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable

import msgspec

from overlay.protocol.status import Members

FRESH_S = 10.0  # the least time from the end of one census to the start of the next
FRESH_PER_NODE_S = 0.05  # that time grows with the cluster, since a census then costs more
PATIENCE_S = 5.0  # how long a request waits: a census may take longer than a connection may last


class CachedMembers:
    def __init__(self, census: Callable[[], Awaitable[Members | None]]) -> None:
        self._census = census
        self._asking: asyncio.Task[None] | None = None
        self._json: bytes | None = None
        self._stale_at = -math.inf

    async def json(self) -> bytes | None:
        """Returns None if the census is not over in time. The census goes on, and a later request gets its answer."""
        if self._asking is None and time.monotonic() >= self._stale_at:
            self._json = None
            self._asking = asyncio.create_task(self._ask())
        if self._asking:
            await asyncio.wait([self._asking], timeout=PATIENCE_S)
        return self._json

    async def _ask(self) -> None:
        try:
            if members := await self._census():
                self._json = msgspec.json.encode(members) + b"\n"
                self._stale_at = time.monotonic() + max(FRESH_S, FRESH_PER_NODE_S * len(members.nodes))
        finally:
            self._asking = None
