"""Tell the node that a service has started: its hook has ended, and `--ready-check` passes."""

import asyncio
import logging
import time
from collections.abc import Callable

from ..config.options import Config
from ..driver import Driver
from .shell import run_command

SHORTEST_PAUSE_S = 0.05  # between checks at first, since clients may be waiting
LONGEST_PAUSE_S = 2.0
SLOWDOWN = 20  # later the pause is the wait so far, divided by this
WARN_AFTER_S = 3.0  # before that, failing is what a check does while the service starts

log = logging.getLogger(__name__)


class Readiness:
    def __init__(self, driver: Driver, config: Callable[[], Config]) -> None:
        self._driver = driver
        self._config = config
        self.failure: str | None = None  # of a check that has failed for long, until one passes

    async def mark_when_ready(self, term: int) -> None:
        """Start this when the hook for `term` has ended."""
        self._driver.hook_ended(term)
        began_at, logged = time.monotonic(), logging.NOTSET
        while (config := self._config()).ready_check and self._driver.launching:
            variables = {"OVERLAYD_NAME": config.name}
            failure = await run_command(config.ready_check, variables, config.health_timeout, quiet=True)
            waited_s = time.monotonic() - began_at
            self.failure = failure if waited_s >= WARN_AFTER_S else None
            if not failure:
                log.info("the ready check passes")
                break
            if (level := logging.WARNING if self.failure else logging.INFO) > logged:
                logged = level
                log.log(level, "not ready after %.1f s: the ready check %s", waited_s, failure)
            await asyncio.sleep(min(max(SHORTEST_PAUSE_S, waited_s / SLOWDOWN), LONGEST_PAUSE_S))
        self._driver.mark_ready(term)
