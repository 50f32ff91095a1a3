"""Track the local addresses that the UDP socket listens on. The node needs them to detect that it is behind NAT."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from overlay.address import Address
from overlay.protocol.settings import MAX_LOCAL

from ..tasks import in_thread
from .sockets import is_wildcard, own_hosts
from .udp import Udp

REFRESH_S = 5.0

log = logging.getLogger(__name__)


class LocalAddresses:
    def __init__(self, udp: Udp, remotes: Callable[[], Sequence[Address]]) -> None:
        """`remotes` returns the `--join` and `--peer` addresses. Local addresses that route to them come first."""
        self._udp = udp
        self._remotes = remotes
        self._warned = False
        self.addresses: tuple[Address, ...] = ()
        self.addresses = self._list(remotes()) if is_wildcard(udp.address) else (udp.address,)

    async def follow(self, changed: Callable[[], None]) -> None:
        while is_wildcard(self._udp.address):
            await asyncio.sleep(REFRESH_S)
            if (addresses := await in_thread(self._list, self._remotes())) != self.addresses:
                self.addresses = addresses
                changed()

    def _list(self, remotes: Sequence[Address]) -> tuple[Address, ...]:
        try:
            hosts = own_hosts(remotes)
        except OSError as error:
            if not self._warned:
                self._warned = True
                log.warning("cannot list this host's addresses: %s; allow AF_NETLINK, or NAT goes unnoticed", error)
            return self.addresses
        return tuple(Address(host, self._udp.address.port) for host in hosts if self._udp.reaches(host))[:MAX_LOCAL]
