"""Carry the bytes of one TCP connection both ways, with back-pressure and half-closes."""

import fcntl
import os
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from select import EPOLLIN, EPOLLOUT

from .ports import Flow, Poll

SMALL_BYTES = 1 << 14  # a read of this size is likely to be part of a long stream, for which `splice` is quicker
PIPE_BYTES = 1 << 18  # also the most that waits here for a slow reader, in each direction
_RESET = struct.pack("ii", 1, 0)  # values of SO_LINGER
_ORDERLY = struct.pack("ii", 0, 0)


class Pipe:
    """`splice` needs a pipe. All streams share this one, so it is empty between any two events."""

    def __init__(self) -> None:
        self._out, self._in = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        with suppress(PermissionError):  # The user has too many large pipes, so this one stays small.
            fcntl.fcntl(self._in, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def move(self, source: int, sink: int) -> tuple[int, bytes]:
        """How many bytes the source gave, and those of them that the sink has not taken."""
        size = os.splice(source, self._in, PIPE_BYTES)
        try:
            taken = os.splice(self._out, sink, size) if size else 0
        except OSError:
            taken = 0
        return size, os.read(self._out, size - taken) if taken < size else b""


PIPE = Pipe()


def reset_on_close(sock: socket.SocketType) -> None:
    """An orderly close would let a stream that was cut short pass for a whole one.

    So every socket is set to send a reset, even if this process is killed. Only a stream that has ended undoes that.
    """
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)


class End:
    """One of the two sockets. What it reads goes to `other`."""

    __slots__ = ("backlog", "descriptor", "events", "flow", "has_ended", "is_bulk", "other", "socket", "stream")
    other: "End"

    def __init__(self, stream: "Stream", sock: socket.SocketType, flow: Flow, events: int) -> None:
        self.stream = stream
        self.socket = sock
        self.descriptor = sock.fileno()
        self.flow = flow
        self.events = events  # that the poll watches for
        self.backlog = b""  # for this socket. While there is any, the other is not read
        self.has_ended = False  # nothing more will be read from it
        self.is_bulk = False

    def on_event(self, events: int) -> None:
        other = self.other
        if self.backlog:
            self._write(self.backlog)
            self.stream.review()
        if events == EPOLLOUT or self.has_ended or other.backlog:
            return
        try:
            if self.is_bulk:
                size, data = PIPE.move(self.descriptor, other.descriptor)
            else:
                data = os.read(self.descriptor, SMALL_BYTES)
                size = len(data)
        except BlockingIOError:
            return
        except OSError:
            self.stream.close(cut=True)
            return
        self.flow.bytes += size
        self.is_bulk = size >= SMALL_BYTES
        if not size:
            self._end()
        elif data and not other._write(data):
            self.stream.review()

    def _write(self, data: bytes) -> bool:
        """Whether all of it went."""
        try:
            self.backlog = data[os.write(self.descriptor, data) :]
        except BlockingIOError:
            self.backlog = data
        except OSError:  # The peer has gone, but its last words may still wait to be read.
            self.backlog = b""
            self.stream.is_cut = self.other.has_ended = True
            return False
        return not self.backlog

    def _end(self) -> None:
        self.has_ended = True
        if not self.other.has_ended:
            try:
                self.other.socket.shutdown(socket.SHUT_WR)
            except OSError:
                self.stream.is_cut = True
        self.stream.review()

    def watch(self, poll: Poll) -> None:
        """A socket with nothing to wait for leaves the poll, which would report its hang-up again and again."""
        events = EPOLLOUT if self.backlog else 0
        if not (self.has_ended or self.other.backlog):
            events |= EPOLLIN
        if not self.events and events:
            poll.add(self.descriptor, events, self.on_event)
        elif self.events and not events:
            poll.remove(self.descriptor)
        elif events != self.events:
            poll.epoll.modify(self.descriptor, events)
        self.events = events


class Stream:
    __slots__ = ("_closed", "_ends", "_poll", "is_cut")

    def __init__(
        self,
        near: socket.SocketType,
        far: socket.SocketType,
        flows: tuple[Flow, Flow],
        poll: Poll,
        closed: Callable[["Stream"], None],
    ) -> None:
        """`far` has just connected, and the poll still watches it for that."""
        self.is_cut = False  # one side has gone without a proper close, so the other is reset
        self._poll = poll
        self._closed = closed
        near_end, far_end = End(self, near, flows[0], 0), End(self, far, flows[1], EPOLLOUT)
        near_end.other, far_end.other = far_end, near_end
        self._ends: tuple[End, ...] = near_end, far_end
        poll.handlers[far_end.descriptor] = far_end.on_event
        self.review()

    def review(self) -> None:
        near, far = self._ends
        if near.has_ended and far.has_ended:
            self.close(self.is_cut)
        else:
            near.watch(self._poll)
            far.watch(self._poll)

    def close(self, cut: bool) -> None:
        for end in self._ends:
            end.has_ended = True
            del end.other  # The ends refer to each other, and would otherwise wait for the garbage collector.
            if not cut:
                end.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _ORDERLY)
            self._poll.close(end.socket)
        self._ends = ()
        self._closed(self)
