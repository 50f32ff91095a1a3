"""Binding, and the translation between an `Address` and what a socket wants."""

import contextlib
import errno
import logging
import socket
from collections.abc import Sequence
from typing import Any

from overlay.address import Address, ip_of
from overlay.errors import InputError

from ..config.options import is_loopback
from .netlink import routable_hosts

_IP_FREEBIND = 15  # linux/in.h; it works on IPv6 sockets too
_MAPPED = "::ffff:"
# These addresses are reserved for documentation, so only a default route leads to them.
_FAR_AWAY = (Address("203.0.113.1", 9), Address("2001:db8:ffff::1", 9))
_BIND_HINTS = {
    errno.EADDRNOTAVAIL: "this host has no such address",
    errno.EACCES: "a port below 1024 needs CAP_NET_BIND_SERVICE",
}

log = logging.getLogger(__name__)


class PortInUse(InputError):
    pass


class NotThereYet(InputError):
    """A name or an interface is missing, as it may be at boot. Another start may succeed."""


def bind(address: Address, kind: socket.SocketKind, option: str, *, shared: bool = False) -> socket.socket:
    """Bind a non-blocking socket, which on `[::]` takes IPv4 too. The call blocks while a name is looked up.

    An address that this host does not have yet is bound all the same, and works once it appears.
    """
    failure = f"cannot bind {address} (--{option})"
    try:
        host = address.host if ip_of(address.host) else _host_to_bind(address.host, option)
        family = family_of(host)
        sockaddr = to_sockaddr(Address(host, address.port), family)
    except OSError as error:
        raise NotThereYet(f"{failure}: {error.strerror or error}") from None
    sock = None
    try:
        sock = socket.socket(family, kind)
        if family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, host != "::")
        if kind == socket.SOCK_STREAM:  # on UDP, SO_REUSEADDR would let two daemons share a port
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        if shared:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
        if not _bind_now_or_later(sock, sockaddr):
            protocol = "TCP" if kind == socket.SOCK_STREAM else "UDP"
            log.warning("this host has no address %s yet: --%s (%s) works once it appears", host, option, protocol)
        if kind == socket.SOCK_STREAM:
            sock.listen()
    except OSError as error:
        if sock:
            sock.close()
        if error.errno == errno.EADDRINUSE:
            raise PortInUse(f"{failure}: the port is in use") from None
        raise InputError(f"{failure}: {_BIND_HINTS.get(error.errno or 0, error.strerror or error)}") from None
    sock.setblocking(False)
    return sock


def _bind_now_or_later(sock: socket.socket, sockaddr: tuple[Any, ...]) -> bool:
    """Bind the socket, even to an address that the host does not have yet. Return whether the host has it now."""
    try:
        sock.bind(sockaddr)
        return True
    except OSError as error:
        if error.errno != errno.EADDRNOTAVAIL:
            raise
    sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, True)
    sock.bind(sockaddr)
    return False


def _host_to_bind(name: str, option: str) -> str:
    """Choose the address to bind for a name. Debian gives a host's own name 127.0.1.1, which is seldom meant."""
    hosts = look_up(name)
    if is_loopback(name):
        return hosts[0]
    # Only --listen prefers a non-loopback address. The other ports have no authentication, so they just take the first
    # address.
    host = min(hosts, key=is_loopback) if option == "listen" else hosts[0]
    if is_loopback(host):
        log.warning("--%s %s is %s, which no other host can reach: give an address, or 0.0.0.0", option, name, host)
    return host


def look_up(name: str) -> list[str]:
    """Return a name's addresses, sorted, IPv4 first, so that round-robin DNS is not seen as a change. It blocks."""
    if name.lower() == "localhost":
        return ["127.0.0.1", "::1"]
    hosts = {from_sockaddr(record[4]).host for record in socket.getaddrinfo(name, None, type=socket.SOCK_DGRAM)}
    return sorted(hosts, key=lambda host: (family_of(host), host))


def own_host(listening: Address, announced: str | None) -> str:
    """Return the local address at which to reach this host's service: the one where other hosts' traffic arrives.

    `announced` is the address that the node publishes, if any; a node that is alone has none. Behind NAT it belongs to
    the router, so use the local address that routes to it. Loopback is the last resort, since no other host can use a
    service there.
    """
    if not is_wildcard(listening):
        return listening.host
    if announced:
        with contextlib.suppress(OSError), socket.socket(family_of(announced), socket.SOCK_DGRAM) as sock:
            sock.bind(to_sockaddr(Address(announced, 0), sock.family))
            return announced
        if source := _source_towards(Address(announced, listening.port)):
            return source
    with contextlib.suppress(OSError):
        for host in own_hosts():
            if listening.host == "::" or family_of(host) == socket.AF_INET:
                return host
    return "127.0.0.1"


def own_hosts(remotes: Sequence[Address] = ()) -> list[str]:
    """Return this host's routable addresses: first the source addresses for `remotes`, then for the default routes.

    Interface order alone is a poor guide, since a container's bridge may come before the network card.
    """
    hosts = routable_hosts()
    sources = [source for remote in (*remotes, *_FAR_AWAY) if (source := _source_towards(remote)) in hosts]
    return list(dict.fromkeys(filter(None, [*sources, *hosts])))


def _source_towards(remote: Address) -> str | None:
    """Return the local address that the kernel would use to reach `remote`. Connecting by UDP sends nothing."""
    with contextlib.suppress(OSError), socket.socket(family_of(remote.host), socket.SOCK_DGRAM) as sock:
        sock.connect(to_sockaddr(remote, sock.family))
        return from_sockaddr(sock.getsockname()).host
    return None


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def is_wildcard(address: Address) -> bool:
    return address.host in ("0.0.0.0", "::")


def to_sockaddr(address: Address, family: socket.AddressFamily) -> tuple[Any, ...]:
    """Convert an `Address` for a socket of `family`.

    Raises OSError for an interface that is gone, and for a DNS name, since looking it up would block.
    """
    if ip_of(address.host) is None or not 0 <= address.port <= 65535:
        raise OSError(errno.EINVAL, "not an IP address and a port")
    if family_of(address.host) == socket.AF_INET:
        return address if family == socket.AF_INET else (_MAPPED + address.host, address.port)
    if family == socket.AF_INET:
        raise OSError(errno.EAFNOSUPPORT, "this node listens on IPv4 only")
    host, _, scope = address.host.partition("%")
    if not scope:
        index = 0
    elif scope.isascii() and scope.isdigit():
        index = int(scope)
    else:
        index = socket.if_nametoindex(scope)
    return host, address.port, 0, index


def from_sockaddr(sockaddr: tuple[Any, ...]) -> Address:
    host, port = sockaddr[:2]
    if host.startswith(_MAPPED) and "." in host:
        return Address(host.removeprefix(_MAPPED), port)
    if len(sockaddr) == 4 and sockaddr[3]:
        try:
            scope = socket.if_indextoname(sockaddr[3])
        except OSError:
            scope = sockaddr[3]
        return Address(f"{host.partition('%')[0]}%{scope}", port)
    return Address(host, port)
