"""The UDP socket. Everything leaves from it, so that answers find their way back through NAT."""

import logging
import socket
from collections.abc import Callable

import asyncio_dgram

from overlay.address import Address

from ..host.logs import Once
from .sockets import family_of, from_sockaddr, is_wildcard, to_sockaddr

RECEIVE_BUFFER_BYTES = 1 << 20  # holds a burst while the node computes; net.core.rmem_max may cap it

Receiver = Callable[[bytes, Address], None]

log = logging.getLogger(__name__)


class Udp:
    def __init__(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        self.socket = sock
        self.family = sock.family
        self.address = from_sockaddr(sock.getsockname())
        self.send_errors = 0
        self._once = Once()

    def reaches(self, host: str) -> bool:
        return family_of(host) == self.family or (self.family == socket.AF_INET6 and is_wildcard(self.address))

    def send(self, data: bytes, address: Address) -> None:
        """Send, or count the datagram as lost.

        asyncio-dgram's own `send` would queue an error and raise it in place of sending the next datagram, which
        is another peer's; and it would hold datagrams back in a buffer, where they spoil the round trips.
        """
        try:
            self.socket.sendto(data, to_sockaddr(address, self.family))
        except (OSError, OverflowError) as error:
            self.failed(str(address), error)

    def failed(self, destination: str, error: Exception) -> None:
        self.send_errors += 1
        if self._once.first(destination):
            log.warning("cannot send to %s: %s", destination, getattr(error, "strerror", None) or error)


async def receive_from(sock: socket.socket, receiver: Receiver) -> None:
    """Pass on datagrams until cancelled, then close the socket.

    asyncio-dgram's queue has no limit. It gains one datagram in each turn of the loop, and is emptied in the
    next because nothing else is awaited here; so a flood waits, and is dropped, in the kernel.
    """
    stream = await asyncio_dgram.from_socket(sock)
    try:
        while True:
            try:
                data, source = await stream.recv()
            except OSError as error:  # the late news of some earlier datagram
                log.debug("receiving: %s", error)
                continue
            assert isinstance(source, tuple)
            receiver(data, from_sockaddr(source))
    finally:
        stream.close()
