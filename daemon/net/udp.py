"""The UDP socket. Everything leaves from it, so that answers find their way back through NAT."""

import fcntl
import logging
import socket
import struct
import time
from collections.abc import Callable

import asyncio_dgram

from overlay.address import Address
from overlay.protocol.wire.envelope import MAX_DATAGRAM_BYTES

from ..host.logs import Once
from .sockets import family_of, from_sockaddr, is_wildcard, to_sockaddr

RECEIVE_BUFFER_BYTES = 1 << 20  # holds a burst while the node computes; net.core.rmem_max may cap it
MAX_BURST = 32  # datagrams in a row, before timers and the HTTP port get their turn
MAX_WAIT_S = 1.0  # after a longer one the node has stalled, or the wall clock was stepped
_SIOCGSTAMP = 0x8906  # linux/sockios.h
_TIMEVAL = struct.Struct("ll")

Receiver = Callable[[bytes, Address, float], None]  # a datagram, its source, and the seconds since it arrived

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
    next because nothing else is awaited here; so a flood waits, and is dropped, in the kernel. What waits behind
    a datagram is taken in the same turn, which costs less, and lets the node review a burst of news once.
    """
    stream = await asyncio_dgram.from_socket(sock)
    try:
        while True:
            try:
                data, source = await stream.recv()
                assert isinstance(source, tuple)
                receiver(data, from_sockaddr(source), waited_s(sock))
                for _ in range(MAX_BURST):
                    data, source = sock.recvfrom(MAX_DATAGRAM_BYTES + 1)  # one more, so that it shows as too long
                    receiver(data, from_sockaddr(source), waited_s(sock))
            except BlockingIOError:
                pass
            except OSError as error:  # the late news of some earlier datagram
                log.debug("receiving: %s", error)
    finally:
        stream.close()


def waited_s(sock: socket.socket) -> float:
    """How long ago the kernel got the datagram that was read last, or 0 if that is unknown.

    Waking the process takes longer than a round trip on a LAN. The kernel tells the time by the wall clock only,
    so this is the one use of that clock, and it can be wrong by no more than MAX_WAIT_S, once for each step.
    """
    try:
        seconds, microseconds = _TIMEVAL.unpack(fcntl.ioctl(sock, _SIOCGSTAMP, bytes(_TIMEVAL.size)))
    except OSError:
        return 0.0
    waited: float = time.time() - seconds - microseconds / 1e6
    return waited if 0 <= waited <= MAX_WAIT_S else 0.0
