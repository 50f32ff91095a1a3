"""The optimum of a small problem by branch and bound, with nothing but Python."""

import math

from .problem import Problem

MAX_NODES = 20


def exhaustive_heads(problem: Problem) -> frozenset[str]:
    """Return the cheapest set of heads. Clients that no candidate can reach are ignored."""
    servable = problem.distances.nearest(problem.candidates)
    clients = [name for name in problem.names if problem.demands[name] and name in servable]
    # `pays[i][j]` is client j's cost if candidate i serves it.
    # `least[i][j]` is client j's lowest cost at candidate i or any later candidate.
    pays = []
    for candidate in problem.candidates:
        reach = {name: distance for distance, name in problem.distances.around(candidate)}
        pays.append([problem.demands[name] * reach.get(name, math.inf) for name in clients])
    unserved = [math.inf] * len(clients)
    least = [unserved]
    for row in reversed(pays):
        least.insert(0, list(map(min, row, least[0])))
    best_cost, best_heads = math.inf, frozenset[str]()

    def decide(index: int, heads: frozenset[str], opened: float, paying: list[float]) -> None:
        nonlocal best_cost, best_heads
        bound = opened + sum(map(min, paying, least[index]))
        if bound >= best_cost:
            return
        if index == len(pays):
            best_cost, best_heads = bound, heads
            return
        candidate = problem.candidates[index]
        opening_cost = problem.opening_costs[candidate]
        # Try opening this candidate only if it saves more than it costs now: its saving can only shrink as others open.
        if sum(now - then for now, then in zip(paying, pays[index], strict=True) if then < now) > opening_cost:
            decide(index + 1, heads | {candidate}, opened + opening_cost, list(map(min, paying, pays[index])))
        decide(index + 1, heads, opened, paying)

    decide(0, frozenset(), 0.0, unserved)
    return best_heads
