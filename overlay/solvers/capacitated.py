"""Solve for the optimum when heads have a limit on their clients, using the HiGHS solver.

y_i = 1 makes node i a head, which serves itself. x_ij ≤ y_i assigns client j to head i, and Σ_j x_ij ≤ N_i·y_i limits
head i to N_i clients, called its seats. With the heads fixed this is an assignment problem, so only the y must be
integers. A node with no demand needs no head, and takes no seat.
"""

import math
from collections.abc import Set

import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment
from scipy.sparse import coo_matrix

from .mettu_plaxton import mettu_plaxton
from .milp import GAP, check_pairs, run_highs
from .problem import Problem


def solve(problem: Problem, time_limit_s: float) -> tuple[frozenset[str], float, float]:
    """Return the best heads found, their cost and a lower bound.

    The cost and the bound are infinite if the heads cannot take all clients.
    """
    pairs = _pairs(problem)
    heads, cost = _first_guess(problem)
    bound = problem.lower_bound()
    if math.isfinite(cost) and cost > bound * (1 + GAP):
        found, found_bound, _ = run_highs(problem, *_programme(problem, pairs), cost, time_limit_s)
        bound = max(bound, found_bound)
        if (found_cost := seated_cost(problem, found)) < cost:
            heads, cost = found, found_cost
    return heads, cost, bound if math.isfinite(cost) and cost > bound * (1 + GAP) else cost


def seated_cost(problem: Problem, heads: Set[str]) -> float:
    """Return the cost of the cheapest assignment of clients to `heads` that respects the heads' client limits.

    The cost is infinite if some client cannot be assigned.
    """
    clients = [name for name in problem.names if problem.demands[name] and name not in heads]
    limited = {head: seats for head, seats in problem.capacities.items() if head in heads and seats < len(clients)}
    # Build an assignment matrix with a row per client. A head limited to N clients gets N columns. Each client also
    # gets a column of its own, which stands for the nearest of the heads that have room for all clients.
    roomy = problem.distances.nearest(heads - limited.keys())
    distances = np.full((len(clients), len(clients)), math.inf)
    np.fill_diagonal(distances, [roomy.get(name, (math.inf,))[0] for name in clients])
    columns = [distances]
    for head, seats in limited.items():
        away = {name: distance for distance, name in problem.distances.around(head)}
        columns.append(np.repeat([[away.get(name, math.inf)] for name in clients], seats, axis=1))
    prices = np.hstack(columns) * np.reshape([problem.demands[name] for name in clients], (-1, 1))
    try:
        paid = prices[linear_sum_assignment(prices)]
    except ValueError:  # scipy raises this if no assignment is feasible
        return math.inf
    return math.fsum([*paid, *(problem.opening_costs[head] for head in heads)])


def _first_guess(problem: Problem) -> tuple[frozenset[str], float]:
    """Return a starting solution and its cost: the Mettu-Plaxton heads, plus more heads until all clients fit."""
    heads = mettu_plaxton(problem)
    spare = sorted(set(problem.candidates) - heads, key=lambda name: (problem.exact_radii[name], name))
    while math.isinf(cost := seated_cost(problem, heads)) and spare:
        more = 1 + len(heads) // 4
        heads, spare = heads.union(spare[:more]), spare[more:]
    return heads if math.isfinite(cost) else frozenset(), cost


def _pairs(problem: Problem) -> list[tuple[str, str, float]]:
    """Return each (client, head, price), omitting those where the client would pay less by becoming a head."""
    pairs = []
    for name in filter(problem.demands.__getitem__, problem.names):
        for distance, head in problem.distances.around(name):
            if (price := problem.demands[name] * distance) > problem.opening_costs[name]:
                break
            if head != name and problem.opening_costs[head] < math.inf:
                pairs.append((name, head, price))
        check_pairs(len(pairs))
    return pairs


def _programme(problem: Problem, pairs: list[tuple[str, str, float]]) -> tuple[list[float], list[LinearConstraint]]:
    y = {name: i for i, name in enumerate(problem.candidates)}
    row = {name: j for j, name in enumerate(filter(problem.demands.__getitem__, problem.names))}
    seats = {name: min(problem.capacities.get(name, len(row)), len(row)) for name in y}
    x = list(enumerate(pairs, len(y)))

    def constraint(entries: list[tuple[int, int, int]], low: float, high: float) -> LinearConstraint:
        rows, columns, values = zip(*entries, strict=True)
        return LinearConstraint(coo_matrix((values, (rows, columns)), (max(rows) + 1, len(y) + len(x))), low, high)

    served = [(row[client], k, 1) for k, (client, _, _) in x] + [(row[name], y[name], 1) for name in y if name in row]
    seated = [(y[head], k, 1) for k, (_, head, _) in x] + [(i, i, -seats[name]) for name, i in y.items()]
    opened = [entry for k, (_, head, _) in x for entry in ((k, k, 1), (k, y[head], -1))]
    # Require the open heads' total capacity to cover all clients. The other constraints imply this, but stating it lets
    # the solver derive a minimum number of heads.
    enough = [(0, i, seats[name] + 1) for name, i in y.items()]
    constraints = [constraint(served, 1, 1), constraint(enough, len(row), math.inf)]
    constraints += [constraint(entries, -math.inf, 0) for entries in (seated, opened) if entries]
    return [*(problem.opening_costs[name] for name in y), *(price for _, _, price in pairs)], constraints
