"""Run daemons on loopback, with a relay process that delays the traffic between each pair.

Each daemon advertises a socket of the relay, called its front, as its address. When A sends to B's front, the relay
waits half their round trip, and then sends the datagram from A's front to B's real address. Datagrams between nodes
with no link are dropped.
"""

import socket

from overlay.address import Address
from overlay.topology.model import Topology

from .launcher import Launcher
from .ports import LOOPBACK
from .relay import Relay, one_way_s
from .relay_process import Lane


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
