"""What TCP and UDP share in the forwarding process: the poll, and a listening port with its counts."""

import select
import socket
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from .messages import FAILURES, Counts

Handler = Callable[[int], None]


class Poll:
    """A level-triggered epoll. Handlers read once per event, so that no stream can starve the others.

    A descriptor may be closed and reused within one batch, so an event may be stale. A handler must therefore rely on
    the results of its own system calls.
    """

    def __init__(self, descriptors: int) -> None:
        self.descriptors_left = descriptors  # a budget that `Tcp` and `Udp` draw on, so that `accept` never hits EMFILE
        self.epoll = select.epoll()
        self.handlers: dict[int, Handler] = {}

    def add(self, descriptor: int, events: int, handler: Handler) -> None:
        self.handlers[descriptor] = handler
        self.epoll.register(descriptor, events)

    def remove(self, descriptor: int) -> None:
        del self.handlers[descriptor]
        self.epoll.unregister(descriptor)

    def close(self, sock: socket.SocketType) -> None:
        """Close a socket, which also removes it from the epoll. That works only if no other process holds it."""
        self.handlers.pop(sock.fileno(), None)
        sock.close()


class Flow:
    """Counts the bytes that have passed through a port in one direction."""

    __slots__ = ("bytes",)

    def __init__(self) -> None:
        self.bytes = 0


class ListeningPort:
    def __init__(self, listener: socket.socket, service_port: int) -> None:
        self.listener = listener
        self.service_port = service_port
        self.open = self.waiting = self.opened = 0
        self.sent, self.received = Flow(), Flow()
        self.failures = dict.fromkeys(FAILURES, 0)

    @property
    def is_listening(self) -> bool:
        return self.listener.fileno() >= 0

    def counts(self, limit: int) -> Counts:
        return Counts(
            open=self.open,
            waiting=self.waiting,
            opened=self.opened,
            limit=limit,
            sent_bytes=self.sent.bytes,
            received_bytes=self.received.bytes,
            failures=dict(self.failures),
        )


@lru_cache(maxsize=256)
def destination(host: str, port: int) -> tuple[int, Any]:
    """Return the address family and socket address. `host` is an IP address, perhaps with a `%interface` suffix."""
    family, _, _, _, address = socket.getaddrinfo(host.encode(), port, flags=socket.AI_NUMERICHOST)[0]
    return int(family), address
