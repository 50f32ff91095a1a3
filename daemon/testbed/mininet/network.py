"""Build a topology in Mininet, one host for each node.

Every device lives in a host's namespace, so the machine's own network is never touched, and the
kernel removes it all when the hosts' shells end.
"""

from __future__ import annotations

import ipaddress
import statistics
from contextlib import ExitStack
from typing import Any

import networkx as nx
from mininet.link import Intf
from mininet.net import Mininet

from overlay.address import Address
from overlay.topology.model import Topology

from ...config.values import UDP_PORT
from .. import netns
from ..launcher import Launcher
from ..relay import allow_many_descriptors, one_way_s
from ..relay_process import Lane
from .hosts import HTTP
from .links import DelayedLink, add_tap, has_netem, namespace_of, shared_relay
from .measuring import Span, verify

_FIRST_ADDRESS = ipaddress.IPv4Address("10.0.0.0")
_SYSCTLS = {"ip_forward": 1, "conf/all/rp_filter": 0, "conf/default/rp_filter": 0}


def _new_network() -> Any:
    """Create a Mininet network without letting it rewrite the machine's sysctls.

    Mininet skips that only if `inited` is set on the `Mininet` class itself, so a subclass would not do.
    """
    before, Mininet.inited = Mininet.inited, True
    try:
        return Mininet(controller=None, build=False)
    finally:
        Mininet.inited = before


class Emulation:
    """A `Wiring` in Mininet. Hosts are h1, h2, ... at 10.0.0.1, 10.0.0.2, ..., in the order of the nodes' names."""

    def __init__(self, topology: Topology, launcher: Launcher, cleanup: ExitStack) -> None:
        allow_many_descriptors()
        self._graph = topology.graph
        self._links: dict[frozenset[str], DelayedLink] = {}
        self._ports: dict[str, int] = {}
        self.means = "netem" if has_netem() and not topology.routed else "a user-space relay"
        self._excess_ms = 0.0
        self.net = _new_network()
        cleanup.callback(self._remove)
        self.hosts: dict[str, Any] = {}
        self.addresses: dict[str, Address] = {}
        for number, name in enumerate(sorted(self._graph), 1):
            self.addresses[name] = Address(str(_FIRST_ADDRESS + number), UDP_PORT)
            self.hosts[name] = self.net.addHost(f"h{number}", ip=None)
            self._prepare(name)
        self._spans = self._build_mesh() if topology.routed else self._build_links()
        for name, host in self.hosts.items():
            for interface in host.intfList():
                interface.ip = self.addresses[name].host
        # No key: nothing outside the emulation can reach these addresses.
        self.daemons = {
            name: launcher.add(name, netns=namespace_of(host), listen=self.addresses[name], http=HTTP, insecure=True)
            for name, host in self.hosts.items()
        }

    def verify_delays(self) -> list[float]:
        """Measure the links, and return by how much each round trip exceeds the configured one, in ms."""
        excess_ms = verify(self._spans)
        self._excess_ms = max(0.0, statistics.median(excess_ms or [0.0]))
        return excess_ms

    def lateness_ms(self) -> float:
        return self._excess_ms + (0.0 if self.means == "netem" else shared_relay().lateness_ms())

    def set_link(self, a: str, b: str, rtt_ms: float | None) -> None:
        if not self._ports:
            self._links[frozenset((a, b))].set_rtt(rtt_ms)
            return
        for sender, receiver in (a, b), (b, a):
            lane = Lane(self._ports[sender], self._ports[receiver], one_way_s(rtt_ms), self.hosts[receiver].MAC())
            shared_relay().set_lane(lane)

    def _prepare(self, name: str) -> None:
        with netns.inside(namespace_of(self.hosts[name])):
            for key, value in _SYSCTLS.items():
                with open(f"/proc/sys/net/ipv4/{key}", "w") as file:
                    file.write(str(value))
        self._ip(name, ["link set lo up", f"address add {self.addresses[name].host}/32 dev lo"])

    def _build_links(self) -> list[Span]:
        """Add the links and static routes: to a neighbour over its link, and to other hosts along the shortest path."""
        spans = []
        ends: dict[str, dict[str, Any]] = {name: {} for name in self._graph}
        for a, b, edge in self._graph.edges(data=True):
            link = self.net.addLink(self.hosts[a], self.hosts[b], cls=DelayedLink, delay=f"{edge['rtt_ms'] / 2:f}ms")
            self._links[frozenset((a, b))] = link
            ends[a][b], ends[b][a] = link.intf1, link.intf2
            spans.append(Span(link.intf1, link.intf2, edge["rtt_ms"]))
        for name in self._graph:
            lines = [
                line for other, end in ends[name].items() for line in self._peer(name, end, other, ends[other][name])
            ]
            for other, path in nx.single_source_dijkstra_path(self._graph, name, weight="rtt_ms").items():
                if other != name and other not in ends[name]:
                    lines.append(f"route add {self.addresses[other].host} via {self.addresses[path[1]].host}")
            self._ip(name, lines)
        return spans

    def _build_mesh(self) -> list[Span]:
        """Wire up a routed network: one interface per host, with the relay as a switch that delays each pair."""
        for name, host in self.hosts.items():
            device, mac = f"{host.name}-eth0", self.net.randMac()
            self._ports[name] = add_tap(host, device, mac)
            Intf(device, node=host, mac=mac, moveIntfFn=lambda *_: None)
        for a, b, edge in self._graph.edges(data=True):
            self.set_link(a, b, edge["rtt_ms"])
        spans = []
        for name, others in self._graph.adj.items():
            end = self.hosts[name].intf()
            self._ip(
                name, [line for other in others for line in self._peer(name, end, other, self.hosts[other].intf())]
            )
            spans += [Span(end, self.hosts[other].intf(), others[other]["rtt_ms"]) for other in list(others)[:1]]
        return spans

    def _peer(self, name: str, end: Any, other: str, far_end: Any) -> list[str]:
        own, far = self.addresses[name].host, self.addresses[other].host
        return [
            f"address add {own} peer {far} dev {end.name}",
            f"neighbour add {far} lladdr {far_end.MAC()} dev {end.name} nud permanent",
        ]

    def _ip(self, name: str, lines: list[str]) -> None:
        netns.run(namespace_of(self.hosts[name]), "ip", "-batch", "-", stdin="".join(f"{line}\n" for line in lines))

    def _remove(self) -> None:
        """Terminate the hosts. `net.stop()` is avoided: it talks to their shells, which may be stuck in a command."""
        for host in self.net.hosts:
            host.terminate()
