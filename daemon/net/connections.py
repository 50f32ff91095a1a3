"""Serve a listening stream socket, with a limit on the connections that are open at once."""

import asyncio
import contextlib
import logging
import resource
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

ACCEPTED_AT_ONCE = 8  # few, so that a request is read before a crowd behind it can evict it
KERNEL_QUEUE = 128
FIRST_BYTE_S = 3  # a connection that has sent nothing waits in the kernel for this long, where a restart cannot cut it
# A server that is closing waits for the connections that it has accepted. It counts short pauses and not the time,
# which on a starved host would run out before the server had had its turn.
LAST_ANSWERS_PAUSES = 25
LAST_ANSWERS_PAUSE_S = 0.01
DESCRIPTOR_SHARE = 8  # one port's clients may hold an eighth of the descriptors, so that checks and hooks find some
_ACCEPTING_TURNS = 4  # turns of the event loop that pass between an accept and the start of its conversation

Conversation = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Coroutine[Any, Any, None]]
Gate = Callable[[asyncio.StreamWriter, int], bool]  # takes a new connection, and the number that are open

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serve_connections(
    listener: socket.socket, converse: Conversation, *, most: int, read_limit: int, admit: Gate | None = None
) -> AsyncIterator[None]:
    """Run `converse` for each connection that `admit` lets in. One more than `most` evicts the oldest."""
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
    listener.listen(KERNEL_QUEUE)  # asyncio took its batch size for the kernel's queue too
    try:
        yield
        # The socket may pass to the next daemon. Stop accepting, so that new connections wait for it in the kernel,
        # and answer those that were accepted.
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
