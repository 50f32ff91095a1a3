"""Connect each TCP client to the head or the backup, and reset connections that stay too long on a former head."""

import errno
import socket
import time
from functools import partial
from itertools import takewhile
from select import EPOLLOUT

from .messages import Order, Server
from .ports import ListeningPort, Poll, destination
from .stream import Stream, reset_on_close

MAX_CONNECTIONS = 16_384
CALL_DESCRIPTORS = 3  # a waiting connection needs a socket each for the client, the head and the backup
STREAM_DESCRIPTORS = 2
WAIT_S = 30.0  # a connection is reset if no head accepts it in this time
RETRY_S = 0.1
MAX_RETRIES_PER_S = 2_000  # shared by all waiting connections
_STREAM = int(socket.SOCK_STREAM | socket.SOCK_NONBLOCK)


class Call:
    """A client's connection that no head has accepted yet. Its data is left unread, so a retry need resend nothing."""

    __slots__ = ("attempts", "began_at", "near", "port", "retry_at", "was_refused")

    def __init__(self, near: socket.socket, port: ListeningPort, now: float) -> None:
        self.near = near
        self.port = port
        self.began_at = self.retry_at = now
        self.attempts: dict[str, socket.SocketType] = {}  # node name -> the socket that is connecting to it
        self.was_refused = False


class Tcp:
    def __init__(self, poll: Poll, order: Order) -> None:
        self.limit = min(MAX_CONNECTIONS, (poll.descriptors_left - 1) // STREAM_DESCRIPTORS)
        self._poll = poll
        self._order = order
        self._calls: dict[Call, None] = {}  # used as an ordered set, oldest first
        self._streams: dict[Stream, tuple[str, ListeningPort]] = {}
        # Streams to a host that is not the head (a former head or the backup) -> since when. The oldest comes first.
        self._astray: dict[Stream, float] = {}

    @property
    def has_timers(self) -> bool:
        return bool(self._calls or self._astray)

    def follow(self, order: Order, now: float) -> None:
        before, self._order = self._order, order
        for stream, (name, port) in list(self._streams.items()):
            if self._is_head(name):
                self._astray.pop(stream, None)
            elif name == order["died"]:
                port.failures["head_died"] += 1
                stream.close(cut=True)
            else:
                self._astray.setdefault(stream, now)
        servers = order["head"], order["backup"]
        kept = {each["name"] for each in (before["head"], before["backup"]) if each and each in servers}
        for call in list(self._calls):
            for name in call.attempts.keys() - kept:
                self._poll.close(call.attempts.pop(name))
            call.retry_at = now
            self._dial(call, now)

    def tick(self, now: float) -> None:
        for call in list(self._calls):
            if now < call.began_at + WAIT_S:
                self._dial(call, now)
            else:
                self._end_call(call)
                call.port.open -= 1
                call.port.failures["no_head"] += 1
                call.near.close()
        overdue_since = now - self._order["drain_s"]
        for stream in list(takewhile(lambda each: self._astray[each] <= overdue_since, self._astray)):
            self._streams[stream][1].failures["moved"] += 1
            stream.close(cut=True)

    def accept(self, port: ListeningPort, _events: int) -> None:
        try:
            near, _ = port.listener.accept()
        except OSError:  # for example, the client has already given up
            return
        reset_on_close(near)
        if len(self._calls) + len(self._streams) >= self.limit or self._poll.descriptors_left < CALL_DESCRIPTORS:
            port.failures["limit"] += 1
            near.close()
            return
        near.setblocking(False)
        self._poll.descriptors_left -= CALL_DESCRIPTORS
        port.opened += 1
        port.open += 1
        port.waiting += 1
        call = Call(near, port, time.monotonic())
        self._calls[call] = None
        self._dial(call, call.began_at)

    def _dial(self, call: Call, now: float) -> None:
        """Connect to the head. If it refuses or is slow, try the backup in parallel."""
        if now < call.retry_at:
            return
        head, backup = self._order["head"], self._order["backup"]
        if head:
            self._attempt(call, head)
        if backup and (head is None or call.was_refused or now >= call.began_at + self._order["patience_s"]):
            self._attempt(call, backup)

    def _is_head(self, name: str) -> bool:
        head = self._order["head"]
        return head is not None and head["name"] == name

    def _attempt(self, call: Call, server: Server) -> None:
        if (name := server["name"]) in call.attempts:
            return
        try:
            family, address = destination(server["host"], call.port.service_port)
            far = socket.SocketType(family, _STREAM)
        except OSError:
            self._refused(call)
            return
        reset_on_close(far)
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if far.connect_ex(address) in (0, errno.EINPROGRESS):
            call.attempts[name] = far
            self._poll.add(far.fileno(), EPOLLOUT, partial(self._answered, call, name, address))
        else:
            far.close()
            self._refused(call)

    def _answered(self, call: Call, name: str, address: tuple[object, ...], _events: int) -> None:
        outcome = call.attempts[name].connect_ex(address)
        if outcome == errno.EALREADY:
            return
        far = call.attempts.pop(name)
        # If nothing listens on a local port, the kernel may pick it as the source port of `far`, which then connects to
        # itself. Treat that as a refusal.
        if outcome not in (0, errno.EISCONN) or far.getsockname() == address:
            self._poll.close(far)
            if not call.was_refused and (backup := self._order["backup"]) and backup["name"] != name:
                self._attempt(call, backup)
            self._refused(call)
            return
        self._end_call(call)
        stream = Stream(call.near, far, (call.port.sent, call.port.received), self._poll, self._closed)
        self._streams[stream] = name, call.port
        self._poll.descriptors_left -= STREAM_DESCRIPTORS
        if not self._is_head(name):
            self._astray[stream] = time.monotonic()

    def _refused(self, call: Call) -> None:
        call.was_refused = True
        call.retry_at = time.monotonic() + max(RETRY_S, len(self._calls) / MAX_RETRIES_PER_S)

    def _end_call(self, call: Call) -> None:
        del self._calls[call]
        self._poll.descriptors_left += CALL_DESCRIPTORS
        call.port.waiting -= 1
        for loser in call.attempts.values():
            self._poll.close(loser)

    def _closed(self, stream: Stream) -> None:
        _, port = self._streams.pop(stream)
        self._poll.descriptors_left += STREAM_DESCRIPTORS
        port.open -= 1
        self._astray.pop(stream, None)
