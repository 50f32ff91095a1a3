"""Delay links in user space, for kernels without netem and users without root."""

import contextlib
import itertools
import os
import resource
import socket

import msgspec

from . import BedError, relay_process
from .processes import PYTHON, ProcessGroup
from .relay_process import Lane, Lateness, Port, PortKind

_ENOUGH_DESCRIPTORS = 8192
_PRIORITY = -15
_WAITS_IN_A_ROUND_TRIP = 4  # in each direction, the relay wakes once to read the packet and once to send it on


class Relay:
    """Controls the process that delays packets (`relay_process.py`). That process lasts as long as `group`."""

    def __init__(self, group: ProcessGroup) -> None:
        allow_many_descriptors()
        self._control, theirs = socket.socketpair()
        with theirs:
            process = group.spawn([*PYTHON, relay_process.__name__], stdin=theirs)
        with contextlib.suppress(PermissionError):  # raise its priority: if it waits for a CPU, every link gets slower
            os.setpriority(os.PRIO_PROCESS, process.pid, _PRIORITY)
        self._numbers = itertools.count()

    def add_port(self, descriptor: int, kind: PortKind) -> int:
        """Give the relay a copy of the descriptor, and return the port number to use in a `Lane`."""
        port = Port(next(self._numbers), kind)
        self._order(port, [descriptor])
        return port.number

    def set_lane(self, lane: Lane) -> None:
        self._order(lane, [])

    def lateness_ms(self) -> float:
        """Estimate the delay that the relay's waits for a CPU have recently added to a round trip."""
        return _WAITS_IN_A_ROUND_TRIP * 1000 * float(self._order(Lateness(), []))

    def _order(self, order: Port | Lane | Lateness, descriptors: list[int]) -> bytes:
        try:
            socket.send_fds(self._control, [msgspec.json.encode(order)], descriptors)
            answer = self._control.recv(64)
        except ConnectionError:
            answer = b""
        if not answer:
            raise BedError("the relay that delays the links has ended")
        return answer


def one_way_s(rtt_ms: float | None) -> float | None:
    return None if rtt_ms is None else rtt_ms / 2000


def allow_many_descriptors() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _ENOUGH_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_DESCRIPTORS)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
