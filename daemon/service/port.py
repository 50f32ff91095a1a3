"""Check a service over TCP or HTTP, without a subprocess, a DNS look-up or a blocking call."""

import asyncio
import contextlib
import errno
import os
import re
import socket

from overlay.address import Address

from ..config.check import BuiltIn
from ..config.options import is_loopback
from ..net.sockets import family_of, to_sockaddr
from .shell import NOT_RUN

MAX_ANSWER_BYTES = 16_384
REST_S = 0.05  # how long to read the rest of an answer, once its status has come
LOOPBACK_S = 0.05  # how long `ask_own` tries a loopback address
RECONNECT_S = 1.0
MAX_CONNECTS = 10  # in one check
_REFUSED = os.strerror(errno.ECONNREFUSED).lower()
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
_INTERIM = re.compile(rb"(?:HTTP/1\.1 1[0-9]{2}[^\n]*\n(?:[^\r\n]+\r?\n)*\r?\n)*")  # such as 103 Early Hints
_STATUS = re.compile(rb"HTTP/1\.[01] ([2-9][0-9]{2})[ \r\n]")


async def ask(check: BuiltIn, host: str, timeout_s: float) -> str | None:
    """Run a check, and return how it failed, or None. Of the response, the message quotes only the status code."""
    address = Address(host, check.port)
    try:
        with contextlib.ExitStack() as sockets:
            async with asyncio.timeout(timeout_s):
                sock = await _connect(address, sockets)
                if check.path is None:
                    return None
                status = await _get(sock, check.host_header or _as_host_header(address), check.path)
            if status is None:
                return f"got no HTTP answer from {address}"
            await _read_rest(sock)
            return None if status < 400 else f"got HTTP status {status} from {address}"
    except OSError as error:
        if error.errno in _SHORTAGES:
            return f"{NOT_RUN}: {error}"
        if error.errno:
            return f"failed at {address}: {os.strerror(error.errno).lower()}"
        if isinstance(error, TimeoutError):
            return f"got no answer from {address} in {timeout_s:g} s"
        return f"failed at {address}: {error}"


async def ask_own(check: BuiltIn, host: str, timeout_s: float) -> str | None:
    """Check this host's own service. If it listens only on loopback, the failure says so, as that is easy to miss."""
    failure = await ask(check, host, timeout_s)
    if failure and was_refused(failure) and not is_loopback(host):
        for loopback in "127.0.0.1", "::1":
            if await ask(check._replace(path=None), loopback, LOOPBACK_S) is None:
                return f"{failure}, though the port is open on {loopback}"
    return failure


def was_refused(failure: str) -> bool:
    return _REFUSED in failure


async def _connect(address: Address, sockets: contextlib.ExitStack) -> socket.socket:
    """Connect, adding a new attempt every second.

    The kernel doubles the pause between its own retries, so a few lost packets would otherwise fail the check.

    asyncio's `sock_connect` is not used: it would look up a scoped link-local address in a resolver thread.
    """
    loop = asyncio.get_running_loop()
    first: asyncio.Future[socket.socket] = loop.create_future()

    def ended(sock: socket.socket) -> None:
        if not first.done():
            first.set_result(sock)

    with contextlib.ExitStack() as watching:
        for _ in range(MAX_CONNECTS):
            sock = sockets.enter_context(socket.socket(family_of(address.host)))
            sock.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                sock.connect(to_sockaddr(address, sock.family))
            loop.add_writer(sock, ended, sock)
            watching.callback(loop.remove_writer, sock)
            await asyncio.wait([first], timeout=RECONNECT_S)
            if first.done():
                break
        sock = await first
    if code := sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(code, os.strerror(code))
    return sock


def _as_host_header(address: Address) -> str:
    """Format the address for the Host header, without a `%interface` suffix, which means nothing to the server."""
    return str(Address(address.host.partition("%")[0], address.port))


async def _get(sock: socket.socket, host: str, path: str) -> int | None:
    loop = asyncio.get_running_loop()
    request = f"GET {path} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: overlayd\r\nConnection: close\r\n\r\n"
    await loop.sock_sendall(sock, request.encode())
    answer = b""
    while len(answer) < MAX_ANSWER_BYTES and (more := await loop.sock_recv(sock, MAX_ANSWER_BYTES - len(answer))):
        answer += more
        if (interim := _INTERIM.match(answer)) and (status := _STATUS.match(answer, interim.end())):
            return int(status[1])
    return None


async def _read_rest(sock: socket.socket) -> None:
    """Read and discard the rest of the response. Closing with data unread sends a reset, which many servers log."""
    loop = asyncio.get_running_loop()
    left = MAX_ANSWER_BYTES
    with contextlib.suppress(OSError):
        async with asyncio.timeout(REST_S):
            while left and (more := await loop.sock_recv(sock, left)):
                left -= len(more)
