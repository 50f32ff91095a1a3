"""Check by ping whether daemons have noticed a change of their network.

A script can change a network in many ways: through Mininet, with `tc`, or at a switch. So the only way to know the
present state is to measure it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import ping3

from overlay.address import Address, parse_address
from overlay.protocol.status import Status

from ..bed import agrees
from ..daemons import DaemonProcess
from ..netns import inside

_SAMPLES = 3
_PATIENCE_S = 1.0
_AT_ONCE = 16

Route = tuple[str, str]  # (the sending host's name, the destination's IP address)


class Pings:
    """Compares the daemons' round trips with pings. Results are cached, so make a new `Pings` after any change."""

    def __init__(self, daemons: Mapping[str, DaemonProcess], owners: Mapping[str, str]) -> None:
        """`owners` maps each IP address to the name of its host."""
        self._daemons = daemons
        self._owners = owners
        self._rtts_ms: dict[Route, float | None] = {}

    def agree_with(self, statuses: Sequence[Status]) -> bool:
        """Whether pings confirm the daemons' round trips, and the daemons know every peer or seed that answers."""
        believed = {route: rtt_ms for status in statuses for route, rtt_ms in _believed(status).items()}
        unmet = self._unmet(statuses)
        self._measure([route for route in (*believed, *unmet) if route not in self._rtts_ms])
        for route, believed_ms in believed.items():
            true_ms = self._rtts_ms[route]
            if true_ms is None or not agrees(believed_ms, true_ms):
                return False
        return all(self._rtts_ms[route] is None for route in unmet)

    def _unmet(self, statuses: Sequence[Status]) -> list[Route]:
        """Return the routes to running peers with no link yet, and to running seeds that no chain of links reaches."""
        linked: nx.Graph[str] = nx.Graph()
        linked.add_nodes_from(status.name for status in statuses)
        linked.add_edges_from((status.name, link.name) for status in statuses for link in status.neighbours if link.up)
        unmet = []
        for name in linked:
            for option, met in ("peer", linked[name]), ("join", nx.node_connected_component(linked, name)):
                for address in self._daemons[name].options[option]:
                    # Skip addresses that the user's script gave as text, since they could name anything.
                    other = self._owners.get(address.host) if isinstance(address, Address) else None
                    if other in linked and other not in met:
                        unmet.append((name, address.host))
        return unmet

    def _measure(self, routes: list[Route]) -> None:
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            self._rtts_ms.update(zip(routes, pool.map(self._ping, routes), strict=True))

    def _ping(self, route: Route) -> float | None:
        """Return the least of a few pings, since a busy machine only ever adds time. None if nothing answers."""
        name, ip = route
        samples_ms = []
        with inside(self._daemons[name].netns):
            for number in range(_SAMPLES):
                with contextlib.suppress(OSError):  # there is no route, as when the interface is down
                    samples_ms.append(ping3.ping(ip, timeout=_PATIENCE_S, unit="ms", seq=number))
        return min(filter(None, samples_ms), default=None)


def _believed(status: Status) -> dict[Route, float]:
    """Return the round trips that a daemon reports: to its neighbours and, in direct mode, to its head."""
    known = [(link.address, link.rtt_ms) for link in status.neighbours if link.up]
    head = status.head and status.head.name
    known += [(entry.address, entry.direct_ms) for entry in status.view if entry.name == head and entry.address]
    return {(status.name, parse_address(address).host): rtt_ms for address, rtt_ms in known if rtt_ms is not None}
