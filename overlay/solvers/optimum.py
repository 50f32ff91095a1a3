"""Find the best possible heads, or bounds on their cost if the solver runs out of time."""

import math
from dataclasses import dataclass
from importlib.util import find_spec

from ..errors import InputError
from . import exhaustive
from .problem import Problem

MAX_NODES = 2_000
DEFAULT_TIME_LIMIT_S = 60.0


@dataclass(frozen=True)
class Optimum:
    """The solver's result. The true optimum lies between `lower_bound` and `cost`.

    Both are infinite if no choice of heads serves all demand.
    """

    heads: frozenset[str]  # the best heads found
    cost: float  # the cost of those heads
    lower_bound: float

    @property
    def proven(self) -> bool:
        return self.lower_bound == self.cost


def optimum(problem: Problem, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> Optimum:
    """Solve `problem`. Raises InputError at once if it is too large, or needs scipy and that is not installed."""
    size = len(problem.names)
    if not time_limit_s > 0:
        raise InputError(f"the time limit of the optimum must be above 0 s, not {time_limit_s:g}")
    if size <= exhaustive.MAX_NODES and not problem.capacities:
        heads = exhaustive.exhaustive_heads(problem)
        cost = problem.cost(heads)
        return Optimum(heads, cost, cost)
    if size > MAX_NODES:
        raise InputError(f"the optimum is solved for up to {MAX_NODES} nodes, not {size}; use the lower bound")
    if not find_spec("scipy"):
        what = "with capacities" if problem.capacities else f"of over {exhaustive.MAX_NODES} nodes"
        raise InputError(f"the optimum {what} needs scipy: `pip install '.[lab]'` in a clone")
    if problem.lower_bound() == math.inf:
        return Optimum(frozenset(), math.inf, math.inf)
    if problem.capacities:
        from . import capacitated

        return Optimum(*capacitated.solve(problem, time_limit_s))
    from .milp import solve

    heads, bound = solve(problem, time_limit_s)
    return Optimum(heads, problem.cost(heads), bound)
