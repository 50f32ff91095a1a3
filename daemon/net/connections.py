"""Serve a listening stream socket, with a limit on the connections that are open at once."""

import asyncio
import contextlib
import logging
import resource
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

ACCEPTED_AT_ONCE = 8  # a small batch, so that a request is read before a flood of later connections can evict it
KERNEL_QUEUE = 128
# The kernel holds a connection that has sent nothing for this long (TCP_DEFER_ACCEPT), so a restart cannot cut it.
FIRST_BYTE_S = 3
# A closing server waits for its open connections for up to this many short pauses. It counts pauses and not elapsed
# time, because on an overloaded host a deadline could pass before the server had run at all.
LAST_ANSWERS_PAUSES = 25
LAST_ANSWERS_PAUSE_S = 0.01
DESCRIPTOR_SHARE = 8  # one port's clients may use 1/8 of the file descriptors, to leave some for checks and hooks
_ACCEPTING_TURNS = 4  # event loop iterations between an accept and the start of the connection's handler

Conversation = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Coroutine[Any, Any, None]]
# Decides whether to admit a new connection, given the number that are already open.
Gate = Callable[[asyncio.StreamWriter, int], bool]

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serve_connections(
    listener: socket.socket, converse: Conversation, *, most: int, read_limit: int, admit: Gate | None = None
) -> AsyncIterator[None]:
    """Run `converse` for each connection that `admit` lets in. With `most` open, a new connection evicts the oldest."""
    connections: dict[asyncio.Task[None], asyncio.StreamWriter] = {}  # oldest first

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if admit and not admit(writer, len(connections)):
            writer.transport.abort()
            return
        if len(connections) >= most:
            drop(next(iter(connections)))
        writer.transport.set_write_buffer_limits(0)  # `drain` then waits until the kernel has all that was written
        task = asyncio.create_task(converse(reader, writer))
        connections[task] = writer
        task.add_done_callback(ended)

    def drop(task: asyncio.Task[None]) -> None:
        if writer := connections.pop(task, None):
            writer.transport.abort()
            task.cancel()

    def ended(task: asyncio.Task[None]) -> None:
        drop(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, OSError | EOFError):  # those errors mean that the client left or was slow
            log.error("cannot serve a connection", exc_info=error)

    if listener.family != socket.AF_UNIX:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, FIRST_BYTE_S)
        most = min(most, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // DESCRIPTOR_SHARE)
    server = await asyncio.start_server(accept, sock=listener, limit=read_limit, backlog=ACCEPTED_AT_ONCE)
    listener.listen(KERNEL_QUEUE)  # asyncio uses `backlog` both as its accept batch and as the kernel's queue length
    try:
        yield
        # The next daemon may inherit the socket. So stop accepting, which leaves new connections in the kernel's queue,
        # and finish the connections that were accepted.
        asyncio.get_running_loop().remove_reader(listener)
        for _ in range(_ACCEPTING_TURNS):
            await asyncio.sleep(0)
        for _ in range(LAST_ANSWERS_PAUSES):
            if connections:
                await asyncio.wait(list(connections), timeout=LAST_ANSWERS_PAUSE_S)
    finally:
        server.close()
        for task in list(connections):
            drop(task)
