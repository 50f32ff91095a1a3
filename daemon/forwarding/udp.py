"""Forward datagrams to the head. Each sender gets its own outgoing socket, so that replies can be routed back."""

import socket
import time
from collections.abc import Hashable
from functools import partial
from select import EPOLLIN
from typing import Any

from .messages import Order
from .ports import ListeningPort, Poll, destination

MAX_SENDERS = 8_192
DESCRIPTOR_SHARE = 0.25  # UDP may use this fraction of the descriptors, so that a flood leaves room for TCP
IDLE_S = 30.0  # a sender is forgotten after this long with no datagram either way
BATCH = 64  # the most datagrams to read for one poll event
MAX_DATAGRAM_BYTES = 1 << 16
_ANCILLARY_BYTES = 128

Ancillary = list[tuple[int, int, bytes]]


class Sender:
    __slots__ = ("active_at", "address", "arrival", "far", "port")

    def __init__(self, port: ListeningPort, address: Any, arrival: Ancillary, far: socket.socket) -> None:
        self.port = port
        self.address = address
        # Ancillary data with the local address that the sender used; replies must come from there.
        self.arrival = arrival
        self.far = far
        self.active_at = 0.0


class Udp:
    def __init__(self, poll: Poll, order: Order) -> None:
        self.limit = min(MAX_SENDERS, int(DESCRIPTOR_SHARE * poll.descriptors_left))
        self._poll = poll
        self._head = order["head"]
        self._senders: dict[Hashable, Sender] = {}
        # Senders whose sockets lead to the previous head, kept to relay its last replies.
        self._former: list[Sender] = []
        self._swept_at = 0.0

    @property
    def has_timers(self) -> bool:
        return bool(self._senders or self._former)

    def follow(self, order: Order, _now: float) -> None:
        self._swept_at = 0.0  # Sweep at the next tick, since the order may have closed a port.
        if order["head"] != self._head:
            self._head = order["head"]
            for sender in self._former:
                self._close(sender)
            self._former = list(self._senders.values())
            self._senders.clear()
            for sender in self._former:
                sender.port.open -= 1

    def tick(self, now: float) -> None:
        if now < self._swept_at + 1:
            return
        self._swept_at = now
        for key, sender in list(self._senders.items()):
            if now >= sender.active_at + IDLE_S or not sender.port.is_listening:
                del self._senders[key]
                sender.port.open -= 1
                self._close(sender)
        for sender in self._former:
            if now >= sender.active_at + IDLE_S:
                self._close(sender)
        self._former = [sender for sender in self._former if sender.far.fileno() >= 0]

    def receive(self, port: ListeningPort, _events: int) -> None:
        now = time.monotonic()
        for _ in range(BATCH):
            try:
                data, arrival, _, address = port.listener.recvmsg(MAX_DATAGRAM_BYTES, _ANCILLARY_BYTES)
            except OSError:
                return
            key = (port, address, *arrival)
            if sender := self._senders.get(key) or self._admit(key, port, address, arrival):
                sender.active_at = now
                self._send(sender, data)

    def _admit(self, key: Hashable, port: ListeningPort, address: Any, arrival: Ancillary) -> Sender | None:
        if self._head is None or len(self._senders) >= self.limit or self._poll.descriptors_left < 1:
            port.failures["limit" if self._head else "no_head"] += 1
            return None
        try:
            family, head = destination(self._head["host"], port.service_port)
            far = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            far.connect(head)
        except OSError:
            port.failures["dropped"] += 1
            return None
        sender = self._senders[key] = Sender(port, address, arrival, far)
        self._poll.descriptors_left -= 1
        port.opened += 1
        port.open += 1
        self._poll.add(far.fileno(), EPOLLIN, partial(self._answer, sender))
        return sender

    def _close(self, sender: Sender) -> None:
        self._poll.close(sender.far)
        self._poll.descriptors_left += 1

    def _send(self, sender: Sender, data: bytes) -> None:
        try:
            sender.port.sent.bytes += sender.far.send(data)
        except ConnectionRefusedError:  # The error belongs to an earlier datagram, so send this one again.
            sender.port.failures["dropped"] += 1
            self._send(sender, data)
        except OSError:
            sender.port.failures["dropped"] += 1

    def _answer(self, sender: Sender, _events: int) -> None:
        port = sender.port
        try:
            data = sender.far.recv(MAX_DATAGRAM_BYTES)
            port.received.bytes += port.listener.sendmsg([data], sender.arrival, 0, sender.address)
            sender.active_at = time.monotonic()
        except BlockingIOError:
            pass
        except OSError:
            port.failures["dropped"] += 1
