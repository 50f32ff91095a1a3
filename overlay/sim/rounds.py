"""The paper's round model: nodes know all distances without measuring, and only one node is active at a time.

An active node recomputes its radius, and changes its role if its invariant does not hold (Algorithm I).
In a round every node is active once, in a seeded order. Priced moves, if on, are made in rounds of their own
once the invariant holds everywhere.
"""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ..election.cost import lower_bound_term
from ..election.invariant import SEPARATION, Head, head_within, holds
from ..election.moves import LATER_MARGIN, MARGIN, Move, head_radius
from ..election.profiles import PAPER, Profile
from ..election.radius import radius_in_band
from ..solvers.problem import Problem
from ..text import brief
from .market import Market

RoundProgress = Callable[[int, int, int], None]  # arguments: round (from 1), nodes done in it, total nodes


@dataclass(frozen=True)
class NodeState:
    name: str
    is_head: bool
    radius_ms: float | None  # None if the node is not a candidate, or has not been active yet
    head: str | None  # the nearest head; a head names itself
    distance_ms: float  # infinite with no head in reach
    # The number of other nodes that this node must know about. Their range is the largest of: β times the node's
    # radius, its exact radius r*, its dual radius v (see `Problem`), and the distance to its head.
    view_size: int
    cost: float
    lower_bound: float


