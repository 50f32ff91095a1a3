"""A test bed: a topology of real daemons, the faults that can be applied to it, and a check of its state."""

from __future__ import annotations

import contextlib
import math
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import networkx as nx

from overlay.address import Address
from overlay.audit import TOLERANCE_MS, TOLERANCE_SHARE, distance_errors
from overlay.errors import InputError
from overlay.protocol.settings import Settings
from overlay.protocol.status import Status
from overlay.solvers.problem import Problem
from overlay.topology.model import Topology

from ..children import signal_group
from .daemons import DaemonProcess
from .launcher import check_at_rest, wait_until

NO_SERVICE = "kill-service needs a service: give --service-command, or use `overlayd simulate`"


@dataclass(frozen=True)
class BedPlan:
    topology: Topology
    opening_costs: Mapping[str, float]
    demands: Mapping[str, float]
    profile: str
    service_command: str | None = None

    @classmethod
    def uniform(cls, topology: Topology, opening_cost: float) -> BedPlan:
        """Return a plan with the same opening cost at every node, and defaults for the rest."""
        names = topology.graph
        return cls(
            topology, dict.fromkeys(names, opening_cost), dict.fromkeys(names, Settings.demand), Settings.profile
        )


class Wiring(Protocol):
    """The network under a test bed: where the daemons run, and the delayed links between them."""

    daemons: dict[str, DaemonProcess]  # the daemons by name, configured but not started
    addresses: dict[str, Address]  # the address at which the others reach each daemon

    def set_link(self, a: str, b: str, rtt_ms: float | None) -> None:
        """Set a link's round trip. None cuts the link."""

    def lateness_ms(self) -> float:
        """Return the delay that the wiring itself may have added to a round trip: several ms on a busy machine."""


