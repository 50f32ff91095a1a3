"""Reference costs for judging an election: the lower bound, the optimum, and Mettu-Plaxton rerun on each change."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..errors import InputError
from ..solvers.mettu_plaxton import mettu_plaxton
from ..solvers.optimum import Optimum, optimum
from ..solvers.problem import Problem
from .plan import Progress, no_progress
from .world import World


class Reference(NamedTuple):
    lower_bound: float
    solved: Optimum | None
    recomputed_heads: frozenset[str]
    recomputed_cost: float
    recomputed_role_changes: int  # Mettu-Plaxton's role changes in total since the network's first state

    @property
    def optimum(self) -> float | None:
        return self.solved.cost if self.solved and self.solved.proven else None

    @property
    def too_few_seats(self) -> bool:
        """Whether the client limits (--max-clients) make it impossible to serve every client.

        This shows as an infinite optimum beside a finite lower bound, because the bound ignores those limits.
        """
        return self.optimum == math.inf and math.isfinite(self.lower_bound)


class Baseline:
    """Computes and caches a `Reference` for each state of the network.

    Runs that differ only in their profile may share one baseline.
    """

    def __init__(self, limit_s: float | None = None, progress: Progress = no_progress, *, insist: bool = True) -> None:
        """`limit_s` is the solver's time for each state, and None skips the solver.

        If the solver refuses the problem, its error is raised when `insist` is true, and otherwise becomes a notice.
        """
        self.references: list[Reference] = []
        self._limit_s = limit_s
        self._progress = progress
        self._insist = insist
        self._refusal: InputError | None = None

    def notices(self) -> list[str]:
        notices = [f"going on without the optimum: {self._refusal}"] if self._refusal else []
        if late := sum(at.solved is not None and not at.solved.proven for at in self.references):
            when = f" in {late} of the network's {len(self.references)} states" if len(self.references) > 1 else ""
            notices.append(f"the solver has only a bound on the optimum{when}: raise --time-limit {self._limit_s:g}")
        if any(at.too_few_seats for at in self.references):
            notices.append("no choice of heads has a seat for every client: raise --max-clients, or allow more heads")
        return notices

    def at(self, world: World) -> Reference:
        """Return the reference for the world's current state.

        Call this for every version of the world, in order, because role changes are counted from one to the next.
        """
        if world.version == len(self.references):
            self.references.append(self._measure(world))
        return self.references[world.version]

    def _measure(self, world: World) -> Reference:
        problem = world.problem
        role_changes = 0
        solved = self._solve(problem)
        heads = mettu_plaxton(problem)
        if self.references:
            before = self.references[-1]
            # Count the nodes that became or stopped being heads. Leave out crashed heads, as the daemons' count does.
            role_changes = before.recomputed_role_changes + len((before.recomputed_heads - world.down) ^ heads)
        return Reference(problem.lower_bound(), solved, heads, problem.cost(heads), role_changes)

    def _solve(self, problem: Problem) -> Optimum | None:
        if self._limit_s is None or self._refusal:
            return None
        if not self.references:
            self._progress("solving for the optimum", None)
        try:
            return optimum(problem, self._limit_s)
        except InputError as refusal:
            if self._insist:
                raise
            self._refusal = refusal
            return None