class Rounds:
    """Runs the round model. All nodes start as clients. Change `heads` and `radii` only through `force`."""

    def __init__(self, problem: Problem, profile: Profile, seed: int = 0, *, moves: bool = False) -> None:
        self.profile = profile
        self.moves = moves and profile is not PAPER
        self.on_move: Callable[[str, Move], None] = lambda name, move: None  # called after each move
        self.on_role_change: Callable[[str, bool, str], None] = lambda name, is_head, reason: None
        self.heads: set[str] = set()
        self.radii: dict[str, float] = {}
        self.rounds = 0  # counts the rounds in which a role or a radius changed
        self.changes: Counter[str] = Counter()  # each node's role changes
        self._rng = random.Random(seed)
        self.update(problem)
        self._margin = MARGIN

    @property
    def role_changes(self) -> int:
        return self.changes.total()

    def update(self, problem: Problem) -> None:
        """Switch to a changed network. Each node keeps its role and its radius until it is next activated."""
        self.problem = problem
        self._margin = LATER_MARGIN
        self.heads &= set(problem.names)
        self.radii = {name: radius for name, radius in self.radii.items() if name in problem.demands}
        self._bands: dict[str, tuple[float, float]] = {}
        # Each node -> {nearby head: distance}, for the other heads that could affect the node's invariant.
        self._heard: dict[str, dict[str, float]] = {}
        self._audiences: dict[str, list[str]] = {}
        self._interest: dict[str, float] | None = None
        self._market: Market | None = None

    def force(self, name: str, is_head: bool, radius_ms: float) -> None:
        """Set a node's role and radius, even to values that break the invariant."""
        self.radii[name] = radius_ms
        self._set_role(name, is_head)

    def activate(self, name: str) -> bool:
        """Recompute one node's radius, and flip its role if its invariant is broken (the paper's Algorithm I).

        Return whether the role or the radius changed.
        """
        was_head = name in self.heads
        previous = self.radii.pop(name, None)
        is_head = False
        if name in self._prepare():
            self._take_radius(name, was_head, previous)
            is_head = was_head if self._holds(name) else not was_head
        if is_head != was_head:
            self._change_role(name, is_head, self._broken_rule(name))
        return (is_head, self.radii.get(name)) != (was_head, previous)

    def run_round(self, order: Iterable[str] | None = None, progress: RoundProgress | None = None) -> bool:
        """Activate each node once, and return whether anything changed.

        `order` replaces the seeded random order, and may name a node more than once.
        """
        names = list(order) if order is not None else self._rng.sample(self.problem.names, len(self.problem.names))
        changed = False
        for done, name in enumerate(names, 1):
            changed |= self.activate(name)
            if progress and (done % 256 == 0 or done == len(names)):
                progress(self.rounds + 1, done, len(names))
        if self.moves and not changed and order is None:
            changed = self._make_moves()
        if changed:
            self.rounds += 1
        return changed

    def settle(self, progress: RoundProgress | None = None) -> int:
        """Run until a round changes nothing, and return the number of rounds that had changes.

        The paper's Theorem 3 guarantees that this ends.
        """
        start = self.rounds
        while self.run_round(progress=progress):
            pass
        return self.rounds - start

    def invariant_holds(self) -> bool:
        """Whether the invariant holds at every node, with a radius that is right for the present distances."""
        return next(self.disturbed(), None) is None

    def disturbed(self) -> Iterator[str]:
        """Yield the nodes whose radius is outside its allowed range, or whose invariant is broken."""
        bands = self._prepare()
        yield from self.heads - bands.keys()
        for name, (low, high) in bands.items():
            if not (low <= self.radii.get(name, math.nan) <= high and self._holds(name)):
                yield name

    def cost(self) -> float:
        return self.problem.cost(self.heads)

    def states(self) -> list[NodeState]:
        """Return every node's state, sorted by name. This is slower than `cost`, because it counts each node's view."""
        problem = self.problem
        nearest = problem.distances.nearest(self.heads)
        costs = problem.node_costs(self.heads)
        heads = {name: nearest.get(name, (math.inf, None)) for name in problem.names}
        needs = {
            name: max(
                self.profile.beta * self.radii.get(name, 0.0),
                problem.exact_radii.get(name, 0.0),
                problem.dual_radii[name],
                heads[name][0],
            )
            for name in problem.names
        }
        views = (self._market or problem.distances).count_within(needs)
        return [
            NodeState(
                name=name,
                is_head=name in self.heads,
                radius_ms=self.radii.get(name),
                head=head,
                distance_ms=distance,
                view_size=views[name],
                cost=costs[name],
                lower_bound=lower_bound_term(problem.demands[name], problem.dual_radii[name]),
            )
            for name, (distance, head) in heads.items()
        ]

    def _take_radius(self, name: str, is_head: bool, previous: float | None) -> None:
        band = self._bands[name]
        self.radii[name] = (head_radius if self.moves and is_head else radius_in_band)(band, previous)
        if self.moves and not is_head and not self._holds(name):
            self.radii[name] = band[1]

    def _change_role(self, name: str, is_head: bool, reason: str) -> None:
        self._set_role(name, is_head)
        self.changes[name] += 1
        self.on_role_change(name, is_head, reason)
        if self.moves and name in self._bands:
            self._take_radius(name, is_head, self.radii[name])

    def _make_moves(self) -> bool:
        """Open, close or replace heads where that lowers the cost, and return whether there was any such move.

        The greatest saving goes first, as it does among real daemons.
        """
        if self._market is None:
            self._market = Market(
                self.problem, self.profile.beta, self._prepare(), self.heads, self.radii, self._margin
            )
        offers = self._market.offers()
        for name in offers:
            if move := self._market.move(name):
                self.radii[name] = move.radius_ms
                action = f"replace {move.replaced}" if move.kind == "replace" else move.kind
                self._change_role(name, move.kind != "close", f"move: to {action} saves {brief(move.saving)}")
                if move.kind == "replace":
                    self._change_role(str(move.replaced), False, f"move: {name} replaces this head")
                self._market.refresh()
                self.on_move(name, move)
        return bool(offers)

    def _holds(self, name: str) -> bool:
        return holds(name in self.heads, self.radii[name], self.profile.beta, self._heads_heard_by(name))

    def _heads_heard_by(self, name: str) -> Iterator[Head]:
        return (Head(head, self.radii[head], distance) for head, distance in self._heard[name].items())

    def _broken_rule(self, name: str) -> str:
        """Return the reason, for the trace, why the node `name` is about to change its role."""
        if name not in self._bands:
            return "this node may not be a head"
        radius_ms = self.radii[name]
        if name in self.heads and (rival := head_within(SEPARATION, radius_ms, self._heads_heard_by(name))):
            return f"rule 2: {rival.name}, a head of no larger radius, is within {brief(SEPARATION * radius_ms)} ms"
        return f"rule 1: no head of no larger radius is within {brief(self.profile.beta * radius_ms)} ms"

    def _prepare(self) -> dict[str, tuple[float, float]]:
        """Return the (lowest, highest) allowed radius of each node that may be a head.

        The first call for a problem also fills `_heard`, the table of the heads near each node.

        Heads are few, so that table is filled by a search from each head, and not by a search from each node.
        """
        if self._interest is None:
            problem = self.problem
            self._bands = {
                i: self.profile.band(problem.opening_costs[i], problem.around(i)) for i in problem.candidates
            }
            ranges_ms = {name: self.profile.beta * high for name, (_, high) in self._bands.items()}
            self._interest = problem.distances.interest(ranges_ms)
            self._heard = {name: {} for name in problem.names}
            for head in sorted(self.heads):
                self._set_role(head, True)
        return self._bands

    def _set_role(self, name: str, is_head: bool) -> None:
        for other in self._audiences.pop(name, ()):
            del self._heard[other][name]
        if not is_head:
            self.heads.discard(name)
            return
        self.heads.add(name)
        if self._interest is not None:
            audience = {other: d for d, other in self.problem.distances.audience(name, self._interest) if other != name}
            self._audiences[name] = list(audience)
            for other, distance in audience.items():
                self._heard[other][name] = distance
