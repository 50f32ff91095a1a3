"""`--service-check`: run each check that the node asks for. The node decides what the results mean."""

import asyncio
from collections.abc import Callable

from overlay.address import Address
from overlay.protocol.events import CheckService
from overlay.protocol.timers import CHECK_LIMIT_S

from ..config.check import built_in
from ..config.options import Config
from ..net.service_port import ask, ask_own, own_host, was_refused
from .shell import run_command
from .tasks import Tasks

MAX_IN_FLIGHT = 32  # the node waits for one check of each service, but may lose interest in one before it ends


class ServiceChecks:
    def __init__(
        self,
        config: Callable[[], Config],
        listening: Address,
        checked: Callable[[int, str | None, bool], None],
        tasks: Tasks,
    ) -> None:
        self._config = config
        self._listening = listening
        self._checked = checked
        self._tasks = tasks
        self._in_flight: list[CheckService] = []  # the oldest first
        self.results = {"passed": 0, "failed": 0}

    def start(self, request: CheckService) -> None:
        if len(self._in_flight) == MAX_IN_FLIGHT:
            oldest = self._in_flight.pop(0)
            self._tasks.replace(oldest, None)
            asyncio.get_running_loop().call_soon(self._checked, oldest.check_id, "got no answer in time", False)
        self._in_flight.append(request)
        self._tasks.start(request, self._run, request)

    async def _run(self, request: CheckService) -> None:
        failure = await self._check(request)
        self._in_flight.remove(request)
        self._tasks.forget(request)
        self.results["failed" if failure else "passed"] += 1
        # A command cannot say how it failed. Most often, the service has exited.
        is_command = not built_in(self._config().service_check or "")
        self._checked(request.check_id, failure, failure is not None and (is_command or was_refused(failure)))

    async def _check(self, request: CheckService) -> str | None:
        """Just after a reload, the node may still ask for a check that no longer applies. That one passes."""
        config = self._config()
        if config.service_check is None:
            return None
        check, timeout_s = built_in(config.service_check), max(config.health_timeout, CHECK_LIMIT_S)
        if not request.own:
            return await ask(check, request.host, timeout_s) if check and request.host else None
        if check:
            return await ask_own(check, own_host(self._listening, request.host), timeout_s)
        return await run_command(config.service_check, {"OVERLAYD_NAME": config.name}, timeout_s, quiet=True)
