"""The daemon's end of the control socket: check who asks, read one request, and run it."""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager
from contextvars import ContextVar
from functools import partial
from typing import Any

from overlay.errors import InputError
from overlay.protocol.status import Group

from ..net.connections import serve_connections
from ..node.watching import with_keepalives
from .endpoint import may_control, peer_uid
from .messages import KEEPALIVE_S, MAX_REQUEST_BYTES, PROGRESS, ControlReply, Request, encode, parse_request

MAX_CLIENTS = 16  # a further client is turned away, so that a command under way is never cut off
MAX_WATCHERS = 8  # the most clients that may run `watch`, so that slots stay free for other commands
STREAM_BUFFER_BYTES = 8192  # a small send buffer, so that a slow `watch` client does not get a backlog of old states
TIMEOUT_S = 5.0  # how long a client may take to send its request, and then to read the reply

Answer = ControlReply | AsyncIterator[Group] | None
Runner = Callable[[Request], Coroutine[Any, Any, Answer]]
Progress = Callable[[Request], str]  # how far a command has got, in words; empty if it cannot tell

# The file descriptor of the connection whose command is running. `restart` duplicates it, so that the restarted daemon
# can send the reply.
asker: ContextVar[int] = ContextVar("asker")

log = logging.getLogger(__name__)


def serve(listener: socket.socket, run: Runner, progress: Progress) -> AbstractAsyncContextManager[None]:
    converse = partial(_converse, run, progress, asyncio.Semaphore(MAX_WATCHERS))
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
    run: Runner,
    progress: Progress,
    watchers: asyncio.Semaphore,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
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
        answer = running.result()
        if isinstance(answer, AsyncIterator):
            await _send_states(answer, watchers, writer)
        elif answer:
            await _send(writer, encode(answer))
    finally:
        running.cancel()


async def _send_states(states: AsyncIterator[Group], watchers: asyncio.Semaphore, writer: asyncio.StreamWriter) -> None:
    if watchers.locked():
        await _send(writer, encode(ControlReply("failed", f"{MAX_WATCHERS} readers are watching already")))
        return
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, STREAM_BUFFER_BYTES)
    async with watchers:
        async for state in with_keepalives(states, KEEPALIVE_S):
            writer.write(encode(ControlReply("done", result=state)) if state else b"\n")
            await writer.drain()


async def _read_line(reader: asyncio.StreamReader) -> bytes:
    try:
        async with asyncio.timeout(TIMEOUT_S):
            return await reader.readline()
    except ValueError:
        raise InputError(f"a request may have up to {MAX_REQUEST_BYTES} bytes") from None


async def _answer(run: Runner, request: Request) -> Answer:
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
