"""A node's radius, from the demand around it.

`around` lists (distance in ms, demand) for the nodes in view, the node itself included, nearest first.
"""

import math
from collections.abc import Iterable

Around = Iterable[tuple[float, float]]

# The limits on a radius, which an opening cost or a demand of 0 would otherwise put at 0 or at infinity.
RADIUS_FLOOR_MS = 2.0**-10
RADIUS_CEILING_MS = 2.0**60  # Far above the radius of any finite cost, since clamped radii would tie.

# σ: the ball around a node grows until the demand inside it pays this share of the opening cost. A share below 1 gives
# smaller radii, which makes up for the invariant letting a head be several radii away.
TUNED_COST_SHARE = 0.35
TUNED_BAND = 1.5  # γ: a radius may be up to this many times the ball's size ρ before it is reset.
TUNED_STEPS_PER_DOUBLING = 8


def clamp(radius_ms: float) -> float:
    return min(max(radius_ms, RADIUS_FLOOR_MS), RADIUS_CEILING_MS)


def exact_radius(opening_cost: float, around: Around) -> float:
    """Mettu and Plaxton's r*: the r with Σ c·max(0, r − d) = f. Infinite if there is no demand."""
    if opening_cost == 0:
        return 0.0
    radius, weight, moment = math.inf, 0.0, 0.0
    for distance, demand in around:
        if distance >= radius:
            break
        weight += demand
        moment += demand * distance
        if weight > 0:
            radius = (opening_cost + moment) / weight
    return radius


def paper_radius(opening_cost: float, around: Around) -> float:
    """The radius of the paper's Lemma 1: 2r, where r is the least power of two for which the following holds.

    r times the demand within the distance r is at least the opening cost.
    """
    if opening_cost == 0:
        return RADIUS_FLOOR_MS
    # The product grows with the ball, so find the least real ball that suffices and round it up.
    ball, weight = math.inf, 0.0
    for distance, demand in around:
        if distance >= ball:
            break
        weight += demand
        if weight > 0:
            ball = max(distance, opening_cost / weight)
    mantissa, exponent = math.frexp(clamp(2 * ball))
    return 2.0 ** (exponent - 1 if mantissa == 0.5 else exponent)


def tuned_band(opening_cost: float, around: Around) -> tuple[float, float]:
    """The radii for which the tuned profile's bound holds: ρ to γ·ρ, with ρ = r*(σ·f)."""
    rho = exact_radius(TUNED_COST_SHARE * opening_cost, around)
    return clamp(rho), clamp(TUNED_BAND * rho)


def radius_in_band(band: tuple[float, float], previous: float | None) -> float:
    """Keep the previous radius if it is within `band`, or else take the power of 2^(1/8) nearest the band's middle."""
    low, high = band
    if previous is not None and low <= previous <= high:
        return previous
    return min(max(_step(round(_steps(math.sqrt(low * high)))), low), high)


def step_above(radius_ms: float) -> float:
    """The least power of 2^(1/8) that is no smaller than `radius_ms`."""
    nearest = round(_steps(radius_ms))
    return _step(nearest) if _step(nearest) >= radius_ms else _step(nearest + 1)


def _steps(radius_ms: float) -> float:
    return math.log2(radius_ms) * TUNED_STEPS_PER_DOUBLING


def _step(index: int) -> float:
    return math.pow(2.0, index / TUNED_STEPS_PER_DOUBLING)
