"""Bring a running node to the point at which another program can take over."""

import asyncio
from collections.abc import Callable

from .driver import Driver
from .host.hooks import Hooks

POLL_S = 0.02


class Restarting:
    def __init__(self, driver: Driver, hooks: Hooks, changed: Callable[[], None]) -> None:
        self.announced = False  # it asks its peers to wait, and keeps its role
        self.yielding = False  # it hands over, since the next program will be another node
        self.ready = False
        self._driver = driver
        self._hooks = hooks
        self._changed = changed

    async def prepare(self, keep_role: bool, limit_s: float) -> None:
        """Returns when no hook is running. A failure or a cancellation leaves the node as it was."""
        try:
            async with asyncio.timeout(limit_s):
                while not await self._try(keep_role):
                    self._intend(announced=False, yielding=False)  # or the grace would run out during the hook
            self.ready = True
        except TimeoutError:
            raise TimeoutError(f"its hook or a hand-over has not ended after {limit_s:g} s") from None
        finally:
            if not self.ready:
                self._intend(announced=False, yielding=False)

    async def _try(self, keep_role: bool) -> bool:
        await self._until(self._at_rest)
        self._intend(announced=keep_role, yielding=not keep_role)
        if keep_role:
            await self._until(self._driver.may_pause)
        else:
            await self._until(lambda: not (self._driver.latest.serve or self._hooks.serving) and self._at_rest())
        return self._at_rest()

    def _at_rest(self) -> bool:
        return not self._hooks.busy and self._driver.status().state != "leaving"

    def _intend(self, *, announced: bool, yielding: bool) -> None:
        self.announced, self.yielding = announced, yielding
        self._changed()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not self._driver.stopping:
            if condition():
                return
            await asyncio.sleep(POLL_S)
        raise RuntimeError("it is stopping")
