"""Distances between nodes, computed by lazy searches that go only as far as the caller reads."""

from __future__ import annotations

import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from itertools import takewhile
from typing import NamedTuple

import networkx as nx

from ..election.zones import differ

# Use scipy, if it is installed, for a graph whose mean degree is above this. It is faster there.
DENSE_DEGREE = 24
# Use scipy, if it is installed, for bulk searches in a graph with more nodes than this.
MANY_NODES = 600

Found = tuple[float, str]  # distance in ms, name


class Neighbourhood(NamedTuple):
    """A node's neighbours and their distances, as parallel lists. A list of tuples would take five times the memory."""

    names: list[str]
    distances_ms: array[float]


class Distances:
    """Distances by shortest path over `rtt_ms`. With `direct`, a pair without an edge is unreachable."""

    def __init__(self, graph: nx.Graph[str], *, direct: bool = False) -> None:
        self._direct = direct
        self._links = {
            a: sorted((float(edge["rtt_ms"]), b) for b, edge in graph.adj[a].items() if b != a) for a in sorted(graph)
        }
        if not direct and 2 * graph.number_of_edges() > DENSE_DEGREE * len(graph) and find_spec("scipy"):
            from .sparse import closure

            self._links = closure(self._links)
            self._direct = True

    def around(self, name: str) -> Iterator[Found]:
        """Yield (distance, name) for every node that `name` can reach, nearest first, beginning with `name` itself."""
        if self._direct:
            yield 0.0, name
            yield from self._links[name]
        else:
            yield from self._search({name: 0.0})

    def within(self, name: str, range_ms: float) -> Iterator[Found]:
        return takewhile(lambda found: found[0] <= range_ms, self.around(name))

    def count_within(self, ranges_ms: Mapping[str, float]) -> dict[str, int]:
        """How many other nodes lie within each node's range."""
        return {name: len(names) - 1 for name, (names, _) in self._balls(ranges_ms)}

    def views(self, ranges_ms: Mapping[str, float]) -> dict[str, Neighbourhood]:
        """Return each node's view: the nodes within its range, and the nodes whose ranges reach it."""
        views = {name: Neighbourhood([], array("d")) for name in ranges_ms}
        waiting = dict(views)
        # `_balls` yields the widest range first. Record each pair once, in both nodes' views, so that the two agree
        # exactly on their distance.
        for name, ball in self._balls(ranges_ms):
            names, distances_ms = waiting.pop(name)
            for other, distance in zip(*ball, strict=True):
                if theirs := waiting.get(other):
                    names.append(other)
                    distances_ms.append(distance)
                    theirs.names.append(name)
                    theirs.distances_ms.append(distance)
        return views

    def _balls(self, ranges_ms: Mapping[str, float]) -> Iterator[tuple[str, tuple[Sequence[str], Sequence[float]]]]:
        """Yield each node with the names and distances of the nodes within its range, widest range first."""
        ranges_ms = dict(sorted(ranges_ms.items(), key=lambda item: -item[1]))
        if not self._direct and len(self._links) > MANY_NODES and find_spec("scipy"):
            from .sparse import balls

            yield from balls(self._links, ranges_ms)
            return
        for name, range_ms in ranges_ms.items():
            distances_ms, names = zip(*self.within(name, range_ms), strict=True)
            yield name, (names, distances_ms)

    def nearest(self, sources: Iterable[str]) -> dict[str, Found]:
        """Map each node to its nearest source, if it can reach one. A source maps to itself."""
        found = {source: (0.0, source) for source in sources}
        heap = sorted((0.0, source, source) for source in found)
        while heap:
            distance, source, node = heapq.heappop(heap)
            if found[node] != (distance, source):
                continue
            for rtt, other in self._links[node]:
                offer, known = (distance + rtt, source), found.get(other)
                if known is None or (offer < known and known[1] != other):
                    found[other] = offer
                    if not self._direct:
                        heapq.heappush(heap, (*offer, other))
        return found

    def interest(self, ranges_ms: Mapping[str, float]) -> dict[str, float]:
        """Return each node's "interest": the distance within which it must learn of other nodes.

        That is its own range, or more if it lies on a path inside another node's range and so must relay for that node.
        """
        # Widen the ranges slightly, so that float rounding cannot exclude a node that is exactly at the edge of one.
        padded = {name: range_ms * (1 + 1e-9) for name, range_ms in ranges_ms.items()}
        if self._direct:
            return padded
        return {name: -left for left, name in self._search({name: -left for name, left in padded.items()})}

    def audience(self, name: str, interest: Mapping[str, float]) -> Iterator[Found]:
        """Yield (distance, node) for each node whose distance from `name` is at most `interest[node]`."""
        if self._direct:
            return (found for found in self.around(name) if found[0] <= interest.get(found[1], -1.0))
        return self._search({name: 0.0}, interest)

    def _search(self, start: dict[str, float], limits: Mapping[str, float] | None = None) -> Iterator[Found]:
        """Run Dijkstra's search lazily.

        networkx's version needs a cut-off in advance, and that is unknown while a radius is being found.
        """
        best = dict(start)
        heap = sorted((distance, name) for name, distance in start.items())
        while heap:
            distance, node = found = heapq.heappop(heap)
            if distance > best[node] or (limits is not None and distance > limits.get(node, -1.0)):
                continue
            yield found
            for rtt, other in self._links[node]:
                if distance + rtt < best.get(other, math.inf):
                    best[other] = distance + rtt
                    heapq.heappush(heap, (distance + rtt, other))


class ZonedDistances(Distances):
    """Distances with a penalty added between nodes of different zones.

    The penalty depends only on the zones of the two ends, and not on the zones that the path crosses.
    """

    def __init__(self, plain: Distances, zones: Mapping[str, str], penalty_ms: float) -> None:
        """An infinite penalty puts the zones out of each other's reach."""
        self._plain = plain
        self._zones = dict(zones)
        self._penalty_ms = penalty_ms
        self._direct = True  # makes inherited methods call `around`, since a search link by link would miss the penalty

    def around(self, name: str) -> Iterator[Found]:
        return self.within(name, math.inf)

    def within(self, name: str, range_ms: float) -> Iterator[Found]:
        own = self._zones.get(name)
        waiting: list[Found] = []
        for distance, other in self._plain.within(name, range_ms):
            while waiting and waiting[0][0] <= distance:
                yield heapq.heappop(waiting)
            if not differ(own, self._zones.get(other)):
                yield distance, other
            elif self._penalty_ms < math.inf and distance + self._penalty_ms <= range_ms:
                heapq.heappush(waiting, (distance + self._penalty_ms, other))
        yield from sorted(waiting)

    def nearest(self, sources: Iterable[str]) -> dict[str, Found]:
        by_zone = defaultdict(list)
        for source in sources:
            by_zone[self._zones.get(source)].append(source)
        found: dict[str, Found] = {}
        for zone, names in by_zone.items():
            for name, (distance, source) in self._plain.nearest(names).items():
                offer = distance + self._penalty_ms if differ(zone, self._zones.get(name)) else distance, source
                if offer < found.get(name, (math.inf, "")):
                    found[name] = offer
        return found
