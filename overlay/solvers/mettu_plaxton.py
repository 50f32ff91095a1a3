"""Mettu and Plaxton's central algorithm, on which the election is based.

On a metric, its cost is at most 3 times the optimum.
"""

import math

from .problem import Problem


def mettu_plaxton(problem: Problem) -> frozenset[str]:
    """In order of exact radius, open each node that has no head within twice that radius."""
    heads: set[str] = set()
    for radius, name in sorted((radius, name) for name, radius in problem.exact_radii.items()):
        # An infinite radius means that there is no demand in reach, and so no use for a head.
        if radius < math.inf and not any(other in heads for _, other in problem.distances.within(name, 2 * radius)):
            heads.add(name)
    if problem.direct:
        # Without the triangle inequality, a head near a client's neighbour may be out of the client's own reach.
        served = set(problem.distances.nearest(heads))
        for name in problem.names:
            if problem.demands[name] and name not in served:
                in_reach = (other for _, other in problem.distances.around(name) if other in problem.exact_radii)
                if (head := next(in_reach, None)) is not None:
                    heads.add(head)
                    served.update(other for _, other in problem.distances.around(head))
    return frozenset(heads)
