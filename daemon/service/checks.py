"""`--service-check`: run each check that the node asks for. The node decides what the results mean."""

import asyncio

from overlay.address import Address
from overlay.protocol.events import CheckService
from overlay.protocol.timers import CHECK_LIMIT_S

from ..config.check import built_in
from ..config.options import Config
from ..node.driver import Checked
from ..tasks import Tasks
from .port import ask, ask_own, own_host, was_refused
from .shell import run_command

# The node waits for one check of each service. But it may lose interest in a check, and ask for more, before that ends.
MAX_IN_FLIGHT = 32


class ServiceChecks:
    def __init__(self, config: Config, listening: Address, tasks: Tasks) -> None:
        self._config = config
        self._listening = listening
        self._tasks = tasks
        self._in_flight: list[CheckService] = []  # the oldest first
        self.results = {"passed": 0, "failed": 0}

    def configure(self, config: Config) -> None:
        self._config = config

    def start(self, request: CheckService, checked: Checked) -> None:
        """Begin a check, whose result goes to `checked`. One check too many ends the oldest as a failure."""
        if len(self._in_flight) == MAX_IN_FLIGHT:
            oldest = self._in_flight.pop(0)
            self._tasks.replace(oldest, None)
            asyncio.get_running_loop().call_soon(checked, oldest.check_id, "got no answer in time", False)
        self._in_flight.append(request)
        self._tasks.start(request, self._run, request, checked)

    async def _run(self, request: CheckService, checked: Checked) -> None:
        failure = await self._check(request)
        self._in_flight.remove(request)
        self._tasks.forget(request)
        self.results["failed" if failure else "passed"] += 1
        # A command cannot say why it failed. Most often the service has exited, so count that as a refusal.
        is_command = not built_in(self._config.service_check or "")
        checked(request.check_id, failure, failure is not None and (is_command or was_refused(failure)))

    async def _check(self, request: CheckService) -> str | None:
        """Just after a reload, the node may still ask for a check that no longer applies. Such a check passes."""
        config = self._config
        if config.service_check is None:
            return None
        check = built_in(config.service_check)
        timeout_s = max(config.health_timeout, CHECK_LIMIT_S)
        if not request.own:
            return await ask(check, request.host, timeout_s) if check and request.host else None
        if check:
            return await ask_own(check, own_host(self._listening, request.host), timeout_s)
        return await run_command(config.service_check, {"OVERLAYD_NAME": config.name}, timeout_s, quiet=True)
