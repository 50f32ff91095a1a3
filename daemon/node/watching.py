"""Stream a node's `Group` (its role, head, clients and problems) to `overlayd watch`, `/v1/watch` and `Daemon.watch`.

Nothing is queued, and nothing runs while nobody reads. A new role or head wakes a waiting reader at once. Clients and
problems are polled, since they change in many places, and some only through the passing of time.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator

from msgspec.structs import replace

from overlay.protocol.status import Group, HeadStatus

from .driver import Driver

LOOK_INTERVAL_S = 0.2


class Stream:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._news = asyncio.Event()
        self._group: Group | None = None
        self._essence: Group | None = None
        self._stale_at = -math.inf
        driver.observe(self._wake_readers)

    def reader(self) -> AsyncIterator[Group]:
        """Yield the present state, then each new one, until the node stops. A slow reader skips to the latest."""
        self._stale_at = -math.inf
        return _Reader(self)

    async def other_than(self, seen: Group | None) -> tuple[Group, Group] | None:
        """Wait until the group, ignoring distances, differs from `seen`. Return it with and without the distances.

        Returns None if the node stops first.
        """
        while self._driver.running:
            if time.monotonic() >= self._stale_at:  # all readers share one cached poll
                self._group = self._driver.group()
                self._essence = _essence(self._group)
                self._stale_at = time.monotonic() + LOOK_INTERVAL_S
            if self._group and self._essence and self._essence != seen:
                return self._group, self._essence
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._stale_at - time.monotonic()):
                    await self._news.wait()
        self._driver.raise_failure()
        return None

    def _wake_readers(self) -> None:
        self._stale_at = -math.inf
        self._news.set()
        self._news.clear()


class _Reader(AsyncIterator[Group]):
    """The iterator of `Stream.reader`. It is a class because a timed-out `anext` would end a generator for good."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._seen: Group | None = None

    async def __anext__(self) -> Group:
        if (news := await self._stream.other_than(self._seen)) is None:
            raise StopAsyncIteration
        group, self._seen = news
        return group


async def with_keepalives(states: AsyncIterator[Group], interval_s: float) -> AsyncIterator[Group | None]:
    """Yield each state, and None after `interval_s` without one.

    The caller sends a keepalive for None, since only a write reveals that a client has disconnected.
    """
    while True:
        try:
            async with asyncio.timeout(interval_s):
                state = await anext(states)
        except TimeoutError:
            yield None
        except StopAsyncIteration:
            return
        else:
            yield state


def _essence(group: Group) -> Group:
    """Return the group with its distances zeroed, so that a change of distance alone is not reported."""
    return replace(
        group,
        head=group.head and _placeless(group.head),
        backup=group.backup and _placeless(group.backup),
        clients=tuple(map(_placeless, group.clients)),
    )


def _placeless(node: HeadStatus) -> HeadStatus:
    return replace(node, distance_ms=0.0)
