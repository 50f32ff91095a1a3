"""Tell the node that a service has started: its hook has ended, and `--ready-check` passes."""

import asyncio
import logging
import time

from ..config.options import Config
from ..node.driver import Driver
from .shell import run_command

SHORTEST_PAUSE_S = 0.05  # the first pauses between checks are short, since clients may be waiting
LONGEST_PAUSE_S = 2.0
SLOWDOWN = 20  # a later pause is the time waited so far, divided by this
WARN_AFTER_S = 3.0  # an earlier failure is normal, since the service is still starting

log = logging.getLogger(__name__)


class Readiness:
    def __init__(self, config: Config, driver: Driver) -> None:
        self._driver = driver
        self._config = config
        self._failure: str | None = None

    @property
    def failure(self) -> str | None:
        """How the ready check fails, from the time that this is worth a warning until the check passes."""
        return self._failure if self._config.ready_check else None

    def configure(self, config: Config) -> None:
        self._config = config

    async def mark_when_ready(self, term: int) -> None:
        """Repeat the ready check until it passes, then tell the node. Call it when the hook for `term` has ended."""
        self._driver.hook_ended(term)
        began_at = time.monotonic()
        logged = logging.NOTSET  # a failure is logged once at each level
        while (config := self._config).ready_check and self._driver.launching:
            variables = {"OVERLAYD_NAME": config.name}
            failure = await run_command(config.ready_check, variables, config.health_timeout, quiet=True)
            waited_s = time.monotonic() - began_at
            self._failure = failure if waited_s >= WARN_AFTER_S else None
            if not failure:
                log.info("the ready check passes")
                break
            if (level := logging.WARNING if self._failure else logging.INFO) > logged:
                logged = level
                log.log(level, "not ready after %.1f s: the ready check %s", waited_s, failure)
            await asyncio.sleep(min(max(SHORTEST_PAUSE_S, waited_s / SLOWDOWN), LONGEST_PAUSE_S))
        self._driver.mark_ready(term)
