"""Send and receive the multicasts by which the node discovers neighbours on the links of `--interface`.

The multicast groups use a fixed port, so that daemons find each other whatever port they listen on.
"""

import asyncio
import contextlib
import errno
import fcntl
import logging
import socket
import struct
from collections.abc import Sequence

from overlay.address import Address

from ..tasks import Tasks
from .sockets import family_of, to_sockaddr
from .udp import Receiver, Udp, receive_from

PORT = 7469
IPV4_GROUP = Address("239.255.74.68", PORT)
# The IPv6 group has site scope, so that a host sends from its routable address, which its clients can then use.
IPV6_GROUP = Address("ff15::7468", PORT)
GROUPS = (IPV4_GROUP, IPV6_GROUP)
RECHECK_S = 2.0  # how often to look for an interface that has appeared, or has been recreated
_SIOCGIFADDR = 0x8915  # linux/sockios.h

log = logging.getLogger(__name__)


class Multicast:
    def __init__(self, udp: Udp, receiver: Receiver, tasks: Tasks) -> None:
        self._udp = udp
        self._receiver = receiver
        self._tasks = tasks
        self._names: Sequence[str] = ()
        self._indices: dict[str, int | None] = {}  # None: there is no such interface
        self._usable = [group for group in GROUPS if udp.reaches(group.host)]
        self._ipv4_heard = False
        self._ipv6_turn = True  # whether the last multicast preferred IPv6

    @property
    def groups(self) -> tuple[Address, ...]:
        """Return at most one group address for the node to send to. `send` picks the interfaces and the IP version."""
        return (self._usable[0],) if self._names else ()

    def configure(self, names: Sequence[str]) -> None:
        self._names = names
        self._refresh()
        self._tasks.replace("interfaces", self._watch if names else None)

    def heard_from(self, source: Address) -> None:
        self._ipv4_heard |= family_of(source.host) == socket.AF_INET

    def send(self, data: bytes) -> None:
        """Multicast on every interface, from the listening socket. The default hop limit of 1 keeps it local.

        A dual-stack node listens on both IP versions, and sends by IPv4 on each interface that has an IPv4 address.
        If it hears nothing by IPv4, its neighbours may have only IPv6. It then sends every second datagram by IPv6, on
        the interfaces that have a routable IPv6 address.
        """
        self._ipv6_turn = not (self._ipv6_turn or self._ipv4_heard)
        self._ipv4_heard = False
        sock = self._udp.socket
        for name, index in self._indices.items():
            if index is None:
                continue
            by_ipv6 = not _has_ipv4(name) or (self._ipv6_turn and _has_routable_ipv6(index))
            group = self._usable[-1 if by_ipv6 else 0]
            try:
                if group == IPV4_GROUP:
                    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _ipv4_request(group, index))
                else:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
                sock.sendto(data, to_sockaddr(group, self._udp.family))
            except OSError as error:
                if error.errno == errno.EADDRNOTAVAIL:  # an IPv6 address is unusable in a link's first two seconds
                    log.debug("cannot send to %s on %s yet: %s", group, name, error.strerror)
                else:
                    self._udp.failed(f"{group} on {name}", error)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(RECHECK_S)
            self._refresh()

    def _refresh(self) -> None:
        before = self._indices
        self._indices = {name: _index_of(name) for name in self._names}
        for name in before.keys() - self._indices.keys():
            for group in GROUPS:
                self._tasks.replace((name, group), None)
        for name, index in self._indices.items():
            if name in before and before[name] == index:
                continue
            if index is None:
                log.warning("there is no interface %s; waiting for it", name)
            else:
                log.info("looking for neighbours on %s", name)
            for group in self._usable:
                if index is None:
                    self._tasks.replace((name, group), None)
                else:
                    self._tasks.replace((name, group), self._listen, name, index, group)

    async def _listen(self, name: str, index: int, group: Address) -> None:
        level = logging.WARNING
        while True:
            try:
                with socket.socket(family_of(group.host), socket.SOCK_DGRAM) as sock:
                    _join(sock, name, index, group)
                    await receive_from(sock, self._receiver)
            except OSError as error:
                log.log(level, "cannot listen to %s on %s: %s; trying on", group, name, error.strerror)
                level = logging.DEBUG
            await asyncio.sleep(RECHECK_S)


def _join(sock: socket.socket, name: str, index: int, group: Address) -> None:
    """Join the group on one interface. The membership survives the link going down.

    The socket is bound to the group's address, so that it receives no unicast.
    """
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    # Without this option the socket hears the group on other links too. It needs a privilege before Linux 5.7.
    with contextlib.suppress(AttributeError, OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
    sock.bind(group)
    if group == IPV4_GROUP:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _ipv4_request(group, index))
    else:
        request = socket.inet_pton(socket.AF_INET6, group.host) + struct.pack("@I", index)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)


def _ipv4_request(group: Address, index: int) -> bytes:
    """Pack a `struct ip_mreqn`. It names the interface by index, so the interface need not have an address yet."""
    return struct.pack("@4s4si", socket.inet_aton(group.host), bytes(4), index)


def _has_ipv4(name: str) -> bool:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            fcntl.ioctl(sock, _SIOCGIFADDR, struct.pack("256s", name.encode()))
    except OSError:
        return False
    return True


def _has_routable_ipv6(index: int) -> bool:
    try:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
            sock.connect(IPV6_GROUP)  # sends nothing, but picks the source address
            return not sock.getsockname()[0].startswith("fe80:")
    except OSError:
        return False


def _index_of(name: str) -> int | None:
    try:
        return socket.if_nametoindex(name)
    except OSError:
        return None
