"""Priced moves in the round model: a node opens or closes as a head when that lowers the total cost.

Each node uses the daemon's own pricing functions, and only the information that its daemon would have.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Set

from ..election.moves import Move, Position, best_move, closing_move, head_radius, sole_cover
from ..solvers.problem import Problem

# A daemon rounds its largest allowed radius down, at worst to this fraction of the exact value.
WIDEST_SHARE = 0.96
ROUNDING = 1e-9  # allows for float error: a path's length differs slightly when summed from the other end


class Market:
    """Finds the moves that would lower the cost of one problem. It is only used while the invariant holds.

    `heads` and `radii` belong to the round model, and the market only reads them.
    """

    def __init__(
        self,
        problem: Problem,
        beta: float,
        bands: Mapping[str, tuple[float, float]],
        heads: Set[str],
        radii: Mapping[str, float],
        margin: float,
    ) -> None:
        self._problem = problem
        self._beta = beta
        self._bands = bands
        self._margin = margin
        self._heads = heads
        self._radii = radii
        self._ranges_ms = {name: self._range_ms(name) for name in problem.names}
        self._views = problem.distances.views(self._ranges_ms)
        self._heard: dict[str, dict[str, float]] = {name: {} for name in problem.names}  # node -> head -> distance
        self._announced: dict[str, float] = {}  # head -> radius
        self._positions: dict[str, Position] = {}
        self._dependants: Counter[Hashable] = Counter()
        self._changed: set[str] = set()  # the nodes to price again in the next call of `offers`
        self._announce(problem.names)

    def offers(self) -> list[str]:
        """Return the nodes that could lower the cost by a move, greatest saving first.

        One move can spoil another, so call `move` for each node just before acting.
        """
        self.refresh()
        changed, self._changed = self._changed, set()
        stale = [name for name in self._bands if name in changed or not changed.isdisjoint(self._views[name].names)]
        # Price the clients of one head together, which is faster because of the CPU cache.
        stale.sort(key=lambda name: str(self._positions[name].head))
        savings = {name: move.saving for name in stale if (move := self.move(name))}
        self._changed.update(savings)
        return sorted(savings, key=lambda name: -savings[name])

    def move(self, name: str) -> Move | None:
        view, me = self._views[name], self._positions[name]
        others = zip(view.distances_ms, map(self._positions.__getitem__, view.names), strict=True)
        if me.is_head:
            return closing_move(me, others, self._margin)
        return best_move(me, head_radius(self._bands[name]), others, self._beta, self._margin)

    def count_within(self, ranges_ms: Mapping[str, float]) -> dict[str, int]:
        """Like `Distances.count_within`, but reuses a node's cached view where that reaches far enough."""
        counts = {
            name: sum(map(range_ms.__ge__, self._views[name].distances_ms))
            for name, range_ms in ranges_ms.items()
            if range_ms <= self._ranges_ms[name]
        }
        return counts | self._problem.distances.count_within({n: ranges_ms[n] for n in ranges_ms.keys() - counts})

    def refresh(self) -> None:
        """Update what each node knows of nearby heads, after heads have opened, closed or changed their radii."""
        now = {head: self._radii[head] for head in self._heads}
        affected: set[str] = set()
        for head in {head for head, _ in now.items() ^ self._announced.items()}:
            view = self._views[head]
            affected.update([head], view.names)
            for distance_ms, name in zip(view.distances_ms, view.names, strict=True):
                if head in now:
                    self._heard[name][head] = distance_ms
                else:
                    del self._heard[name][head]
        self._announced = now
        self._announce(affected)

    def _announce(self, names: Iterable[str]) -> None:
        recount: set[Hashable] = set()
        for name in names:
            before, after = self._positions.get(name), self._position(name)
            if before != after:
                for position, step in ((before, -1), (after, 1)):
                    for head in {position.head, position.sole_cover} - {name, None} if position else ():
                        self._dependants[head] += step
                        recount.add(head)
                self._positions[name] = after
                self._changed.add(name)
        for head in self._announced.keys() & recount:
            self._positions[head] = self._positions[head]._replace(dependants=self._dependants[head])
            self._changed.add(head)

    def _position(self, name: str) -> Position:
        problem = self._problem
        is_head = name in self._announced
        heard = sorted((distance_ms, head) for head, distance_ms in self._heard[name].items())
        nearest: list[tuple[float, str | None]] = [(0.0, name)] if is_head else []
        nearest += [*heard, (math.inf, None), (math.inf, None)]
        (d1_ms, head), (d2_ms, _) = nearest[:2]
        widest_ms = max(WIDEST_SHARE * self._bands[name][1], self._bands[name][0]) if name in self._bands else None
        heads = [(other, self._announced[other], distance_ms) for distance_ms, other in heard]
        cover = sole_cover(widest_ms, heads, self._beta, name if is_head else None)
        return Position(
            id=name,
            demand=problem.demands[name],
            head=head,
            d1_ms=d1_ms,
            d2_ms=d2_ms,
            widest_ms=widest_ms,
            sole_cover=cover,
            is_head=is_head,
            radius_ms=self._announced.get(name, 0.0),
            opening_cost=problem.opening_costs[name],
            dependants=self._dependants[name] if is_head else 0,
            doubt_ms=ROUNDING * (widest_ms or (d1_ms if head else 0.0)),
        )

    def _range_ms(self, name: str) -> float:
        """Return how far a node must see to be sure of finding a head.

        That is the distance to the nearest node that may be a head, plus β times that node's largest allowed radius.
        """
        if name not in self._bands and self._problem.direct:
            return math.inf
        around = self._problem.distances.around(name) if self._bands else ()
        ranges_ms = (ms + self._beta * self._bands[other][1] for ms, other in around if other in self._bands)
        return next(ranges_ms, 0.0) * (1 + ROUNDING)
