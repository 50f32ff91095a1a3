"""The listening sockets of `--forward`. The daemon holds them, so that they stay open if the process dies."""

import socket
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from ..config.forward import Forward
from ..net.sockets import bind, is_wildcard

PREFIX = "forward "  # the prefix of the names under which these sockets are handed over in a restart in place
UDP_BUFFER_BYTES = 1 << 22  # the kernel lowers this to net.core.rmem_max
_IP_PKTINFO = 8  # linux/in.h
_KINDS = {"tcp": socket.SOCK_STREAM, "udp": socket.SOCK_DGRAM}


def key_of(forward: Forward) -> str:
    """Return the key of a forward's socket. It omits the service port, so changing that keeps the socket."""
    return f"{PREFIX}{forward.local}/{forward.protocol}"


def open_missing(forwards: Sequence[Forward], present: Mapping[str, socket.socket]) -> dict[str, socket.socket]:
    """Return each forward's socket by key, reusing those in `present`. On `InputError`, the new ones are closed."""
    wanted = {key_of(forward): forward for forward in forwards}
    sockets = {key: sock for key, sock in present.items() if key in wanted}
    with ExitStack() as on_failure:
        for key in wanted.keys() - sockets.keys():
            leaving = [sock for old, sock in present.items() if old not in wanted]
            sockets[key] = on_failure.enter_context(_open(wanted[key], leaving))
        on_failure.pop_all()
    return sockets


def _open(forward: Forward, leaving: list[socket.socket]) -> socket.socket:
    """Open a forward's listening socket.

    If a socket in `leaving` still has the port, as when a forward moves from one address to all, the two share the port
    for a moment through SO_REUSEPORT.
    """
    kind = _KINDS[forward.protocol]
    sharing = [old for old in leaving if (old.type, old.getsockname()[1]) == (kind, forward.local.port)]
    for old in sharing:
        old.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
    sock = bind(forward.local, kind, "forward", shared=bool(sharing))
    if kind == socket.SOCK_STREAM:
        # Accepted sockets inherit this option and the next.
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
        sock.listen(socket.SOMAXCONN)
    else:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_BUFFER_BYTES)
        if is_wildcard(forward.local) and sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)
        elif is_wildcard(forward.local):
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, True)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, False)
    return sock
