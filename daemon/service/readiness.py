"""Tell the node that a service has started: its hook has ended, its process runs, and `--ready-check` passes.

A `--service-command` with no check of any kind is ready once it listens on a port that a forward leads to.
"""

import asyncio
import logging
import time

from overlay.address import Address, parse_address

from ..config.check import BuiltIn
from ..config.options import Config, forwarded_ports
from ..net.sockets import own_host
from ..node.driver import Driver
from ..tasks import in_thread
from .child import Child
from .port import ask_own
from .shell import run_command
from .socket_table import is_udp_port_open

SHORTEST_PAUSE_S = 0.05  # the first pauses between checks are short, since clients may be waiting
LONGEST_PAUSE_S = 2.0
SLOWDOWN = 20  # a later pause is the time waited so far, divided by this
WARN_AFTER_S = 3.0  # an earlier failure is normal, since the service is still starting
SETTLING_S = 1.0  # a service with no check and no forwarded port is ready once it has run for this long

log = logging.getLogger(__name__)


class Readiness:
    def __init__(self, config: Config, driver: Driver, child: Child, listening: Address) -> None:
        self._driver = driver
        self._config = config
        self._child = child
        self._listening = listening
        self._failure: str | None = None

    @property
    def failure(self) -> str | None:
        """Why the service is not ready. None during the first WARN_AFTER_S of checking, and once it is ready."""
        return self._failure if self._driver.launching else None

    def configure(self, config: Config) -> None:
        self._config = config

    async def mark_when_ready(self, term: int) -> None:
        """Repeat the ready check until it passes, then tell the node. Call it when the hook has ended.

        `term` is the `Changed.term` that the hook ran for. It identifies this start of the service.
        """
        self._driver.hook_ended(term)
        self._failure = None
        # Wait for the new process. The previous one may still be stopping, and could pass the check in its place.
        while self._config.service_command and self._driver.launching and not self._child.is_running:
            await asyncio.sleep(SHORTEST_PAUSE_S)
        began_at = time.monotonic()
        logged = logging.NOTSET  # a failure is logged once at each level
        while self._driver.launching and (failure := await self._check()):
            waited_s = time.monotonic() - began_at
            self._failure = failure if waited_s >= WARN_AFTER_S else None
            if (level := logging.WARNING if self._failure else logging.INFO) > logged:
                logged = level
                subject = "the ready check" if self._config.ready_check else "the service"
                log.log(level, "not ready after %.1f s: %s %s", waited_s, subject, failure)
            await asyncio.sleep(min(max(SHORTEST_PAUSE_S, waited_s / SLOWDOWN), LONGEST_PAUSE_S))
        self._driver.mark_ready(term)

    async def _check(self) -> str | None:
        config = self._config
        if config.ready_check:
            variables = {"OVERLAYD_NAME": config.name}
            failure = await run_command(config.ready_check, variables, config.health_timeout, quiet=True)
            if not failure:
                log.info("the ready check passes")
            return failure
        return await self._check_ports() if config.service_command and not config.service_check else None

    async def _check_ports(self) -> str | None:
        config = self._config
        if ports := forwarded_ports(config, "tcp"):
            announced = self._driver.status().address
            host = own_host(self._listening, announced and parse_address(announced, any_port=True).host)
            failures = [await ask_own(BuiltIn(port, None), host, config.health_timeout) for port in ports]
            return f"takes no connection yet: one {failures[0]}" if all(failures) else None
        if ports := forwarded_ports(config, "udp"):
            is_open = await in_thread(is_udp_port_open, ports, self._listening.host)
            return None if is_open else f"has not opened UDP port {ports[0]} yet"
        await asyncio.sleep(SETTLING_S)
        return None
