"""Carry the bytes of one TCP connection both ways, with back-pressure and half-closes."""

import fcntl
import os
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from select import EPOLLIN, EPOLLOUT

from .ports import Flow, Poll

SMALL_BYTES = 1 << 14  # a read this large suggests a bulk transfer, so switch to the faster `splice`
PIPE_BYTES = 1 << 18  # the pipe's size, and so the most that is buffered per direction for a slow reader
_RESET = struct.pack("ii", 1, 0)  # values of SO_LINGER
_ORDERLY = struct.pack("ii", 0, 0)


class Pipe:
    """The pipe that `splice` needs between two sockets. All streams share it, so `move` always leaves it empty."""

    def __init__(self) -> None:
        self._out, self._in = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        with suppress(PermissionError):  # The user's quota of pipe memory is used up; keep the default size.
            fcntl.fcntl(self._in, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def move(self, source: int, sink: int) -> tuple[int, bytes]:
        """Splice from `source` to `sink`. Returns the number of bytes read, and the data that `sink` did not take."""
        size = os.splice(source, self._in, PIPE_BYTES)
        try:
            taken = os.splice(self._out, sink, size) if size else 0
        except OSError:
            taken = 0
        return size, os.read(self._out, size - taken) if taken < size else b""


PIPE = Pipe()


def reset_on_close(sock: socket.SocketType) -> None:
    """Make the socket send a TCP reset when it closes, even if this process is killed.

    After an orderly close, the peer would take a truncated stream for a complete one. `Stream.close` undoes this
    for a stream that has really ended.
    """
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)


class End:
    """One of a stream's two sockets. What is read from it is written to `other`."""

    __slots__ = ("backlog", "descriptor", "events", "flow", "has_ended", "is_bulk", "other", "socket", "stream")
    other: "End"

    def __init__(self, stream: "Stream", sock: socket.SocketType, flow: Flow, events: int) -> None:
        self.stream = stream
        self.socket = sock
        self.descriptor = sock.fileno()
        self.flow = flow
        self.events = events  # the epoll events that are being watched
        self.backlog = b""  # data waiting to be written here; `other` is not read until it is gone
        self.has_ended = False  # nothing more will be read from this socket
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
        """Write what the socket takes, keep the rest as backlog, and return whether all was written."""
        try:
            self.backlog = data[os.write(self.descriptor, data) :]
        except BlockingIOError:
            self.backlog = data
        except OSError:  # The peer has gone, but data that it sent earlier may still be readable.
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
        """Update the events that `poll` watches. With none, unregister, or epoll would keep reporting a hang-up."""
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
        """`near` is the client's socket. `far` has just connected to the service, and is still polled for EPOLLOUT."""
        self.is_cut = False  # one side has gone without a proper close, so the other side must be reset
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
            del end.other  # Break the reference cycle, so that the ends are freed at once.
            if not cut:
                end.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _ORDERLY)
            self._poll.close(end.socket)
        self._ends = ()
        self._closed(self)
