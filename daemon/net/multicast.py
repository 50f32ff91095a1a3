"""Carry the node's search for neighbours over the links of `--interface`.

The groups have a port of their own, so that daemons find each other whatever port they listen on.
"""

import asyncio
import contextlib
import errno
import logging
import socket
import struct
from collections.abc import Sequence

from overlay.address import Address

from ..host.tasks import Tasks
from .sockets import family_of, to_sockaddr
from .udp import Receiver, Udp, receive_from

PORT = 7469
GROUPS = (Address("239.255.74.68", PORT), Address("ff12::7468", PORT))
RECHECK_S = 2.0  # how soon an interface is found that appears, or is made anew
_IP_MULTICAST_ALL = 49  # linux/in.h
_NOT_UP_YET = (errno.ENETUNREACH, errno.ENETDOWN, errno.EADDRNOTAVAIL, errno.ENODEV)

log = logging.getLogger(__name__)


class Multicast:
    def __init__(self, udp: Udp, receiver: Receiver, tasks: Tasks) -> None:
        self._udp = udp
        self._receiver = receiver
        self._tasks = tasks
        self._names: Sequence[str] = ()
        self._indices: dict[str, int | None] = {}  # None: there is no such interface
        self.groups: tuple[Address, ...] = ()

    def configure(self, names: Sequence[str]) -> None:
        self._names = names
        self.groups = tuple(group for group in GROUPS if names and self._udp.reaches(group.host))
        self._refresh()
        self._tasks.replace("interfaces", self._watch if names else None)

    def send(self, data: bytes, group: Address) -> None:
        """Send on every interface, from the listening socket; the default hop limit of 1 keeps it on the link."""
        sock = self._udp.socket
        for name, index in self._indices.items():
            if index is None:
                continue
            try:
                if family_of(group.host) == socket.AF_INET:
                    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _ipv4_request(group, index))
                else:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
                sock.sendto(data, to_sockaddr(group, self._udp.family))
            except OSError as error:
                # A link may lack one of two families for good, and lacks IPv6 for its first two seconds.
                if error.errno in _NOT_UP_YET and family_of(group.host) == socket.AF_INET6:
                    log.debug("cannot send to %s on %s yet: %s", group, name, error.strerror)
                else:
                    self._udp.failed(f"{group} on {name}", error)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(RECHECK_S)
            self._refresh()

    def _refresh(self) -> None:
        before, self._indices = self._indices, {name: _index_of(name) for name in self._names}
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
            for group in self.groups:
                if index is None:
                    self._tasks.replace((name, group), None)
                else:
                    self._tasks.replace((name, group), self._listen, name, index, group)

    async def _listen(self, name: str, index: int, group: Address) -> None:
        level = logging.WARNING
        while True:
            try:
                with socket.socket(family_of(group.host), socket.SOCK_DGRAM) as sock:
                    _join(sock, index, group)
                    await receive_from(sock.dup(), self._receiver)
            except OSError as error:
                log.log(level, "cannot listen to %s on %s: %s; trying on", group, name, error.strerror)
                level = logging.DEBUG
            await asyncio.sleep(RECHECK_S)


def _join(sock: socket.socket, index: int, group: Address) -> None:
    """Binding the group's address keeps unicast out. Membership outlasts the link going down."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    if sock.family == socket.AF_INET:
        with contextlib.suppress(OSError):  # Linux would also deliver what other sockets joined, on other links
            sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, False)
        sock.bind(group)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _ipv4_request(group, index))
    else:
        sock.bind((*group, 0, index))
        request = socket.inet_pton(socket.AF_INET6, group.host) + struct.pack("@I", index)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)


def _ipv4_request(group: Address, index: int) -> bytes:
    """A `struct ip_mreqn`, which names the interface by its index, so that it needs no address yet."""
    return struct.pack("@4s4si", socket.inet_aton(group.host), bytes(4), index)


def _index_of(name: str) -> int | None:
    try:
        return socket.if_nametoindex(name)
    except OSError:
        return None
