"""A Mininet link that delays packets even on a kernel without netem."""

import atexit
import fcntl
import functools
import os
import re
import struct
from typing import Any

from mininet.link import Link

from overlay.errors import InputError

from .. import BedError, netns
from ..processes import ProcessGroup
from ..relay import Relay, one_way_s
from ..relay_process import Lane

_SIOCSIFHWADDR = 0x8924
_ETHERNET = 1
_UNITS_MS = {"s": 1e3, "ms": 1.0, "us": 1e-3, "": 1e-3}  # tc takes a bare number for microseconds
_SHAPING = ("bw", "jitter", "loss", "max_queue_size")


class DelayedLink(Link):  # type: ignore[misc]
    """A replacement for `TCLink` that supports only `delay`, which is one-way.

    It is a veth pair under netem if the kernel has that, and else two tap devices with a relay between them.
    """

    def __init__(self, node1: Any, node2: Any, **params: Any) -> None:
        if unsupported := [key for key in _SHAPING if params.get(key)]:
            raise InputError(f"DelayedLink only delays: for {unsupported[0]}, use TCLink on a kernel with netem")
        self.rtt_ms: float | None = 2 * delay_ms(params.pop("delay", None))
        self._ports: list[int] = []
        super().__init__(node1, node2, **params | {"fast": True})
        self.set_rtt(self.rtt_ms)

    def makeIntfPair(self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **rest: Any) -> None:
        if has_netem():
            super().makeIntfPair(name1, name2, mac1, mac2, node1, node2, **rest)
        else:
            self._ports = [add_tap(node1, name1, mac1), add_tap(node2, name2, mac2)]

    def set_rtt(self, rtt_ms: float | None) -> None:
        """Change the round trip. None drops every packet."""
        self.rtt_ms = rtt_ms
        if self._ports:
            for inlet, outlet in self._ports, self._ports[::-1]:
                shared_relay().set_lane(Lane(inlet, outlet, one_way_s(rtt_ms)))
            return
        fault = ("loss", "100%") if rtt_ms is None else ("delay", f"{rtt_ms * 500:.0f}us")
        for end in self.intf1, self.intf2:
            netns.run(namespace_of(end.node), "tc", "qdisc", "replace", "dev", end.name, "root", "netem", *fault)


def delay_ms(delay: object) -> float:
    """Parse a one-way delay in the syntax of tc and `TCLink`, such as "5ms", into ms."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([mu]?s|)(?:ecs?)?(?: .*)?", str(delay or 0).strip().lower())
    if not match:
        raise InputError(f"bad delay {delay!r}: write it like '5ms'")
    return float(match[1]) * _UNITS_MS[match[2]]


def namespace_of(node: Any) -> str:
    return f"/proc/{node.pid}/ns/net"


@functools.cache
def has_netem() -> bool:
    """Whether the kernel has netem, found by trying it in a throwaway namespace."""
    scratch = netns.create()
    try:
        netns.run(f"/proc/self/fd/{scratch}", "tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", "1ms")
    except (BedError, FileNotFoundError):
        return False
    finally:
        os.close(scratch)
    return True


@functools.cache
def shared_relay() -> Relay:
    """Return the one relay for all links of this process. It forgets a tap device when the device is deleted."""
    group = ProcessGroup()
    atexit.register(group.close)
    return Relay(group)


def add_tap(node: Any, name: str, mac: str | None) -> int:
    """Give the node a tap device, and return its port at the relay."""
    relay = shared_relay()
    if len(name.encode()) > 15:
        raise InputError(f"the interface name {name!r} is over 15 bytes long")
    try:
        with netns.new_device(namespace_of(node), name, "tap") as device:
            if mac:
                request = struct.pack("16sH22s", name.encode(), _ETHERNET, bytes.fromhex(mac.replace(":", "")))
                fcntl.ioctl(device, _SIOCSIFHWADDR, request)
            return relay.add_port(device, "tap")
    except OSError as error:
        raise BedError(f"cannot make the tap device {name} through /dev/net/tun: {error.strerror}") from error
