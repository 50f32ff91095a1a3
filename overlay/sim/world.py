"""The network as it truly is, which the simulated nodes can only measure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import networkx as nx

from ..solvers.problem import Problem
from .plan import Plan
from .scenario import Step


class World:
    """The true round trips, costs and failures. It implements `Target`, so scenario steps apply to it directly."""

    def __init__(self, plan: Plan) -> None:
        self.graph = _in_order(plan.topology.graph)  # includes cut links and crashed nodes
        self.opening_costs = {name: plan.opening_costs.get(name, plan.opening_cost) for name in self.graph}
        self.demands = {name: plan.demands.get(name, plan.demand) for name in self.graph}
        self.max_clients = {name: plan.capacities.get(name, plan.max_clients) for name in self.graph}
        self.down: set[str] = set()
        self.version = 0
        self._cut: set[tuple[str, str]] = set()
        self._plan = plan

    def set_rtt(self, a: str, b: str, rtt_ms: float) -> None:
        self.graph[a][b]["rtt_ms"] = rtt_ms

    def cut(self, a: str, b: str) -> None:
        self._cut |= {(a, b), (b, a)}

    def heal(self, a: str, b: str) -> None:
        self._cut -= {(a, b), (b, a)}

    def crash(self, name: str) -> None:
        self.down.add(name)

    def start(self, name: str) -> None:
        self.down.discard(name)

    def restart(self, name: str) -> None:
        """Do nothing: a node that restarts in place stays in the network."""

    def kill_service(self, name: str) -> None:
        """Do nothing: the best heads are the same whether or not a service runs."""

    def set_opening_cost(self, name: str, opening_cost: float) -> None:
        self.opening_costs[name] = opening_cost

    def set_demand(self, name: str, demand: float) -> None:
        self.demands[name] = demand

    def take(self, steps: Iterable[Step]) -> None:
        """Apply one batch of steps, increment `version`, and discard the cached `problem`."""
        for step in steps:
            step.apply(self)
        self.version += 1
        self.__dict__.pop("problem", None)

    def uncut_graph(self) -> nx.Graph[str]:
        graph = self.graph.copy()
        graph.remove_edges_from(self._cut)
        return graph

    def live_graph(self) -> nx.Graph[str]:
        graph = self.uncut_graph()
        graph.remove_nodes_from(self.down)
        return graph

    @cached_property
    def problem(self) -> Problem:
        """The current network as a `Problem`, on which the cost, the bound and the optimum are all measured."""
        graph = self.live_graph()
        if self._plan.direct and not self._plan.elects_directly:
            _bridge_gaps(graph)
        return Problem(
            graph,
            self.opening_costs,
            self.demands,
            direct=self._plan.direct,
            capacities=self.max_clients if self._plan.elects_directly else None,
            zones=self._plan.zones,
            cross_zone=self._plan.cross_zone,
        )

    def distances_to(self, heads: Mapping[str, str | None]) -> dict[str, float]:
        """Return each node's distance to its chosen head. Nodes whose head is dead or unreachable are left out."""
        clusters: dict[str, set[str]] = {name: set() for name, head in heads.items() if head == name}
        for name, head in heads.items():
            if head in clusters:
                clusters[head].add(name)
        distances = {}
        for head, waiting in clusters.items():
            for distance_ms, name in self.problem.paid.around(head):
                if name in waiting:
                    distances[name] = distance_ms
                    waiting.remove(name)
                    if not waiting:
                        break
        return distances


def _in_order(graph: nx.Graph[str]) -> nx.Graph[str]:
    """A copy with its nodes and links sorted, so that the order of a file's rows cannot change a run."""
    ordered: nx.Graph[str] = nx.Graph()
    ordered.add_nodes_from((name, graph.nodes[name]) for name in sorted(graph))
    ordered.add_edges_from((a, b, graph[a][b]) for a in ordered for b in sorted(graph[a]) if a < b)
    return ordered


def _bridge_gaps(graph: nx.Graph[str]) -> None:
    """Add an edge between each two connected nodes that lack one, with the length of their shortest path.

    An election by paths may make one the head of the other, and the cost then needs their distance.
    """
    if lacking := [name for name in graph if len(graph[name]) < len(graph) - 1]:
        paths = Problem(graph, 0.0).distances
        for a in lacking:
            detours = [(a, b, rtt_ms) for rtt_ms, b in paths.around(a) if a != b and b not in graph[a]]
            graph.add_weighted_edges_from(detours, weight="rtt_ms")
