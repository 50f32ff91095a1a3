"""Mettu and Plaxton's central algorithm, on which the election is based.

On a metric, its cost is at most 3 times the optimum.
"""

import math

from .problem import Problem


def mettu_plaxton(problem: Problem) -> frozenset[str]:
    """Visit the nodes from the smallest exact radius up, and make each a head if none is within twice its radius."""
    heads: set[str] = set()
    for radius, name in sorted((radius, name) for name, radius in problem.exact_radii.items()):
        # Skip a node with an infinite radius: it can reach no demand, so it would be useless as a head.
        if radius < math.inf and not any(other in heads for _, other in problem.distances.within(name, 2 * radius)):
            heads.add(name)
    if problem.direct:
        # Direct distances may break the triangle inequality, so some clients may still reach no head. Open the nearest
        # candidate for each of them.
        served = set(problem.distances.nearest(heads))
        for name in problem.names:
            if problem.demands[name] and name not in served:
                in_reach = (other for _, other in problem.distances.around(name) if other in problem.exact_radii)
                if (head := next(in_reach, None)) is not None:
                    heads.add(head)
                    served.update(other for _, other in problem.distances.around(head))
    return frozenset(heads)
