"""Serve DNS over UDP and TCP, with a rate limit that leaves the event loop free for the election."""

import asyncio
import contextlib
import logging
import socket
import time
from collections.abc import Sequence
from typing import Any

from overlay.address import Address

from ..config.options import Config
from ..net.connections import serve_connections
from ..net.datagrams import datagrams
from ..net.remotes import Control, report_local_addresses
from ..net.sockets import from_sockaddr, is_wildcard
from ..node.driver import Driver
from ..tasks import Tasks
from .answer import MAX_QUERY_BYTES, RESULTS, answer
from .zone import zone_of

QUERIES_PER_S = 2000  # for UDP and for TCP each; further queries wait in the kernel, or are dropped there
PACE_WINDOW_S = 0.05
MAX_CONNECTIONS = 32  # when the limit is reached, a new connection evicts the oldest
TCP_TIMEOUT_S = 10.0  # the time limit for receiving one query and sending its answer

log = logging.getLogger(__name__)


class Pace:
    def __init__(self) -> None:
        self._left = 0
        self._window_ends_at = 0.0

    def wait_s(self) -> float:
        """Return how long to wait before the next query: 0, unless this window's quota is used up."""
        return 0.0 if self._left else max(0.0, self._window_ends_at - time.monotonic())

    def count(self) -> None:
        if (now := time.monotonic()) >= self._window_ends_at:
            self._left = round(QUERIES_PER_S * PACE_WINDOW_S)
            self._window_ends_at = now + PACE_WINDOW_S
        self._left -= 1

    async def turn(self) -> None:
        """Yield to the event loop, wait until the rate limit allows another query, and count that query."""
        await asyncio.sleep(0)
        while wait_s := self.wait_s():
            await asyncio.sleep(wait_s)
        self.count()


class DnsServer:
    def __init__(self, config: Config, sockets: Sequence[socket.socket], driver: Driver) -> None:
        self.address = from_sockaddr(sockets[0].getsockname())
        self.queries = dict.fromkeys(RESULTS, 0)  # by result
        self._sockets = sockets
        for sock in sockets:
            if sock.type == socket.SOCK_DGRAM:
                report_local_addresses(sock)
        self._domain = config.dns_domain
        self._driver = driver
        self._tcp_pace = Pace()
        self._warned_of: str | None = None

    def configure(self, config: Config) -> None:
        self._domain = config.dns_domain

    async def start(self, tasks: Tasks, stack: contextlib.AsyncExitStack) -> None:
        for sock in self._sockets:
            if sock.type == socket.SOCK_DGRAM:
                tasks.replace(sock, self._serve_udp, sock)
            else:
                serving = serve_connections(sock, self._converse, most=MAX_CONNECTIONS, read_limit=MAX_QUERY_BYTES)
                await stack.enter_async_context(serving)

    def _answer(self, query: bytes, asked_host: str) -> bytes:
        state = self._driver.latest
        head_age_s = time.monotonic() - self._driver.head_changed_at
        zone = zone_of(self._domain, state, asked_host, self._driver.backup, head_age_s)
        if state.head and zone.address is None and self._warned_of != state.head.name:
            self._warned_of = state.head.name
            log.warning("the head %s has no address that DNS can give: set its --advertise", state.head.name)
        try:
            data, result = answer(query, zone)
        except Exception:  # anyone can send a query, so a fault in reading one must not stop the node
            log.debug("cannot answer the query %s", query.hex(), exc_info=True)
            data, result = b"", "ignored"
        self.queries[result] += 1
        return data

    async def _serve_udp(self, udp: socket.socket) -> None:
        pace = Pace()
        address = from_sockaddr(udp.getsockname())
        while True:
            await pace.turn()
            async with contextlib.aclosing(datagrams(udp, MAX_QUERY_BYTES, burst=1)) as queries:
                async for query in queries:
                    self._reply(udp, address, *query)
                    if pace.wait_s():
                        break  # stop reading, so that the rest wait in the kernel
                    pace.count()

    def _reply(
        self, udp: socket.socket, address: Address, query: bytes, source: tuple[Any, ...], local: Control | None
    ) -> None:
        """Answer from the address that the query came to, since a client accepts no other."""
        if not local and is_wildcard(address):  # the query went to a multicast group
            return
        try:
            if data := self._answer(query, _host_in(local) if local else address.host):
                udp.sendmsg([data], [local] if local else [], 0, source)
        except OSError as error:
            log.debug("answering a query: %s", error)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        asked_host = from_sockaddr(writer.get_extra_info("sockname")).host
        while True:
            async with asyncio.timeout(TCP_TIMEOUT_S):
                if (length := int.from_bytes(await reader.readexactly(2))) > MAX_QUERY_BYTES:
                    self.queries["ignored"] += 1
                    return
                query = await reader.readexactly(length)
                await self._tcp_pace.turn()
                if not (data := self._answer(query, asked_host)):
                    return
                writer.write(len(data).to_bytes(2) + data)
                await writer.drain()


def _host_in(local: Control) -> str:
    level, _, data = local
    if level == socket.IPPROTO_IP:
        return socket.inet_ntop(socket.AF_INET, data[4:8])  # in struct in_pktinfo, it follows the interface index
    return socket.inet_ntop(socket.AF_INET6, data[:16])
