"""`--model rounds`. The model has no clock: after each change, rounds run until the invariant holds again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence, Set

from ...election.invariant import SEPARATION
from ...election.profiles import PROFILES, Profile
from ...protocol.status import Role
from ...solvers.problem import Problem
from ..outcome import NodeResult
from ..plan import Plan, Progress
from ..rounds import Rounds
from ..scenario import Step
from ..trace import Trace
from ..world import World
from .base import Ending

ROUNDING = 1e-9  # allows for float error: a path's length differs slightly when summed from the other end


class RoundsModel:
    unit = "rounds"

    def __init__(self, plan: Plan, world: World, trace: Trace, progress: Progress) -> None:
        self._world = world
        self._trace = trace
        self._progress = progress
        self._rounds = Rounds(world.problem, PROFILES[plan.profile], plan.seed, moves=plan.moves)
        self._rounds.on_role_change = self._note_role_change
        self._framed = bool(plan.script and plan.script.framed)
        self._cold_start_rounds = 0
        self._now_s = 0.0
        self._rounds_before_event = 0

    @property
    def role_changes(self) -> int:
        return self._rounds.role_changes

    def cold_start(self) -> Iterator[float]:
        self._progress("finding radii", None)
        while self._rounds.run_round(progress=lambda n, done, total: self._progress(f"round {n}", done / total)):
            self._cold_start_rounds += 1
            yield self._cold_start_rounds
        yield self._cold_start_rounds + 1

    def advance(self, to_s: float) -> Iterator[float]:
        self._now_s = to_s
        yield to_s

    def apply(self, steps: Sequence[Step]) -> None:
        self._rounds.update(self._world.problem)
        self._rounds_before_event = self._rounds.rounds
        if self._framed:
            # In a series, or with moving nodes, a step changes every link a little, so it has no obvious origin. As the
            # paper does, take as its origins the nodes whose radius or invariant the step broke.
            self._trace.narrow_origins(self._rounds.disturbed())
        self._rounds.settle()

    def count_heads(self) -> int:
        return len(self._rounds.heads)

    def cost(self) -> float:
        return self._rounds.cost()

    def finish(self) -> Ending:
        rounds = self._rounds
        nodes = [
            NodeResult(s.name, "head" if s.is_head else "client", s.radius_ms, s.head, s.distance_ms, s.view_size)
            for s in rounds.states()
        ]
        found = list(violations(rounds.problem, rounds.profile, rounds.heads, rounds.radii))
        return Ending(nodes, found, settled=True, rounds=self._cold_start_rounds)

    def _note_role_change(self, name: str, is_head: bool, reason: str) -> None:
        round_number = self._rounds.rounds - self._rounds_before_event + 1
        role: Role = "head" if is_head else "client"
        self._trace.note(self._now_s, round_number, name, role, self._rounds.radii.get(name), reason)


def violations(problem: Problem, profile: Profile, heads: Set[str], radii: Mapping[str, float]) -> Iterator[str]:
    """Yield each violation of the invariant. This searches afresh, and trusts none of the round model's caches."""

    def smaller_heads(name: str, reach_ms: float) -> Iterator[str]:
        near = (other for _, other in problem.distances.within(name, reach_ms) if other != name and other in heads)
        return (other for other in near if radii.get(other, 0.0) <= radii[name])

    for name in sorted(heads - set(problem.candidates)):
        yield f"{name} is a head, and may not be one"
    nearest = problem.distances.nearest(heads)
    for name in problem.candidates:
        radius_ms = radii[name]
        low, high = profile.band(problem.opening_costs[name], problem.around(name))
        if not low <= radius_ms <= high:
            yield f"{name} has radius {radius_ms:g}, not between {low:g} and {high:g}"
        if name in heads:
            reach_ms = SEPARATION * radius_ms
            for rival in smaller_heads(name, reach_ms):
                # Measure again from the other head, because float rounding may give a slightly different distance.
                if any(other == name for _, other in problem.distances.within(rival, reach_ms)):
                    yield f"head {name} has {rival}, a head of no larger radius, within {reach_ms:g} ms"
            continue
        reach_ms = profile.beta * radius_ms * (1 + ROUNDING)
        distance_ms, head = nearest.get(name, (math.inf, name))
        # Try the nearest head first: it usually satisfies the invariant, and then no search is needed.
        served_by_nearest = distance_ms <= reach_ms and radii.get(head, 0.0) <= radius_ms
        if not served_by_nearest and not any(smaller_heads(name, reach_ms)):
            yield f"client {name} has no head of no larger radius within {reach_ms:g} ms"
