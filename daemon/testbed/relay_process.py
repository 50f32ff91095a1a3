"""The relay's process: it reads each packet, holds it for its link's one-way delay, and sends it on.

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
_WAKING_S = 200e-6  # a sleep overruns by about this much, so busy-wait for the last part of a delay
_SO_TIMESTAMP = 29 if sys.platform == "linux" else None  # Python's socket module lacks this constant
_TIMEVAL = struct.Struct("ll")
_LONGEST_WAIT_S = 0.1  # ignore a kernel timestamp older than this: the wall clock must have been stepped
_OVERHEAD_BYTES = 256  # added to each held packet's size, so that empty packets count towards the limit
_PACKETS_REMEMBERED = 500
_LATENESS_QUANTILE = 0.9  # report this quantile, since a few very late packets do not affect what daemons measure

PortKind = Literal["socket", "tap", "tun"]


class Port(msgspec.Struct, tag=True):
    """Adds an endpoint to the relay. It is sent with the descriptor of a UDP socket, a tap device or a tun device."""

    number: int
    kind: PortKind


class Lane(msgspec.Struct, tag=True):
    """One direction of a link, from the `Port` numbered `inlet` to the one numbered `outlet`."""

    inlet: int
    outlet: int
    delay_s: float | None  # None means that the link is cut
    # Carry only packets with this address: the source for a socket, the destination for a tap or tun. "" matches all.
    match: str = ""
    target: Address | None = None  # the destination address, if the outlet is a socket
    loss: float = 0.0  # the share of packets that is dropped at random


class Lateness(msgspec.Struct, tag=True):
    """Asks how late the relay has been. The answer is a number of seconds."""


class RelayProcess:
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
            # Wait with select, since epoll rounds its time-out up to a whole ms. select cannot take many descriptors,
            # so it watches only the descriptor of the epoll itself.
            select.select([self._selector], [], [], wait_s)
            for key, _ in self._selector.select(0):
                if key.data is None:
                    self._obey()
                else:
                    self._take(key.data)
            self._release()

    def _obey(self) -> None:
        message, descriptors, _, _ = socket.recv_fds(self._control, 4096, 1)
        if not message:  # the parent closed the control socket; keep relaying with the current lanes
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
    """Return a datagram, its source, and when the kernel received it, so that time in the socket counts as delay."""
    datagram, stamps, _, source = port.recvmsg(_MAX_PACKET_BYTES, socket.CMSG_SPACE(_TIMEVAL.size))
    wall_clock, arrived = time.time(), time.monotonic()
    for _, _, stamp in stamps:
        seconds, microseconds = _TIMEVAL.unpack(stamp)
        if 0 < (waited_s := wall_clock - seconds - microseconds / 1e6) < _LONGEST_WAIT_S:
            arrived -= waited_s
    return datagram, str(Address(*source)), arrived


if __name__ == "__main__":
    with contextlib.suppress(PermissionError):
        os.nice(-15)  # raise our priority: real links do not slow down when hosts are busy
    RelayProcess(socket.socket(fileno=sys.stdin.fileno())).run()
