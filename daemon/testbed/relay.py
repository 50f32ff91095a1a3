"""Delay links in user space, for kernels without netem and users without root."""

import contextlib
import itertools
import os
import resource
import socket

import msgspec

from . import BedError, forwarder
from .forwarder import Lane, Port, PortKind
from .processes import PYTHON, ProcessGroup

_ENOUGH_DESCRIPTORS = 8192
_PRIORITY = -15


class Relay:
    """Controls a `forwarder` process, which lasts as long as the group."""

    def __init__(self, group: ProcessGroup) -> None:
        allow_many_descriptors()
        self._control, theirs = socket.socketpair()
        with theirs:
            process = group.spawn([*PYTHON, forwarder.__name__], stdin=theirs)
        with contextlib.suppress(PermissionError):  # a relay that waits for a processor lengthens every link
            os.setpriority(os.PRIO_PROCESS, process.pid, _PRIORITY)
        self._numbers = itertools.count()

    def add_port(self, descriptor: int, kind: PortKind) -> int:
        """Hand over a copy of the descriptor, and return the number by which lanes name it."""
        port = Port(next(self._numbers), kind)
        self._order(port, [descriptor])
        return port.number

    def set_lane(self, lane: Lane) -> None:
        self._order(lane, [])

    def _order(self, order: Port | Lane, descriptors: list[int]) -> None:
        try:
            socket.send_fds(self._control, [msgspec.json.encode(order)], descriptors)
            done = self._control.recv(1)
        except ConnectionError:
            done = b""
        if not done:
            raise BedError("the relay that delays the links has ended")


def one_way_s(rtt_ms: float | None) -> float | None:
    return None if rtt_ms is None else rtt_ms / 2000


def allow_many_descriptors() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _ENOUGH_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_DESCRIPTORS)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
