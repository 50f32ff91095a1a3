"""Run each service check and each count of connections that the node asks for. The node decides what they mean."""

import asyncio
import contextlib
import logging
from collections.abc import Callable

from overlay.address import Address
from overlay.protocol.events import CheckService
from overlay.protocol.timers import CHECK_LIMIT_S

from ..config.check import built_in
from ..config.options import Config, tcp_ports_of_service
from ..net.sockets import own_host
from ..node.driver import Checked
from ..tasks import Tasks, in_thread
from .port import ask, ask_own, was_refused
from .shell import run_command, was_not_run
from .socket_table import open_connections

# The most checks that run at once. The node waits for only one check per service, but it may abandon a check that is
# still running and start another.
MAX_IN_FLIGHT = 32

log = logging.getLogger(__name__)


class ServiceChecks:
    def __init__(self, config: Config, listening: Address, tasks: Tasks) -> None:
        self._config = config
        self._listening = listening
        self._tasks = tasks
        self._in_flight: list[CheckService] = []  # the oldest first
        self._is_skipping = False
        self.results = {"passed": 0, "failed": 0}

    def configure(self, config: Config) -> None:
        self._config = config

    def start(self, request: CheckService, checked: Checked, skipped: Callable[[int], None]) -> None:
        """Begin a check. Its result goes to `checked`, or its id to `skipped` if this host cannot run it.

        If MAX_IN_FLIGHT checks are running already, the oldest is cancelled and reported as failed.
        """
        if len(self._in_flight) == MAX_IN_FLIGHT:
            oldest = self._in_flight.pop(0)
            self._tasks.replace(oldest, None)
            asyncio.get_running_loop().call_soon(checked, oldest.check_id, "got no answer in time", False)
        self._in_flight.append(request)
        self._tasks.start(request, self._run, request, checked, skipped)

    def count_connections(self, counted: Callable[[int], None]) -> None:
        self._tasks.start("connections", self._count, counted)

    async def _count(self, counted: Callable[[int], None]) -> None:
        count = 0  # If the kernel's socket table is unreadable, report 0, so as not to hold up a hand-over.
        with contextlib.suppress(OSError):
            count = await in_thread(open_connections, tcp_ports_of_service(self._config), self._listening.host)
        self._tasks.forget("connections")
        counted(count)

    async def _run(self, request: CheckService, checked: Checked, skipped: Callable[[int], None]) -> None:
        failure = await self._check(request)
        self._in_flight.remove(request)
        self._tasks.forget(request)
        if was_not_run(failure):
            if not self._is_skipping:
                log.warning("the service check %s; that is no failure of the service", failure)
            self._is_skipping = True
            skipped(request.check_id)
            return
        self._is_skipping = False
        self.results["failed" if failure else "passed"] += 1
        # A command cannot say why it failed. Most often the service has exited, so count that as a refusal.
        is_command = not built_in(self._config.service_check or "")
        checked(request.check_id, failure, failure is not None and (is_command or was_refused(failure)))

    async def _check(self, request: CheckService) -> str | None:
        """Run one check, and return how it failed, or None.

        Just after a reload, the node may still ask for a check that no longer applies. Such a check passes.
        """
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
