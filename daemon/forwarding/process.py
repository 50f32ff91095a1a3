"""The forwarding process. Its standard input is a socket to the daemon, and it ends when the daemon closes that."""

import json
import resource
import socket
import time
from contextlib import suppress
from functools import partial
from select import EPOLLIN

from .messages import MAX_BYTES, MAX_DESCRIPTORS, Order, Port, Report
from .ports import ListeningPort, Poll
from .tcp import Tcp
from .udp import Udp

TICK_S = 0.05
REPORT_S = 0.2  # the shortest time between two reports
# Descriptors kept in reserve, since each `Order` brings a second copy of every listener.
SPARE_DESCRIPTORS = 2 * MAX_DESCRIPTORS + 16
_NO_ORDER = Order(ports=[], head=None, backup=None, died=None, patience_s=0.0, drain_s=0.0)


class Process:
    def __init__(self, daemon: socket.socket, descriptors: int) -> None:
        self._daemon = daemon
        self._poll = Poll(descriptors)
        self._tcp = Tcp(self._poll, _NO_ORDER)
        self._udp = Udp(self._poll, _NO_ORDER)
        self._ports: dict[str, ListeningPort] = {}  # includes closed ports that still have connections
        self._reported: Report | None = None
        self._reported_at = 0.0
        self._running = True
        self._poll.add(daemon.fileno(), EPOLLIN, self._take_order)

    def run(self) -> None:
        wait, handler_of = self._poll.epoll.poll, self._poll.handlers.get
        tick_at, at_rest = 0.0, False
        while self._running:
            for descriptor, events in wait(-1 if at_rest else TICK_S):
                if handler := handler_of(descriptor):
                    handler(events)
            at_rest = False
            if (now := time.monotonic()) >= tick_at:
                tick_at = now + TICK_S
                self._tcp.tick(now)
                self._udp.tick(now)
                at_rest = self._report(now) and not (self._tcp.has_timers or self._udp.has_timers)

    def _take_order(self, _events: int) -> None:
        try:
            data, descriptors, _, _ = socket.recv_fds(self._daemon, MAX_BYTES, MAX_DESCRIPTORS)
        except ConnectionResetError:  # The daemon exited without reading all our reports.
            data, descriptors = b"", []
        if not data:
            self._running = False
            return
        order: Order = json.loads(data)
        self._listen(order["ports"], [socket.socket(fileno=descriptor) for descriptor in descriptors])
        now = time.monotonic()
        self._tcp.follow(order, now)
        self._udp.follow(order, now)
        self._reported = None  # Force a new report, since a daemon that has just restarted has no counts.

    def _listen(self, wanted: list[Port], listeners: list[socket.socket]) -> None:
        for port in self._ports.values():
            if port.is_listening:
                self._poll.remove(port.listener.fileno())
                port.listener.close()
        for each, listener in zip(wanted, listeners, strict=True):
            port = self._ports.setdefault(each["name"], ListeningPort(listener, each["service_port"]))
            port.listener = listener
            take = self._tcp.accept if listener.type == socket.SOCK_STREAM else self._udp.receive
            self._poll.add(listener.fileno(), EPOLLIN, partial(take, port))

    def _report(self, now: float) -> bool:
        """Send the counts if they have changed and a report is due. Returns whether the daemon is up to date."""
        if now < self._reported_at + REPORT_S:
            return False
        self._reported_at = now
        self._ports = {name: port for name, port in self._ports.items() if port.is_listening or port.open}
        limits = {socket.SOCK_STREAM: self._tcp.limit, socket.SOCK_DGRAM: self._udp.limit}
        report = {name: port.counts(limits[port.listener.type]) for name, port in self._ports.items()}
        if report != self._reported:
            with suppress(OSError):  # The daemon is restarting, or has gone.
                self._daemon.send(json.dumps(report).encode(), socket.MSG_DONTWAIT)
                self._reported = report
        return report == self._reported


def main() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    Process(socket.socket(fileno=0), most - SPARE_DESCRIPTORS).run()


if __name__ == "__main__":
    main()
