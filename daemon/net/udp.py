"""The UDP socket. All that the node sends leaves from it, so that answers find their way back through NAT."""

import errno
import fcntl
import logging
import socket
import struct
import termios
import time
from collections.abc import Callable
from contextlib import aclosing
from weakref import WeakKeyDictionary

from overlay.address import Address
from overlay.protocol.wire.envelope import MAX_DATAGRAM_BYTES

from ..logs.lines import Once
from .datagrams import datagrams
from .remotes import Control, Remotes, report_local_addresses
from .sockets import family_of, from_sockaddr, is_wildcard, to_sockaddr

RECEIVE_BUFFER_BYTES = 1 << 20  # holds a burst while the node computes; net.core.rmem_max may cap it
SEND_BUFFER_BYTES = 1 << 20  # holds datagrams that wait for an ARP reply; net.core.wmem_max may cap it
MAX_BURST = 32  # datagrams in a row, before timers and the HTTP port get their turn
# If a datagram seems to have waited in the socket for longer than this, its wait counts as 0. Either the process has
# stalled, or the wall clock has jumped.
MAX_WAIT_S = 1.0
_SIOCGSTAMP_OLD = 0x8906  # asm-generic/sockios.h; it gives two longs even where C's time_t is wider than a long
_TIMEVAL = struct.Struct("Ll")  # unsigned, so that 32 bits of seconds last beyond 2038
_INT = struct.Struct("i")

Receiver = Callable[[bytes, Address, float], None]  # a datagram, its source, and the seconds since it arrived

log = logging.getLogger(__name__)
# Each socket's `Remotes`, shared between `receive_from`, which updates it, and `Udp`, which sends by it.
_remotes_of: WeakKeyDictionary[socket.socket, Remotes] = WeakKeyDictionary()


class Udp:
    def __init__(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self.socket = sock
        self.family = sock.family
        self.address = from_sockaddr(sock.getsockname())
        self.send_errors = 0
        self._once = Once()
        self._send_buffer_bytes = sock.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)
        self.remotes = _remotes_of[sock] = Remotes()
        if is_wildcard(self.address):
            report_local_addresses(sock)

    def reaches(self, host: str) -> bool:
        return family_of(host) == self.family or (self.family == socket.AF_INET6 and is_wildcard(self.address))

    def send(self, data: bytes, address: Address) -> None:
        """Send, or count the datagram as lost.

        asyncio-dgram's `send` is not used. It would raise one datagram's error at the next send, which may be to
        another peer, and lose that datagram. It would also buffer datagrams, which distorts the measured round trips.
        """
        now = time.monotonic()
        try:
            if not self.remotes.talks(address, now) and self._half_full():
                self.failed("silent hosts", OSError(errno.ENOBUFS, "many datagrams still wait for unplugged ones"))
            else:
                self._send_from(self.remotes.local_for(address, now), data, address)
        except (OSError, OverflowError) as error:
            self.failed(str(address), error)

    def send_from_fresh_port(self, data: bytes, address: Address) -> None:
        """Send from a new port, which no NAT has seen, to test whether the receiver accepts new connections."""
        try:
            with socket.socket(self.family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sock:
                if self.family == socket.AF_INET6:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, not is_wildcard(self.address))
                sock.bind(to_sockaddr(Address(self.address.host, 0), self.family))
                sock.sendto(data, to_sockaddr(address, self.family))
        except OSError as error:
            self.failed(f"{address.host} from a fresh port", error)

    def failed(self, destination: str, error: Exception) -> None:
        self.send_errors += 1
        if self._once.first(destination):
            log.warning("cannot send to %s: %s", destination, getattr(error, "strerror", None) or error)

    def _half_full(self) -> bool:
        """Whether the send buffer is more than half full.

        A datagram to an unplugged host stays in the buffer until ARP gives up, some 3 s later. So `send` lets silent
        hosts use only half of the buffer, and keeps the rest for hosts that respond.
        """
        try:
            waiting_bytes: int = _INT.unpack(fcntl.ioctl(self.socket, termios.TIOCOUTQ, bytes(_INT.size)))[0]
        except OSError:  # not every kernel reports this
            return False
        return waiting_bytes > self._send_buffer_bytes // 2

    def _send_from(self, local: Control | None, data: bytes, address: Address) -> None:
        target = to_sockaddr(address, self.family)
        if local:
            try:
                self.socket.sendmsg([data], [local], 0, target)
                return
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENETUNREACH, errno.ENODEV, errno.EADDRNOTAVAIL):
                    raise
                self.remotes.forget(address, local)  # this host has lost that address, as when a floating IP moves
        self.socket.sendto(data, target)


async def receive_from(sock: socket.socket, receiver: Receiver) -> None:
    """Pass datagrams to `receiver` until cancelled.

    They are read in bursts, which costs less and lets the node re-run its election once per burst.
    """
    remotes = _remotes_of.get(sock) or Remotes()
    async with aclosing(datagrams(sock, MAX_DATAGRAM_BYTES, MAX_BURST)) as arriving:
        async for data, sockaddr, local in arriving:
            source = from_sockaddr(sockaddr)
            remotes.begin(source, local, time.monotonic())
            try:
                receiver(data, source, waited_s(sock))
            finally:
                remotes.end()


def waited_s(sock: socket.socket) -> float:
    """How long ago the kernel got the datagram that was read last, or 0 if that is unknown.

    The node subtracts this from round trips, since waking the process takes longer than a round trip on a LAN. The
    kernel's timestamp uses the wall clock, so a jump of that clock can spoil one measurement, by at most MAX_WAIT_S.
    """
    try:
        seconds, microseconds = _TIMEVAL.unpack(fcntl.ioctl(sock, _SIOCGSTAMP_OLD, bytes(_TIMEVAL.size)))
    except OSError:
        return 0.0
    waited: float = time.time() - seconds - microseconds / 1e6
    return waited if 0 <= waited <= MAX_WAIT_S else 0.0
