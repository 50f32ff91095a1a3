"""A small HTTP server: one request a connection, no request body, and a limit on everything."""

import asyncio
import logging
import socket
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, aclosing
from email.utils import formatdate
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

import h11

from overlay.address import Address

from ..net.connections import serve_connections
from ..net.sockets import from_sockaddr
from .discovery import own_address

# At this limit a new connection evicts the oldest, so that slow clients cannot lock out a health check.
MAX_CONNECTIONS = 64
MAX_REQUEST_BYTES = 16_384
TIMEOUT_S = 10.0  # for a whole connection, unless it is answered with a stream
# A small send buffer, so that a slow reader of a stream does not get a backlog of old events.
STREAM_BUFFER_BYTES = 8192

_METHODS = ("GET", "HEAD", "OPTIONS")  # HAProxy checks with OPTIONS
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; connect-src 'self'; img-src data:"

log = logging.getLogger(__name__)


class Response(NamedTuple):
    code: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    stream: AsyncGenerator[bytes, None] | None = None  # if set, it is sent in place of `body`


# Takes the path with its query, and the address at which the client reaches this node.
Handler = Callable[[str, Address], Awaitable[Response]]
Advertised = Callable[[], str | None]  # gives the host at which others reach this port, if `--advertise` says so


def serve(listener: socket.socket, handler: Handler, advertised: Advertised) -> AbstractAsyncContextManager[None]:
    converse = partial(_converse, handler, advertised)
    return serve_connections(listener, converse, most=MAX_CONNECTIONS, read_limit=MAX_REQUEST_BYTES)


async def _converse(
    handler: Handler, advertised: Advertised, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    async with asyncio.timeout(TIMEOUT_S):
        arrived_at = from_sockaddr(writer.get_extra_info("sockname"))
        method, response = await _answer(reader, arrived_at, handler, advertised)
        writer.write(_headers(response) + (b"" if method == "HEAD" else response.body))
        await writer.drain()
    if response.stream and method == "GET":
        await _send_stream(response.stream, writer)
        return
    async with asyncio.timeout(TIMEOUT_S):
        # Discard any further input. Closing with it unread would send a reset, and the client might lose the response.
        writer.write_eof()
        for _ in range(4):
            if not await reader.read(MAX_REQUEST_BYTES):
                break


async def _send_stream(stream: AsyncGenerator[bytes, None], writer: asyncio.StreamWriter) -> None:
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, STREAM_BUFFER_BYTES)
    async with aclosing(stream):
        async for data in stream:
            writer.write(data)
            await writer.drain()


async def _read_request(reader: asyncio.StreamReader) -> h11.Request | Response:
    """Read one request. If it is invalid or too long, return an error `Response` instead."""
    parser = h11.Connection(h11.SERVER, max_incomplete_event_size=MAX_REQUEST_BYTES)
    room = MAX_REQUEST_BYTES
    begun = False
    while room:
        if not (data := await reader.read(room)):
            raise EOFError
        room -= len(data)
        if not begun and not (data := data.lstrip(b"\r\n")):  # RFC 9112 allows empty lines first, and h11 does not
            continue
        begun = True
        parser.receive_data(data)
        try:
            request = parser.next_event()
        except h11.RemoteProtocolError as error:
            return Response(error.error_status_hint, f"not a valid HTTP/1 request: {error}\n".encode())
        if isinstance(request, h11.Request):
            return request if request.http_version.startswith(b"1.") else Response(505, b"this port speaks HTTP/1\n")
    return Response(431, b"the request is too long\n")


async def _answer(
    reader: asyncio.StreamReader, arrived_at: Address, handler: Handler, advertised: Advertised
) -> tuple[str, Response]:
    request = await _read_request(reader)
    if isinstance(request, Response):
        return "", request
    method = request.method.decode()
    path = request.target.decode()
    if path.lower().startswith(
        ("http://", "https://")
    ):  # a client sends the whole URL if it takes this port for a proxy
        path = "/" + "".join(path.split("/", 3)[3:])
    if method not in _METHODS:
        return method, Response(405, b"this port is read-only\n")
    try:
        host_header = dict(request.headers).get(b"host", b"").decode("latin-1")
        return method, await handler(path, own_address(host_header, arrived_at, advertised()))
    except Exception:
        log.exception("cannot answer %s", path)
        return method, Response(500, b"see the daemon's log\n")


def _headers(response: Response) -> bytes:
    # A stream has no length: it ends when the connection closes. X-Accel-Buffering stops nginx from buffering it.
    framing = "X-Accel-Buffering: no" if response.stream else f"Content-Length: {len(response.body)}"
    return (
        f"HTTP/1.1 {response.code} {HTTPStatus(response.code).phrase}\r\n"
        f"Date: {formatdate(usegmt=True)}\r\n"
        f"Content-Type: {response.content_type}\r\n"
        f"{framing}\r\n"
        f"Content-Security-Policy: {_POLICY}\r\n"
        f"Allow: {', '.join(_METHODS)}\r\n"
        "Cache-Control: no-store\r\n"
        "X-Content-Type-Options: nosniff\r\n"
        "Connection: close\r\n\r\n"
    ).encode()
