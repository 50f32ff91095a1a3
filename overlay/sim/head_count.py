"""Search for the opening cost that elects about a given number of heads."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from ..protocol.settings import MAX_AMOUNT
from .plan import Plan, Progress, no_progress
from .simulation import Simulation

LEAST_COST = 1e-6
ROUNDS_TRIES = 30
PACKETS_TRIES = 6  # fewer tries in the packets model, where each try simulates a whole cold start
NEAR_ENOUGH = 0.05  # stop when the number of heads is within this fraction of the number wanted


def opening_cost_for(heads: int, plan: Plan, progress: Progress = no_progress) -> float:
    """Return a default opening cost that elects about `heads` heads. Nodes with a cost of their own keep it.

    The fast round model finds a rough value, and the plan's model then refines it.
    """
    nodes = len(plan.topology.graph)
    if not 1 <= heads <= nodes:
        raise InputError(f"the number of heads must be from 1 to the {nodes} nodes that there are, not {heads}")
    if len(plan.opening_costs) == nodes:
        raise InputError("every node has an opening cost of its own, so there is none to choose for a number of heads")

    def counter(model: str) -> Callable[[float], int]:
        def count(opening_cost: float) -> int:
            trial = Simulation(
                replace(plan, model=model, opening_cost=opening_cost),
                lambda stage, share: progress(f"trying opening cost {opening_cost:g}: {stage}", share),
            )
            return trial.cold_start()

        return count

    found = _search(counter("rounds"), heads, start=100.0, factor=8.0, tries=ROUNDS_TRIES)
    return found if plan.model == "rounds" else _search(counter(plan.model), heads, found, 1.4, PACKETS_TRIES)


def _search(count: Callable[[float], int], wanted: int, start: float, factor: float, tries: int) -> float:
    """Find the opening cost for which `count(cost)`, the number of heads, is nearest to `wanted`.

    Multiply or divide the cost by `factor` until `wanted` is bracketed, and then bisect.

    A higher cost usually gives fewer heads, but not always, so the best cost of all those tried is returned.
    """
    misses: dict[float, int] = {}
    too_low = too_high = None
    cost = start
    while cost not in misses and len(misses) < tries:
        heads = count(cost)
        misses[cost] = abs(heads - wanted)
        if misses[cost] <= NEAR_ENOUGH * wanted:
            break
        if heads > wanted:
            too_low = cost
        else:
            too_high = cost
        farther = cost * factor if too_low else cost / factor
        cost = math.sqrt(too_low * too_high) if too_low and too_high else farther
        # Round to three significant digits, so that the printed cost is exactly the one that was run.
        cost = float(f"{min(max(cost, LEAST_COST), MAX_AMOUNT):.3g}")
    return min(misses, key=lambda tried: misses[tried])
