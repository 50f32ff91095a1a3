"""Bring a running node to a state in which it is safe to restart in place."""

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
    """Wait until the node has acted on `intent` and no hook is running. On failure or cancellation, revert to RUN."""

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
                # A hook has started meanwhile. Peers wait only briefly for a restart, and the hook could take longer,
                # so call the restart off and try again afterwards.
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
