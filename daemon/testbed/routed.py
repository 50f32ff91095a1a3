"""A routed network made from a latency matrix. It needs Linux, root and `ip`.

Each host is a network namespace with one tun device. The relay carries each IPv4 packet to the device of its
destination, after half of that pair's round trip. A pair that has no round trip cannot reach each other.
"""

import ipaddress
import itertools
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from overlay.address import Address
from overlay.topology.model import Topology

from ..config.values import HTTP_PORT, UDP_PORT
from . import BedError
from .launcher import Launcher
from .netns import Namespace, new_device
from .ports import LOOPBACK
from .relay import Relay, one_way_s
from .relay_process import Lane

DEVICE = "tun0"
_SUBNET = ipaddress.IPv4Network("10.79.0.0/16")
_HTTP = Address(LOOPBACK, HTTP_PORT)  # the default, so that `overlayd status` works on a host

Direction = tuple[str, str]  # sender, receiver


class RoutedHost(Namespace):
    """One host of a `RoutedNetwork`. `run` or `spawn` commands on it, or open sockets `with host.entered()`."""

    def __init__(self, launcher: Launcher, relay: Relay, ipv4: str) -> None:
        super().__init__(launcher.resources)
        self.ipv4 = ipv4
        self._group = launcher.group
        with new_device(self.path, DEVICE, "tun") as device:
            self.port = relay.add_port(device, "tun")
        if Path("/proc/sys/net/ipv6").exists():  # disable IPv6, or router solicitations would count as traffic
            self.sysctl(f"net.ipv6.conf.{DEVICE}.disable_ipv6", 1)
        self.ip(f"address add {ipv4}/{_SUBNET.prefixlen} dev {DEVICE}", f"link set {DEVICE} up")

    def spawn(self, *command: str | Path, **options: Any) -> subprocess.Popen[bytes]:
        """Start a process on this host, with `subprocess.Popen`'s options. It is killed when the launcher closes."""
        with self.entered():
            return self._group.spawn(command, **options)

    def sent_bytes(self) -> int:
        """IP bytes sent to other hosts, headers included, whether or not they arrived."""
        with self.entered():
            devices = Path("/proc/thread-self/net/dev").read_text()
        return int(devices.partition(f"{DEVICE}:")[2].split()[8])


class RoutedNetwork:
    """A `Wiring` of network namespaces. Hosts are at 10.79.0.1, 10.79.0.2, ..., in the order of their names.

    Round trips, firewalls, silence and loss are independent: undoing one leaves the others as they are.
    """

    def __init__(self, topology: Topology, launcher: Launcher) -> None:
        self._relay = Relay(launcher.group)
        self._rtts_ms: dict[Direction, float | None] = {}
        self._losses: dict[Direction, float] = {}
        self._blocked: set[Direction] = set()
        self._silent: set[str] = set()
        try:
            self.hosts = {
                name: RoutedHost(launcher, self._relay, str(_SUBNET[number]))
                for number, name in enumerate(sorted(topology.graph), 1)
            }
        except OSError as error:
            raise BedError(f"cannot make a network namespace with a tun device, which takes root: {error}") from error
        self.addresses = {name: Address(host.ipv4, UDP_PORT) for name, host in self.hosts.items()}
        self.daemons = {
            name: launcher.add(name, netns=host.path, listen=self.addresses[name], http=_HTTP)
            for name, host in self.hosts.items()
        }
        for a, b, link in topology.graph.edges(data=True):
            self.set_link(a, b, link["rtt_ms"])

    def lateness_ms(self) -> float:
        return self._relay.lateness_ms()

    def set_link(self, a: str, b: str, rtt_ms: float | None) -> None:
        """Change a pair's round trip. None makes the two unreachable to each other."""
        self._rtts_ms[a, b] = self._rtts_ms[b, a] = rtt_ms
        self._apply(_directions(a, b))

    def set_loss(self, a: str, b: str, share: float, *, one_way: bool = False) -> None:
        """Drop this share of the packets at random, each way; with `one_way`, only of those from a to b."""
        self._losses.update(dict.fromkeys(_directions(a, b, one_way), share))
        self._apply(_directions(a, b))

    def block(self, a: str, b: str, *, one_way: bool = False) -> None:
        """Drop all packets between a and b, as a firewall would. With `one_way`, drop only those from a to b."""
        self._blocked.update(_directions(a, b, one_way))
        self._apply(_directions(a, b))

    def unblock(self, a: str, b: str) -> None:
        self._blocked.difference_update(_directions(a, b))
        self._apply(_directions(a, b))

    def silence(self, name: str) -> None:
        """Drop all that the host sends and all that is sent to it. Its processes run on."""
        self._silent.add(name)
        self._apply(self._directions_of(name))

    def unsilence(self, name: str) -> None:
        self._silent.discard(name)
        self._apply(self._directions_of(name))

    def _directions_of(self, name: str) -> Iterable[Direction]:
        return itertools.chain.from_iterable(_directions(name, other) for other in self.hosts if other != name)

    def _apply(self, directions: Iterable[Direction]) -> None:
        for direction in directions:
            sender, receiver = (self.hosts[name] for name in direction)
            is_open = direction not in self._blocked and self._silent.isdisjoint(direction)
            delay_s = one_way_s(self._rtts_ms.get(direction)) if is_open else None
            loss = self._losses.get(direction, 0.0)
            self._relay.set_lane(Lane(sender.port, receiver.port, delay_s, receiver.ipv4, loss=loss))


def _directions(a: str, b: str, one_way: bool = False) -> list[Direction]:
    return [(a, b)] if one_way else [(a, b), (b, a)]
