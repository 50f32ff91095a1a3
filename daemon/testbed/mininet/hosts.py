"""Add daemons to the hosts of a Mininet network that the user's script has built."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any, Self

import networkx as nx
from rich.console import Console

from overlay.address import Address
from overlay.errors import InputError
from overlay.protocol.status import Status

from ...config.values import HTTP_PORT, UDP_PORT
from ..launcher import Launcher, heads
from ..tables import node_table
from .links import DelayedLink, delay_ms, has_netem, namespace_of
from .measuring import Span, verify
from .pings import Pings

HTTP = Address("127.0.0.1", HTTP_PORT)  # the default address, so that `h1 overlayd status` works
_SEEDS = 3
# The longest that daemons need to notice a changed link: the wait for an idle link's next keepalive, plus the time for
# which a longer round trip must last before it counts, plus a margin.
_NOTICED_S = 30.0


class Daemons:
    """A daemon on every host of a started network, named after the host.

    Hosts with a link between them are peers, and hosts on the same switches join each other. `options` are keys
    of the configuration file with `_` for `-`; `per_host` holds more of them for single hosts.
    """

    def __init__(self, net: Any, *, per_host: Mapping[str, Mapping[str, Any]] | None = None, **options: Any) -> None:
        per_host = per_host or {}
        hosts = [host for host in net.hosts if host.inNamespace]  # skips NAT nodes, which are the machine itself
        if not net.built or not hosts:
            raise InputError("the network must have hosts and be started: call net.start() first")
        if unknown := sorted(set(per_host) - {host.name for host in hosts}):
            raise InputError(f"per_host names {unknown[0]!r}, which is not a host")
        links = _links(net, hosts)
        verify(_delayed_spans(net))
        self._owners = {end.IP(): host.name for host in hosts for end in host.intfList()}
        self._launcher = Launcher()
        defaults: dict[str, Any] = {"listen": Address("0.0.0.0", UDP_PORT), "http": HTTP}
        defaults |= {} if options.get("insecure") else {"key_file": self._launcher.key_file()}
        self._daemons = {
            host.name: self._launcher.start(
                host.name,
                netns=namespace_of(host),
                prefix=["mnexec", "-a", str(host.pid)],  # mnexec lets the daemon see the host's private directories.
                **{**defaults, **links[host.name], **options, **per_host.get(host.name, {})},
            )
            for host in hosts
        }

    def settle(self, timeout_s: float = 60.0) -> set[str]:
        """Wait until the daemons have settled and pass the audit, and return the heads' names.

        This pings across the daemons' links, and also waits until the daemons know of each link that was cut, healed
        or given another delay. Raises `TimeoutError` if they do not settle.
        """
        pings = Pings(self._daemons, self._owners)
        noticed_by = time.monotonic() + _NOTICED_S

        def up_to_date(statuses: list[Status]) -> bool:
            # Stop comparing after `noticed_by`: under jitter or a firewall, pings may never agree with the daemons.
            return time.monotonic() >= noticed_by or pings.agree_with(statuses)

        return heads(self._launcher.settle(up_to_date, timeout_s))

    def status(self, name: str) -> Status:
        """That daemon's status, with the fields of `/v1/status`."""
        return self._daemons[name].status()

    def log(self, name: str) -> str:
        """What that daemon has logged."""
        return self._daemons[name].log()

    def print_table(self) -> None:
        """Print roles, heads and distances."""
        down = {name: "down" for name, daemon in self._daemons.items() if not daemon.process}
        Console().print(node_table({status.name: status for status in self._launcher.statuses()}, down))

    def crash(self, name: str) -> None:
        """Kill that daemon with SIGKILL, so that it tells no peer."""
        self._daemons[name].kill()

    def start(self, name: str) -> None:
        """Start a crashed daemon again."""
        self._daemons[name].start()

    def stop(self) -> None:
        """Kill all daemons, as leaving the `with` block does."""
        self._launcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def _links(net: Any, hosts: list[Any]) -> dict[str, dict[str, list[Address]]]:
    """The `peer` and `join` options of each host."""
    found: dict[str, dict[str, list[Address]]] = {host.name: {"peer": [], "join": []} for host in hosts}
    switched: nx.Graph[Any] = nx.Graph()  # a graph of the switches and the host interfaces attached to them
    for link in net.links:
        one, other = link.intf1, link.intf2
        if one.node in hosts and other.node in hosts:
            found[one.node.name]["peer"].append(_address(other))
            found[other.node.name]["peer"].append(_address(one))
        else:
            switched.add_edge(*(end if end.node in hosts else end.node for end in (one, other)))
    for segment in nx.connected_components(switched):
        ends = [end for host in hosts for end in host.intfList() if end in segment]
        for end in ends:
            found[end.node.name]["join"] += [_address(seed) for seed in ends[:_SEEDS] if seed.node is not end.node]
    return found


def _address(interface: Any) -> Address:
    if not (ip := interface.updateIP()):
        raise InputError(f"{interface.name} has no IP address: give it one with setIP() before adding daemons")
    return Address(ip, UDP_PORT)


def _delayed_spans(net: Any) -> list[Span]:
    spans = []
    for link in net.links:
        if isinstance(link, DelayedLink):
            rtt_ms = link.rtt_ms
        else:
            rtt_ms = sum(delay_ms(end.params.get("delay")) for end in (link.intf1, link.intf2))
            if rtt_ms and not has_netem():
                raise InputError(f"{link} is not delayed, since this kernel has no netem: use link=DelayedLink")
        if rtt_ms and link.intf1.isUp() and link.intf2.isUp():
            spans.append(Span(link.intf1, link.intf2, rtt_ms))
    return spans
