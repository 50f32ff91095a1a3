"""The relay's process: it reads a packet, holds it for its lane's delay, and sends it on.

It is a process of its own so that drawing a table or solving for the optimum never delays a packet.
"""

import contextlib
import heapq
import itertools
import os
import random
import select
import selectors
import socket
import struct
import sys
import time
from collections import deque
from typing import Literal

import msgspec

from overlay.address import Address

MAX_HELD_BYTES = 64 << 20  # beyond this, packets are dropped, as by a full queue
_MAX_PACKET_BYTES = 65_536
_WAKING_S = 200e-6  # a sleep ends about this late, so the last stretch is spent awake
_SO_TIMESTAMP = 29 if sys.platform == "linux" else None  # Python's socket module lacks this constant
_TIMEVAL = struct.Struct("ll")
_LONGEST_WAIT_S = 0.1  # a longer wait in a socket means that the wall clock was stepped
_OVERHEAD_BYTES = 256  # so that empty packets count too
_PACKETS_REMEMBERED = 500
_LATENESS_QUANTILE = 0.9  # a few very late packets do not move what a daemon measures

PortKind = Literal["socket", "tap", "tun"]


class Port(msgspec.Struct, tag=True):
    """Sent with the descriptor of a UDP socket, of a tap device (frames) or of a tun device (IPv4 packets)."""

    number: int
    kind: PortKind


class Lane(msgspec.Struct, tag=True):
    """One direction of a link."""

    inlet: int
    outlet: int
    delay_s: float | None  # None: cut
    match: str = ""  # only datagrams from this address, or frames or packets to this address; by default all
    target: Address | None = None  # where an outlet that is a socket sends the packet
    loss: float = 0.0  # the share of packets that is dropped at random


class Lateness(msgspec.Struct, tag=True):
    """Asks how late the relay has been. The answer is a number of seconds."""


class Forwarder:
    def __init__(self, control: socket.socket) -> None:
        self._control = control
        self._selector = selectors.DefaultSelector()
        self._selector.register(control, selectors.EVENT_READ)
        self._ports: dict[int, socket.socket | int] = {}
        self._tuns: set[int] = set()
        self._lanes: dict[tuple[int, str], Lane] = {}
        self._held: list[tuple[float, int, bytes, Lane]] = []
        self._held_bytes = 0
        self._arrivals = itertools.count()
        self._late_by_s: deque[float] = deque(maxlen=_PACKETS_REMEMBERED)

    def run(self) -> None:
        while True:
            wait_s = max(0.0, self._held[0][0] - time.monotonic() - _WAKING_S) if self._held else None
            # epoll rounds a time-out up to a millisecond; select does not, but takes few descriptors.
            select.select([self._selector], [], [], wait_s)
            for key, _ in self._selector.select(0):
                if key.data is None:
                    self._obey()
                else:
                    self._take(key.data)
            self._release()

    def _obey(self) -> None:
        message, descriptors, _, _ = socket.recv_fds(self._control, 4096, 1)
        if not message:  # no more orders, but the links stay as they are
            self._selector.unregister(self._control)
            return
        order: Port | Lane | Lateness = msgspec.json.decode(message, type=Port | Lane | Lateness)
        if isinstance(order, Lateness):
            late_by_s = sorted(self._late_by_s) or [0.0]
            self._control.send(msgspec.json.encode(late_by_s[int(_LATENESS_QUANTILE * len(late_by_s))]))
            return
        if isinstance(order, Lane):
            self._lanes[order.inlet, order.match] = order
        else:
            os.set_blocking(descriptors[0], False)
            self._ports[order.number] = _adopt(descriptors[0]) if order.kind == "socket" else descriptors[0]
            if order.kind == "tun":
                self._tuns.add(order.number)
            self._selector.register(descriptors[0], selectors.EVENT_READ, order.number)
        self._control.send(b".")

    def _take(self, number: int) -> None:
        port = self._ports[number]
        try:
            if isinstance(port, int):
                packet = os.read(port, _MAX_PACKET_BYTES)
                match = socket.inet_ntoa(packet[16:20]) if number in self._tuns else packet[:6].hex(":")
                arrived = time.monotonic()
            else:
                packet, match, arrived = _receive(port)
        except BlockingIOError:
            return
        except OSError:
            if isinstance(port, int):  # the device was deleted
                self._selector.unregister(self._ports.pop(number))
                os.close(port)
            return
        lane = self._lanes.get((number, match)) or self._lanes.get((number, ""))
        if lane and lane.delay_s is not None and self._held_bytes < MAX_HELD_BYTES and random.random() >= lane.loss:
            heapq.heappush(self._held, (arrived + lane.delay_s, next(self._arrivals), packet, lane))
            self._held_bytes += len(packet) + _OVERHEAD_BYTES

    def _release(self) -> None:
        while self._held and self._held[0][0] <= time.monotonic():
            due_at, _, packet, lane = heapq.heappop(self._held)
            self._late_by_s.append(time.monotonic() - due_at)
            self._held_bytes -= len(packet) + _OVERHEAD_BYTES
            port = self._ports.get(lane.outlet)
            with contextlib.suppress(OSError):  # a device that is down loses the packet
                if isinstance(port, int):
                    os.write(port, packet)
                elif port and lane.target:
                    port.sendto(packet, lane.target)


def _adopt(descriptor: int) -> socket.socket:
    port = socket.socket(fileno=descriptor)
    if _SO_TIMESTAMP:
        port.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, True)
    return port


def _receive(port: socket.socket) -> tuple[bytes, str, float]:
    """A datagram, its source, and when the kernel got it: the wait for a processor is part of the delay."""
    datagram, stamps, _, source = port.recvmsg(_MAX_PACKET_BYTES, socket.CMSG_SPACE(_TIMEVAL.size))
    wall_clock, arrived = time.time(), time.monotonic()
    for _, _, stamp in stamps:
        seconds, microseconds = _TIMEVAL.unpack(stamp)
        if 0 < (waited_s := wall_clock - seconds - microseconds / 1e6) < _LONGEST_WAIT_S:
            arrived -= waited_s
    return datagram, str(Address(*source)), arrived


if __name__ == "__main__":
    with contextlib.suppress(PermissionError):
        os.nice(-15)  # the relay stands for the wires, which do not slow down when the hosts are busy
    Forwarder(socket.socket(fileno=sys.stdin.fileno())).run()
