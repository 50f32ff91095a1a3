"""The two profiles, `paper` and `tuned`. Each is a set of constants for the same invariant."""

from collections.abc import Callable
from dataclasses import dataclass

from .radius import TUNED_BAND, TUNED_COST_SHARE, Around, paper_radius, radius_in_band, tuned_band


@dataclass(frozen=True)
class Profile:
    name: str
    beta: float  # a client has a head within beta · radius
    spacing: float  # Of two claimants within spacing · radius, one gives way. It lies between 2 and beta.
    proven_ratio: float  # The proven bound on cost / optimum wherever the invariant holds.
    band: Callable[[float, Around], tuple[float, float]]  # the least and the greatest radius allowed

    def radius(self, opening_cost: float, around: Around, previous: float | None = None) -> float:
        return radius_in_band(self.band(opening_cost, around), previous)


def _paper_band(opening_cost: float, around: Around) -> tuple[float, float]:
    radius = paper_radius(opening_cost, around)
    return radius, radius


PAPER = Profile("paper", 4.0, 4.0, 17.0, _paper_band)
# The spacing is 2.2: heads 2.2·r apart cost less than heads 2.5·r apart, and keep a margin over rule 2's limit of 2·r.
TUNED = Profile("tuned", 2.5, 2.2, (1 + 2.5 * TUNED_BAND) / TUNED_COST_SHARE, tuned_band)
PROFILES = {profile.name: profile for profile in (TUNED, PAPER)}
