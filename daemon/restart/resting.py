"""Bring a running node to the point at which another program can take over."""

import asyncio
from collections.abc import Callable
from enum import Enum, auto

from ..node.driver import Driver
from ..service.supervisor import Supervisor

POLL_S = 0.02


class Intent(Enum):
    RUN = auto()  # no restart is under way
    PAUSE = auto()  # the node keeps its role, and asks its peers to wait for it
    HAND_OVER = auto()  # the node gives up its role, since the next program will be another node


async def come_to_rest(
    driver: Driver, supervisor: Supervisor, intent: Intent, tell_node: Callable[[Intent], None], limit_s: float
) -> None:
    """Return when the node has acted on `intent` and no hook is running. A failure or a cancellation undoes it."""

    def is_quiet() -> bool:
        return not supervisor.busy and driver.status().state != "leaving"

    def has_handed_over() -> bool:
        return not (driver.latest.serve or supervisor.serving) and is_quiet()

    try:
        async with asyncio.timeout(limit_s):
            while True:
                await _until(is_quiet, driver)
                tell_node(intent)
                await _until(driver.may_pause if intent is Intent.PAUSE else has_handed_over, driver)
                if is_quiet():
                    return
                # A hook has begun meanwhile. The peers wait only for a short grace, which could run out during it.
                tell_node(Intent.RUN)
    except BaseException as error:
        tell_node(Intent.RUN)
        if isinstance(error, TimeoutError):
            raise TimeoutError(f"its hook or a hand-over has not ended after {limit_s:g} s") from None
        raise


async def _until(condition: Callable[[], bool], driver: Driver) -> None:
    while not driver.stopping:
        if condition():
            return
        await asyncio.sleep(POLL_S)
    raise RuntimeError("it is stopping")
