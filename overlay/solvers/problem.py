"""One instance of facility location: the nodes, their distances and costs, and a lower bound on the total cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import networkx as nx

from ..election.cost import dual_radius, lower_bound_term, node_cost
from ..election.radius import exact_radius
from ..election.zones import BORDER_MS, CrossZone, penalty_of
from .distances import Distances, ZonedDistances

Amounts = float | Mapping[str, float]  # one value for all, or one for each node


class Problem:
    """A snapshot of a network and its costs. Later changes to the graph or the mappings do not affect it.

    Distances are shortest paths over `rtt_ms`. With `direct` they are the edges alone, as on a routed network. Direct
    distances need not be a metric: the optimum and the lower bound stay true, but no ratio is proven.

    A head serves at most `capacities[name]` clients besides itself. Only the optimum respects that limit: `cost`
    ignores it, and the lower bound holds with or without it.

    `cross_zone` either adds a penalty between nodes of different `zones`, or makes them unreachable. Under `avoid`, the
    nodes of a zone with no candidate may use any head.
    """

    def __init__(
        self,
        graph: nx.Graph[str],
        opening_cost: Amounts,
        demand: Amounts = 1.0,
        *,
        direct: bool = False,
        capacities: Mapping[str, int | None] | None = None,
        zones: Mapping[str, str] | None = None,
        cross_zone: CrossZone = "avoid",
    ) -> None:
        self.names = sorted(graph)
        self.opening_costs = _for_each(self.names, opening_cost)
        self.demands = _for_each(self.names, demand)
        self.candidates = [name for name in self.names if self.opening_costs[name] < math.inf]
        limits = capacities or {}
        self.capacities = {name: most for name in self.candidates if (most := limits.get(name)) is not None}
        self.direct = direct  # if true, the distances may break the triangle inequality
        self.distances = Distances(graph, direct=direct)
        # `paid` is for the distance from a client to the head that it actually uses. It differs from `distances` only
        # if `cross_zone` bars other zones: `paid` stays finite across zones, because a client may use another zone's
        # head while its own zone is electing one.
        self.paid = self.distances
        if zones and (penalty_ms := penalty_of(cross_zone)):
            if cross_zone == "avoid":
                electing = {zones.get(name) for name in self.candidates}
                zones = {name: zone for name, zone in zones.items() if zone in electing}
            self.direct = direct or not all(name in zones for name in self.names)
            self.distances = ZonedDistances(self.paid, zones, penalty_ms if penalty_ms < BORDER_MS else math.inf)
            self.paid = self.distances if penalty_ms < BORDER_MS else self.paid

    def around(self, name: str) -> Iterator[tuple[float, float]]:
        """Yield (distance, demand) for each node in reach, nearest first, as the election's functions expect."""
        return ((distance, self.demands[other]) for distance, other in self.distances.around(name))

    def cost(self, heads: Iterable[str]) -> float:
        """The cost with every client at its nearest head. It is infinite if a client with demand has none in reach."""
        return math.fsum(self.node_costs(heads).values())

    def node_costs(self, heads: Iterable[str]) -> dict[str, float]:
        nearest = self.distances.nearest(heads)
        costs = {}
        for name in self.names:
            distance, head = nearest.get(name, (math.inf, None))
            costs[name] = node_cost(head == name, self.opening_costs[name], self.demands[name], distance)
        return costs

    def lower_bound(self) -> float:
        """Return the lower bound on the optimum that the daemons compute together."""
        return math.fsum(lower_bound_term(self.demands[name], self.dual_radii[name]) for name in self.names)

    @cached_property
    def exact_radii(self) -> dict[str, float]:
        """Mettu and Plaxton's radius r* (see `exact_radius`) for every node that may be a head."""
        return {name: exact_radius(self.opening_costs[name], self.around(name)) for name in self.candidates}

    @cached_property
    def dual_radii(self) -> dict[str, float]:
        """Each node's dual radius (see `dual_radius`). The lower bound is the sum of demand times dual radius."""
        return {name: self._dual_radius(name) for name in self.names}

    def _dual_radius(self, name: str) -> float:
        radii = self.exact_radii
        least = math.inf
        for distance, other in self.distances.around(name) if radii else ():
            if distance >= least:
                break
            if radii.get(other, math.inf) < least:
                least = dual_radius([(distance, radii[other])])
        return least


def _for_each(names: list[str], amounts: Amounts) -> dict[str, float]:
    return {name: float(amounts[name] if isinstance(amounts, Mapping) else amounts) for name in names}
