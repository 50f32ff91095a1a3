"""The daemon's end of the control socket: check who asks, read one request, and run it."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager
from contextvars import ContextVar
from functools import partial
from typing import Any

from overlay.errors import InputError

from ..net.connections import serve_connections
from .endpoint import may_control, peer_uid
from .messages import KEEPALIVE_S, MAX_REQUEST_BYTES, PROGRESS, ControlReply, Request, encode, parse_request

MAX_CLIENTS = 16  # a further client is turned away, so that a command under way is never cut off
TIMEOUT_S = 5.0  # for the client to send its request, and again to take the answer

Runner = Callable[[Request], Coroutine[Any, Any, ControlReply | None]]
Progress = Callable[[Request], str]  # how far a command has got, in words; empty if it cannot tell

# The descriptor of the connection whose command is running. `restart` keeps a copy, for the next program to answer on.
asker: ContextVar[int] = ContextVar("asker")

log = logging.getLogger(__name__)


def serve(listener: socket.socket, run: Runner, progress: Progress) -> AbstractAsyncContextManager[None]:
    converse = partial(_converse, run, progress)
    return serve_connections(listener, converse, most=MAX_CLIENTS, read_limit=MAX_REQUEST_BYTES, admit=_admit)


def _admit(writer: asyncio.StreamWriter, clients: int) -> bool:
    if not may_control(peer_uid(writer.get_extra_info("socket")), os.geteuid()):
        writer.write(encode(ControlReply("failed", "only the daemon's own user and root may control it")))
    elif clients >= MAX_CLIENTS:
        writer.write(encode(ControlReply("failed", f"the daemon is busy with {MAX_CLIENTS} other commands")))
    else:
        return True
    return False


async def _converse(
    run: Runner, progress: Progress, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    try:
        request = parse_request(await _read_line(reader))
    except InputError as error:
        await _send(writer, encode(ControlReply("refused", str(error))))
        return
    asker.set(writer.get_extra_info("socket").fileno())
    running = asyncio.create_task(_answer(run, request))
    try:
        while not (await asyncio.wait([running], timeout=KEEPALIVE_S))[0]:
            told = progress(request).encode()
            await _send(writer, (told and PROGRESS + told) + b"\n")  # this fails once the client has left
        if answer := running.result():
            await _send(writer, encode(answer))
    finally:
        running.cancel()


async def _read_line(reader: asyncio.StreamReader) -> bytes:
    try:
        async with asyncio.timeout(TIMEOUT_S):
            return await reader.readline()
    except ValueError:
        raise InputError(f"a request may have up to {MAX_REQUEST_BYTES} bytes") from None


async def _answer(run: Runner, request: Request) -> ControlReply | None:
    try:
        return await run(request)
    except InputError as error:
        return ControlReply("refused", str(error))
    except Exception:
        log.exception("the command %r failed", request.command)
        return ControlReply("failed", "an internal error: see the daemon's log")


async def _send(writer: asyncio.StreamWriter, data: bytes) -> None:
    writer.write(data)
    async with asyncio.timeout(TIMEOUT_S):
        await writer.drain()
