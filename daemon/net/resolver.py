"""Resolve DNS names periodically, in threads. All of a name's addresses are used, and a name may have none yet."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from overlay.address import Address, ip_of
from overlay.protocol.settings import MAX_PEERS

from ..tasks import Tasks, in_thread
from .sockets import look_up

FIRST_RETRY_S = 0.5  # doubled up to REFRESH_S; it starts short because at boot a name often resolves a moment later
REFRESH_S = 10.0
MAX_LOOK_UPS = 16  # the most look-ups at one time; each takes a thread

log = logging.getLogger(__name__)


class Resolver:
    def __init__(self, usable: Callable[[str], bool], changed: Callable[[], None], tasks: Tasks) -> None:
        self._usable = usable
        self._changed = changed
        self._tasks = tasks
        self.hosts: dict[str, list[str]] = {}  # the latest answer for each name
        self._threads = asyncio.Semaphore(MAX_LOOK_UPS)

    @property
    def unresolved(self) -> int:
        return sum(not hosts for hosts in self.hosts.values())

    def configure(self, addresses: Iterable[Address]) -> None:
        names = {address.host for address in addresses if ip_of(address.host) is None}
        for name in self.hosts.keys() - names:
            del self.hosts[name]
            self._tasks.replace(("name", name), None)
        for name in names:
            self.hosts.setdefault(name, [])
            self._tasks.replace(("name", name), self._follow, name)

    def resolved(self, addresses: Iterable[Address]) -> tuple[Address, ...]:
        found = (Address(host, port) for name, port in addresses for host in self.hosts.get(name, [name]))
        return tuple(dict.fromkeys(found))[:MAX_PEERS]

    async def _follow(self, name: str) -> None:
        """Keep resolving `name`. A failed look-up keeps the last result, so that a DNS outage takes no link down."""
        retry_s = FIRST_RETRY_S
        while True:
            try:
                hosts = await self._look_up(name)
            except OSError as error:
                if retry_s == FIRST_RETRY_S:
                    log.warning("cannot resolve %s: %s; trying on", name, error.strerror or error)
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, REFRESH_S)
                continue
            if hosts != self.hosts[name]:
                log.info("%s is %s%s", name, ", ".join(hosts[:8]), " and more" if hosts[8:] else "")
                self.hosts[name] = hosts
                self._changed()
            retry_s = FIRST_RETRY_S
            await asyncio.sleep(REFRESH_S)

    async def _look_up(self, name: str) -> list[str]:
        async with self._threads:
            hosts = [host for host in await in_thread(look_up, name) if self._usable(host)]
        if not hosts:
            raise OSError("it has no address of the IP version that this node listens on")
        return hosts[:MAX_PEERS]
