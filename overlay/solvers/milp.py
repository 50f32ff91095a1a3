"""Facility location as a mixed-integer programme, solved by HiGHS.

y_i = 1 opens head i, and x_ij ≤ y_i assigns client j to it. To keep the model small, a client gets an x only for the
candidates within its range, plus one variable for "some head farther away", priced at the nearest such candidate. This
can only underestimate a cost. So the solver's bound holds for any ranges, and its answer is optimal if the true cost
equals that bound.
"""

import contextlib
import ctypes
import math
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix

from ..election.radius import exact_radius
from ..errors import InputError
from .mettu_plaxton import mettu_plaxton
from .problem import Problem

MAX_PAIRS = 300_000
GAP = 1e-7  # a cost within this share of the bound counts as proven
SCALED_COST = 1e4  # each problem is scaled to about this cost, because the solver's tolerances are absolute
# With direct distances, the clients' ranges (see `_ranges`) may be too short, so the solver may be rerun with wider
# ones. These are the fractions of the time limit that each run gets.
DIRECT_TIME_SHARES = (0.6, 0.2, 0.2)
# Serialises solves. Each one redirects the process's standard output, and two at once could leave it redirected.
_ONE_AT_A_TIME = threading.Lock()


def solve(problem: Problem, time_limit_s: float) -> tuple[frozenset[str], float]:
    """Return the best heads found, and a lower bound, which equals their cost if they are optimal.

    Every client with demand must be able to reach some candidate.
    """
    heads = mettu_plaxton(problem)
    cost = problem.cost(heads)
    bound = problem.lower_bound()
    ranges_ms = _ranges(problem)
    for share in DIRECT_TIME_SHARES if problem.direct else (1.0,):
        if cost <= bound * (1 + GAP):
            break
        found, found_bound, finished = _solve_within(problem, ranges_ms, cost, share * time_limit_s)
        bound = max(bound, found_bound)
        if (found_cost := problem.cost(found)) < cost:
            heads, cost = found, found_cost
        if not finished:
            break
        nearest = problem.distances.nearest(found)
        for name, range_ms in ranges_ms.items():
            ranges_ms[name] = math.inf if nearest.get(name, (math.inf,))[0] > range_ms else 1.25 * range_ms
    return heads, cost if cost <= bound * (1 + GAP) else bound


def _ranges(problem: Problem) -> dict[str, float]:
    """Return, for each client, an upper bound on the distance to its head in an optimum. Assumes metric distances.

    Proof: if a candidate is at least D from every head, opening it saves at least Σ c·max(0, D − 2d), summed over
    clients with demand c at distance d. In an optimum that saving cannot exceed the opening cost f, so D is at most
    twice the candidate's `exact_radius` for the cost f/2.
    """
    gaps = {i: 2 * exact_radius(problem.opening_costs[i] / 2, problem.around(i)) for i in problem.candidates}
    ranges_ms = {}
    for name in filter(problem.demands.__getitem__, problem.names):
        range_ms = math.inf
        for distance, other in problem.distances.around(name):
            if distance >= range_ms:
                break
            range_ms = min(range_ms, distance + gaps.get(other, math.inf))
        ranges_ms[name] = range_ms * (1 + 1e-9)
    return ranges_ms


def _solve_within(
    problem: Problem, ranges_ms: dict[str, float], known_cost: float, time_limit_s: float
) -> tuple[frozenset[str], float, bool]:
    """Solve with clients limited to `ranges_ms`. Returns the heads, a lower bound, and whether the solver finished."""
    index = {name: i for i, name in enumerate(problem.candidates)}
    prices = [problem.opening_costs[name] for name in index]
    client_of: list[int] = []  # the client of each x variable; these come after the y variables
    pairs: list[tuple[int, int]] = []  # the columns of x_ij and y_i
    for j, (name, range_ms) in enumerate(ranges_ms.items()):
        for distance, other in problem.distances.around(name):
            if other in index:
                client_of.append(j)
                prices.append(problem.demands[name] * distance)
                if distance > range_ms:
                    break
                pairs.append((len(prices) - 1, index[other]))
        check_pairs(len(pairs))
    size = len(prices)
    served = csr_matrix((np.ones(len(client_of)), (client_of, range(len(index), size))), shape=(len(ranges_ms), size))
    rows = np.repeat(range(len(pairs)), 2)
    opened = csr_matrix((np.tile([1.0, -1.0], len(pairs)), (rows, np.ravel(pairs))), shape=(len(pairs), size))
    constraints = [LinearConstraint(served, 1, 1), LinearConstraint(opened, ub=0)]
    return run_highs(problem, prices, constraints, known_cost, time_limit_s)


def check_pairs(pairs: int) -> None:
    if pairs > MAX_PAIRS:
        raise InputError(
            f"the optimum would weigh over {MAX_PAIRS} pairs of client and head; "
            "use fewer nodes, a lower opening cost, or the lower bound"
        )


def run_highs(
    problem: Problem, prices: list[float], constraints: list[LinearConstraint], known_cost: float, time_limit_s: float
) -> tuple[frozenset[str], float, bool]:
    """Run the solver, and return the heads, a lower bound, and whether it finished.

    The first entries of `prices` must be the candidates' y variables.
    """
    scale = SCALED_COST / known_cost
    # Call HiGHS from a new thread each time. It keeps a thread pool for each calling thread, and a forked worker of a
    # sweep would inherit that pool without its threads, and hang.
    with _ONE_AT_A_TIME, _silenced_stdout(), ThreadPoolExecutor(1) as new_thread:
        result = new_thread.submit(
            milp,
            # Capping the prices is safe: no optimum includes a price above the total cost of a known solution.
            np.minimum(prices, 2 * known_cost) * scale,
            constraints=constraints,
            integrality=np.arange(len(prices)) < len(problem.candidates),
            bounds=Bounds(0, 1),
            options={"time_limit": time_limit_s, "mip_rel_gap": GAP / 10},
        ).result()
    if result.x is None:
        return frozenset(), 0.0, False
    heads = frozenset(name for i, name in enumerate(problem.candidates) if result.x[i] > 0.5)
    return heads, float(result.mip_dual_bound) / scale, result.status == 0


@contextlib.contextmanager
def _silenced_stdout() -> Iterator[None]:
    """Discard standard output. Some HiGHS releases always print a debugging line from C, which would spoil --json."""
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
