"""`--service-check`: run each check that the node asks for. The node decides what the results mean."""

from collections.abc import Callable

from overlay.address import Address
from overlay.protocol.events import CheckService

from ..config.check import built_in
from ..config.options import Config
from ..net.service_port import ask, ask_own, own_host
from .shell import run_command
from .tasks import Tasks

MAX_IN_FLIGHT = 32  # one more ends the oldest, which the node then counts as unanswered


class ServiceChecks:
    def __init__(
        self, config: Callable[[], Config], listening: Address, checked: Callable[[int, str | None], None], tasks: Tasks
    ) -> None:
        self._config = config
        self._listening = listening
        self._checked = checked
        self._tasks = tasks
        self._in_flight: list[CheckService] = []  # the oldest first
        self.results = {"passed": 0, "failed": 0}

    def start(self, request: CheckService) -> None:
        if len(self._in_flight) == MAX_IN_FLIGHT:
            self._tasks.replace(self._in_flight.pop(0), None)
        self._in_flight.append(request)
        self._tasks.start(request, self._run, request)

    async def _run(self, request: CheckService) -> None:
        failure = await self._check(request)
        self._in_flight.remove(request)
        self._tasks.forget(request)
        self.results["failed" if failure else "passed"] += 1
        self._checked(request.check_id, failure)

    async def _check(self, request: CheckService) -> str | None:
        """Just after a reload, the node may still ask for a check that no longer applies. That one passes."""
        config = self._config()
        if config.service_check is None:
            return None
        check, timeout_s = built_in(config.service_check), config.health_timeout
        if not request.own:
            return await ask(check, request.host, timeout_s) if check and request.host else None
        if check:
            return await ask_own(check, own_host(self._listening, request.host), timeout_s)
        return await run_command(config.service_check, {"OVERLAYD_NAME": config.name}, timeout_s, quiet=True)
