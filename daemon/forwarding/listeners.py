"""The listening sockets of `--forward`. The daemon holds them, so that they stay open if the process dies."""

import socket
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from ..config.forward import Forward
from ..net.sockets import bind, is_wildcard

PREFIX = "forward "  # of the names under which they outlive a restart
UDP_BUFFER_BYTES = 1 << 22  # the kernel lowers this to net.core.rmem_max
_IP_PKTINFO = 8  # linux/in.h
_KINDS = {"tcp": socket.SOCK_STREAM, "udp": socket.SOCK_DGRAM}


def key_of(forward: Forward) -> str:
    """A forward whose service port changes keeps its socket."""
    return f"{PREFIX}{forward.local}/{forward.protocol}"


def open_missing(forwards: Sequence[Forward], present: Mapping[str, socket.socket]) -> dict[str, socket.socket]:
    """A socket for each forward, by its key. On `InputError` no new one stays open."""
    wanted = {key_of(forward): forward for forward in forwards}
    sockets = {key: sock for key, sock in present.items() if key in wanted}
    with ExitStack() as on_failure:
        for key in wanted.keys() - sockets.keys():
            leaving = [sock for old, sock in present.items() if old not in wanted]
            sockets[key] = on_failure.enter_context(_open(wanted[key], leaving))
        on_failure.pop_all()
    return sockets


def _open(forward: Forward, leaving: list[socket.socket]) -> socket.socket:
    """A forward that moves from one address to all, or back, shares its port with its old socket for a moment."""
    kind = _KINDS[forward.protocol]
    sharing = [old for old in leaving if (old.type, old.getsockname()[1]) == (kind, forward.local.port)]
    for old in sharing:
        old.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
    sock = bind(forward.local, kind, "forward", shared=bool(sharing))
    if kind == socket.SOCK_STREAM:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)  # Accepted sockets inherit these two.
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
