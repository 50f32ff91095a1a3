"""Distances with a penalty between zones. It is paid once, by the two ends, whatever zones a path crosses."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ..election.zones import differ
from .distances import Distances, Found


class ZonedDistances(Distances):
    def __init__(self, plain: Distances, zones: Mapping[str, str], penalty_ms: float) -> None:
        """An infinite penalty puts the zones out of each other's reach."""
        self._plain, self._zones, self._penalty_ms = plain, dict(zones), penalty_ms
        self._direct = True  # these are no paths, so the inherited searches must all go through `around`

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
