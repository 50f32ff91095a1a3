"""Daemons on loopback, with the relay between every two.

Each daemon has a front: a socket of the relay, by which the others know it. What A sends to B's front
leaves from A's front for B itself, half their round trip later. Pairs with no link are not carried.
"""

import socket

from overlay.address import Address
from overlay.topology.model import Topology

from .forwarder import Lane
from .launcher import Launcher
from .ports import LOOPBACK
from .relay import Relay, one_way_s


class Loopback:
    def __init__(self, topology: Topology, launcher: Launcher) -> None:
        self._relay = Relay(launcher.group)
        self._fronts: dict[str, int] = {}
        self.addresses: dict[str, Address] = {}
        for name in topology.graph:
            with socket.socket(type=socket.SOCK_DGRAM) as front:
                front.bind((LOOPBACK, 0))
                self.addresses[name] = Address(*front.getsockname())
                self._fronts[name] = self._relay.add_port(front.fileno(), "socket")
        self.daemons = {name: launcher.add(name, advertise=front) for name, front in self.addresses.items()}
        for a, b, link in topology.graph.edges(data=True):
            self.set_link(a, b, link["rtt_ms"])

    def lateness_ms(self) -> float:
        return self._relay.lateness_ms()

    def set_link(self, a: str, b: str, rtt_ms: float | None) -> None:
        for sender, receiver in (a, b), (b, a):
            source, target = self.daemons[sender].address, self.daemons[receiver].address
            lane = Lane(self._fronts[receiver], self._fronts[sender], one_way_s(rtt_ms), str(source), target)
            self._relay.set_lane(lane)
