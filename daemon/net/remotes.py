"""Track which local address each remote node sends to, so that datagrams to it leave from that address.

A socket that listens on every address would send from whichever address the kernel prefers. But NAT and stateful
firewalls pass a reply only from the address that the request went to.

This layer cannot detect a forged datagram, but a node with a key never replies to one. So only a request that the node
replies to may change the table:

- A reply leaves from the local address at which its request arrived.
- Other datagrams leave from the local address stored for that remote, which its first such request sets.
- A later request changes the stored address only if the remote has stopped sending to it.
"""

import socket
import struct
from collections.abc import Iterable
from dataclasses import dataclass

from overlay.address import Address

MAX_REMOTES = 4096  # at this limit, a new remote evicts the one that has been silent longest
IN_USE_S = 2.5  # A stored local address is in use if the remote sent to it this recently: two keepalives and a margin.
SILENT_S = 10.0  # after this much silence the kernel chooses the source again, since the routes may have changed
CONTROL_BYTES = 128  # room for both IP_PKTINFO and IPV6_PKTINFO

_IP_PKTINFO = 8  # linux/in.h; Python names it only from 3.12
_IN_PKTINFO = struct.Struct("@i4s4s")  # the interface, the local address, the destination in the header
_IN6_PKTINFO = struct.Struct("@16si")  # the address, the interface

Control = tuple[int, int, bytes]  # a control message of `sendmsg` and `recvmsg`


@dataclass(slots=True)
class _Remote:
    local: Control | None
    heard_at: float


class Remotes:
    def __init__(self) -> None:
        self._remotes: dict[Address, _Remote] = {}  # the remote that has been silent longest comes first
        self._question: tuple[Address, Control | None] | None = None

    def remember(self) -> list[tuple[Address, Control | None, float]]:
        return [(address, remote.local, remote.heard_at) for address, remote in self._remotes.items()]

    def recall(self, kept: Iterable[tuple[Address, Control | None, float]]) -> None:
        for remote in kept:
            self._note(*remote)

    def begin(self, source: Address, local: Control | None, now: float) -> None:
        """Note that the node is about to handle a datagram. Until `end`, whatever it sends to `source` is a reply."""
        self._question = source, local
        if (remote := self._remotes.get(source)) and remote.local == local:
            self._note(source, local, now)

    def end(self) -> None:
        self._question = None

    def talks(self, address: Address, now: float) -> bool:
        """Whether the node is handling a datagram from `address` now, or has heard from it recently."""
        if self._question and self._question[0] == address:
            return True
        return address in self._remotes and now - self._remotes[address].heard_at < SILENT_S

    def local_for(self, address: Address, now: float) -> Control | None:
        """Return the control message that sets the source of a datagram to `address`. None lets the kernel choose."""
        remote = self._remotes.get(address)
        if self._question and self._question[0] == address:
            if remote is None or now - remote.heard_at > IN_USE_S:
                self._note(*self._question, now)
            return self._question[1]
        return remote.local if remote and self.talks(address, now) else None

    def forget(self, address: Address, local: Control) -> None:
        """Stop using `local` as the source for `address`, because this host no longer has that local address."""
        if (remote := self._remotes.get(address)) and remote.local == local:
            del self._remotes[address]

    def _note(self, address: Address, local: Control | None, now: float) -> None:
        self._remotes.pop(address, None)
        self._remotes[address] = _Remote(local, now)
        if len(self._remotes) > MAX_REMOTES:
            del self._remotes[next(iter(self._remotes))]


def report_local_addresses(sock: socket.socket) -> None:
    sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)  # an IPv6 socket takes IPv4 too
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, True)


def local_address(received: Iterable[Control]) -> Control | None:
    """Turn the control messages from `recvmsg` into one that makes `sendmsg` reply from the same local address.

    The routing table still chooses the interface.
    """
    found = {(level, kind): data for level, kind, data in received}
    if data := found.get((socket.IPPROTO_IP, _IP_PKTINFO)):
        _, host, _ = _IN_PKTINFO.unpack(data)  # `host` is a local address even if the datagram was a broadcast
        return socket.IPPROTO_IP, _IP_PKTINFO, _IN_PKTINFO.pack(0, host, bytes(4))
    if data := found.get((socket.IPPROTO_IPV6, socket.IPV6_PKTINFO)):
        host, interface = _IN6_PKTINFO.unpack(data)
        multicast = host[0] == 0xFF
        link_local = host.startswith(b"\xfe\x80")
        if not multicast:
            return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, _IN6_PKTINFO.pack(host, interface if link_local else 0)
    return None