class Bed:
    """Real daemons on a `Wiring`. It implements `Target`, so scenario steps apply to it directly."""

    def __init__(self, plan: BedPlan, wiring: Wiring, key_file: Path | None = None) -> None:
        self.profile = plan.profile
        self.routed = plan.topology.routed
        self.daemons = wiring.daemons
        self.graph = plan.topology.graph.copy()
        self.lateness_ms = 0.0  # the extra delay per link that the latest check tolerated
        self._wiring = wiring
        self._has_crashed = False
        links = _seeds(self.graph) if self.routed else {name: list(self.graph[name]) for name in self.graph}
        for name, daemon in self.daemons.items():
            daemon.options.update(profile=plan.profile, opening_cost=plan.opening_costs[name])
            daemon.options.update(demand=plan.demands[name])
            daemon.options["join" if self.routed else "peer"] = [wiring.addresses[other] for other in links[name]]
            if plan.service_command:
                daemon.options["service_command"] = plan.service_command
            if key_file:
                daemon.options["key_file"] = key_file

    def set_rtt(self, a: str, b: str, rtt_ms: float) -> None:
        self._change_link(a, b, rtt_ms=rtt_ms)

    def cut(self, a: str, b: str) -> None:
        self._change_link(a, b, cut=True)

    def heal(self, a: str, b: str) -> None:
        self._change_link(a, b, cut=False)

    def crash(self, name: str) -> None:
        self.daemons[name].kill()
        self._has_crashed = True

    def start(self, name: str) -> None:
        if self.routed and self._has_crashed:
            # The node's seed may be down, or it may be the seed itself. So join through running members instead.
            reached = [other for other, link in self.graph[name].items() if not link.get("cut")]
            if running := [other for other in reached if self.daemons[other].process]:
                self.daemons[name].options["join"] = [self._wiring.addresses[other] for other in running]
        self.daemons[name].start()

    def restart(self, name: str) -> None:
        self.daemons[name].restart()

    def kill_service(self, name: str) -> None:
        """Kill the node's service, and wait until its daemon notices. Does nothing if no service is running."""
        daemon = self.daemons[name]
        if "service_command" not in daemon.options:
            raise InputError(NO_SERVICE)
        if daemon.process and (pid := daemon.status().service_pid):
            signal_group(pid, signal.SIGKILL)
            wait_until(lambda: daemon.status().service_pid != pid, what=f"{name} to miss its service")

    def set_opening_cost(self, name: str, opening_cost: float) -> None:
        self._reconfigure(name, opening_cost=opening_cost)

    def set_demand(self, name: str, demand: float) -> None:
        self._reconfigure(name, demand=demand)

    def reap(self) -> list[str]:
        """Find the daemons that have exited without our asking, mark them as crashed, and return their names."""
        ended = [name for name, daemon in self.daemons.items() if daemon.process and daemon.process.poll() is not None]
        for name in ended:
            self.crash(name)
        return ended

    def observe(self) -> dict[str, Status]:
        """The status of each daemon that answers."""
        seen = {}
        for name, daemon in self.daemons.items():
            if daemon.process:
                with contextlib.suppress(OSError):
                    seen[name] = daemon.status()
        return seen

    def live_graph(self) -> nx.Graph[str]:
        """The running daemons and the links between them that are not cut."""
        graph = self.graph.copy()
        graph.remove_edges_from([(a, b) for a, b, link in self.graph.edges(data=True) if link.get("cut")])
        graph.remove_nodes_from([name for name, daemon in self.daemons.items() if not daemon.process])
        return graph

    def problem(self, graph: nx.Graph[str] | None = None) -> Problem:
        """Return the placement `Problem` with the configured round trips and costs, not the measured ones."""
        options = {name: daemon.options for name, daemon in self.daemons.items()}
        opening_costs, demands = ({name: options[name][key] for name in options} for key in ("opening_cost", "demand"))
        return Problem(self.live_graph() if graph is None else graph, opening_costs, demands, direct=self.routed)

    def check(self, seen: Mapping[str, Status]) -> list[str]:
        """List what is wrong in `seen`: failures of the audit, and statuses that do not match the present network."""
        graph = self.live_graph()
        if silent := [f"{name} does not answer" for name in graph if name not in seen]:
            return silent
        statuses = list(seen.values())
        self.lateness_ms = self._wiring.lateness_ms()
        if stale := [fault for status in statuses for fault in self._outdated(status, graph)]:
            return stale
        if self.routed:
            linked = graph.copy()
            linked.remove_edges_from([(a, b) for a, b in graph.edges if b not in _links(seen[a])])
            if nx.number_connected_components(linked) > nx.number_connected_components(graph):
                return ["daemons that could reach each other have not met"]
            if not goes_direct(seen):
                graph = linked
        return check_at_rest(statuses) or self._wrong_distances(seen, graph.copy())

    def _wrong_distances(self, seen: Mapping[str, Status], graph: nx.Graph[str]) -> list[str]:
        if goes_direct(seen):
            # The wiring's own delay (`lateness_ms`) only lengthens a distance. So shift the expected value up by half
            # of that delay, and widen the tolerance by the other half.
            for link in graph.edges.values():
                link["rtt_ms"] += self.lateness_ms / 2
            return distance_errors(seen.values(), graph, TOLERANCE_MS + self.lateness_ms / 2)
        # Lengthen each expected link by the excess that was measured on it, up to the wiring's own delay.
        for a, b, link in graph.edges(data=True):
            excess_ms = _links(seen[a])[b] - link["rtt_ms"]
            link["rtt_ms"] += min(max(excess_ms, 0.0), self.lateness_ms)
        return distance_errors(seen.values(), graph)

    def _outdated(self, status: Status, graph: nx.Graph[str]) -> list[str]:
        name, options, measured = status.name, self.daemons[status.name].options, _links(status)
        faults = [f"{name} still has a link to {other}" for other in measured if other not in graph[name]]
        for other, link in graph[name].items():
            if other not in measured:
                if not self.routed:
                    faults.append(f"{name} has no link to {other}")
            elif not agrees(measured[other], link["rtt_ms"], self.lateness_ms):
                faults.append(f"{name} measures {measured[other]:.1f} ms to {other}, not {link['rtt_ms']:.1f}")
        if "service_command" in options and status.role == "head" and not status.ready:
            faults.append(f"the service of {name} {status.failing.get('service-command', 'is not ready')}")
        if (_opening_cost(status), status.demand) != (options["opening_cost"], options["demand"]):
            faults.append(f"{name} has not taken its new costs")
        return faults

    def _change_link(self, a: str, b: str, **changes: object) -> None:
        link = self.graph.edges[a, b]
        link.update(changes)
        self._wiring.set_link(a, b, None if link.get("cut") else link["rtt_ms"])

    def _reconfigure(self, name: str, **changes: float) -> None:
        daemon = self.daemons[name]
        daemon.options.update(changes)
        if daemon.process:
            # Wait until the daemon answers: SIGHUP would kill it while Python is still starting.
            wait_until(lambda: daemon.get("/healthz"), what=f"{name} to start")
            daemon.reload()


def agrees(measured_ms: float, true_ms: float, lateness_ms: float = 0.0) -> bool:
    """Whether a measured round trip is within the check's tolerance. It may also be longer by `lateness_ms`."""
    tolerance_ms = TOLERANCE_MS + TOLERANCE_SHARE * true_ms
    return true_ms - tolerance_ms <= measured_ms <= true_ms + lateness_ms + tolerance_ms


def goes_direct(seen: Mapping[str, Status]) -> bool:
    """Whether the daemons elect by direct round trips, and not by paths over their links."""
    return any(status.distance == "direct" for status in seen.values())


def measured_problem(seen: Mapping[str, Status]) -> Problem:
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(seen)
    for name, status in seen.items():
        graph.add_edges_from((name, other, {"rtt_ms": rtt_ms}) for other, rtt_ms in _links(status).items())
    opening_costs = {name: _opening_cost(status) for name, status in seen.items()}
    return Problem(graph, opening_costs, {name: status.demand for name, status in seen.items()})


def _opening_cost(status: Status) -> float:
    return math.inf if status.opening_cost is None else status.opening_cost


def _links(status: Status) -> dict[str, float]:
    return {other.name: other.rtt_ms for other in status.neighbours if other.up and other.rtt_ms is not None}


def _seeds(graph: nx.Graph[str]) -> dict[str, list[str]]:
    """Choose whom each node joins: the best-connected node or, with no link to it, a neighbour on the path to it."""
    seeds: dict[str, list[str]] = {name: [] for name in graph}
    for part in nx.connected_components(graph):
        for parent, child in nx.bfs_edges(graph, max(sorted(part), key=lambda name: len(graph[name]))):
            seeds[child].append(parent)
    return seeds
