"""Read a UDP socket: through asyncio-dgram if it listens on one address, and with `recvmsg` if it listens on all."""

import asyncio
import logging
import socket
from collections.abc import AsyncGenerator, Iterator
from typing import Any

import asyncio_dgram

from .remotes import CONTROL_BYTES, Control, local_address
from .sockets import from_sockaddr, is_wildcard

Datagram = tuple[bytes, tuple[Any, ...], Control | None]  # the data, its source, and the local address if known

log = logging.getLogger(__name__)


def datagrams(sock: socket.socket, max_bytes: int, burst: int) -> AsyncGenerator[Datagram, None]:
    """Yield incoming datagrams, about `burst` per event loop iteration. Closing the generator leaves the socket open.

    While the generator is open, the caller must await nothing else, or asyncio-dgram's unbounded queue would grow. That
    way a flood queues up, and is dropped, in the kernel.
    """
    sock.setblocking(False)
    return (_polled if is_wildcard(from_sockaddr(sock.getsockname())) else _streamed)(sock, max_bytes, burst)


async def _streamed(sock: socket.socket, max_bytes: int, burst: int) -> AsyncGenerator[Datagram, None]:
    stream = await asyncio_dgram.from_socket(sock.dup())
    try:
        while True:
            try:
                data, source = await stream.recv()
            except OSError as error:  # an ICMP error about a datagram that was sent earlier
                log.debug("receiving: %s", error)
                continue
            except asyncio.CancelledError:
                # The socket may outlive this reader, so first yield the datagrams that asyncio-dgram has already read.
                taken = vars(stream)["_recvq"]
                while not taken.empty():
                    data, sender = taken.get_nowait()
                    yield data, sender, None
                raise
            assert isinstance(source, tuple)
            yield data, source, None
            for datagram in _waiting(sock, max_bytes, burst - 1):
                yield datagram
    finally:
        stream.close()


async def _polled(sock: socket.socket, max_bytes: int, burst: int) -> AsyncGenerator[Datagram, None]:
    """Read with `recvmsg`, which unlike asyncio-dgram reports the local address at which each datagram arrived."""
    loop = asyncio.get_running_loop()
    readable = asyncio.Event()
    descriptor = sock.fileno()
    loop.add_reader(descriptor, readable.set)
    try:
        while await readable.wait():
            readable.clear()
            for datagram in _waiting(sock, max_bytes, burst):
                yield datagram
    finally:
        loop.remove_reader(descriptor)


def _waiting(sock: socket.socket, max_bytes: int, most: int) -> Iterator[Datagram]:
    for _ in range(most):
        try:  # read one byte more than is allowed, so that a datagram that is too long shows as such
            data, controls, _, source = sock.recvmsg(max_bytes + 1, CONTROL_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            log.debug("receiving: %s", error)
            return
        yield data, source, local_address(controls) if controls else None
