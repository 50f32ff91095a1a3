"""`--health-check`: keep a host from being a head while its service is failing."""

import asyncio
import logging
from collections.abc import Callable

from ..config.options import Config
from .shell import run_command
from .tasks import Tasks

RESULTS_TO_TURN = 2  # in a row, so that one hiccup moves no head

log = logging.getLogger(__name__)


class Health:
    def __init__(self, config: Config, changed: Callable[[], None], tasks: Tasks) -> None:
        self._changed = changed
        self._tasks = tasks
        # Not healthy until a check says so. A check that a reload brings finds the node healthy, and moves no head.
        self.healthy = config.health_check is None
        self.failure: str | None = None  # that made the node unhealthy
        self._variables = {"OVERLAYD_NAME": config.name}

    def configure(self, config: Config) -> None:
        if config.health_check is None:
            self.healthy, self.failure = True, None
        check = self._check if config.health_check else None
        self._tasks.replace("health", check, config.health_check, config.health_interval, config.health_timeout)

    async def _check(self, command: str, interval_s: float, timeout_s: float) -> None:
        first = not self.healthy  # then one result is enough, and a failure is news too
        contrary = 0
        while True:
            failure = await run_command(command, self._variables, timeout_s, quiet=True)
            contrary = contrary + 1 if (failure is None) != self.healthy else 0
            if first or contrary >= RESULTS_TO_TURN:
                first, contrary = False, 0
                self.healthy, self.failure = failure is None, failure
                if failure:
                    log.warning("the health check %s: this node will not be a head", failure)
                else:
                    log.info("the health check passes")
                self._changed()
            await asyncio.sleep(interval_s)
