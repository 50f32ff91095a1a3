"""`--health-check`: keep a host from being a head while its service is failing."""

import asyncio
import logging
from collections.abc import Callable

from ..config.options import Config
from ..tasks import Tasks
from .shell import run_command, was_not_run

RESULTS_TO_TURN = 2  # the health changes only after this many results in a row, so that one hiccup moves no head

log = logging.getLogger(__name__)


class Health:
    def __init__(self, config: Config, changed: Callable[[], None], tasks: Tasks) -> None:
        self._changed = changed
        self._tasks = tasks
        # A node that starts with a health check is unhealthy until the check passes. If a reload adds the check, the
        # node stays healthy meanwhile, so that the reload itself moves no head.
        self.healthy = config.health_check is None
        self.failure: str | None = None  # the failure that made the node unhealthy
        self._variables = {"OVERLAYD_NAME": config.name}

    def configure(self, config: Config) -> None:
        if config.health_check is None:
            self.healthy = True
            self.failure = None
        check = self._check if config.health_check else None
        self._tasks.replace("health", check, config.health_check, config.health_interval, config.health_timeout)

    async def _check(self, command: str, interval_s: float, timeout_s: float) -> None:
        # If the node is unhealthy, the first result counts at once, and is logged even if it is a failure.
        first = not self.healthy
        contrary = 0  # results in a row that contradict `healthy`
        while True:
            failure = await run_command(command, self._variables, timeout_s, quiet=True)
            if was_not_run(failure) and not first:
                log.warning("the health check %s; its last verdict stands", failure)
            else:
                contrary = contrary + 1 if (failure is None) != self.healthy else 0
            if first or contrary >= RESULTS_TO_TURN:
                first = False
                contrary = 0
                self.healthy = failure is None
                self.failure = failure
                if failure:
                    log.warning("the health check %s: this node will not be a head", failure)
                else:
                    log.info("the health check passes")
                self._changed()
            await asyncio.sleep(interval_s)
