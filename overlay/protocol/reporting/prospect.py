"""At which opening cost this node would be a head. No other node can tell, as none knows this one's distances.

The node tries lower and lower costs on its present view, by the election's own rules. No state changes.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ...election.invariant import SEPARATION
from ...election.profiles import PROFILES
from ..election.prices import plan_move
from ..election.survey import Survey, take_survey
from ..settings import MAX_AMOUNT, Settings
from ..wire.announcement import Announcement, Flag
from ..wire.payloads import Prospect

STEP = 0.85  # between the costs that are tried
MAX_STEPS = 60
DEAREST = 8  # the first try is at most this many times the dearest head's cost, or the default one
CLEARLY = 0.95  # of a limit on a distance, since round trips and radii drift


def prospect_of(survey: Survey, own: Announcement, head: int | None) -> Prospect:
    """The prospect of this node, which is no head. `head` is the head that it is asked to replace."""
    cost, replaces = _winning_cost(survey, own, head)
    move = plan_move(survey, own) if _may_move(survey, own) else None
    return Prospect(cost, replaces, move.saving if move else None, survey.capacity)


def _winning_cost(survey: Survey, own: Announcement, head: int | None) -> tuple[float | None, bool]:
    """The highest cost that replaces the head, or else that makes a head at all. The tries beside it must agree."""
    tries: deque[tuple[float, bool | None]] = deque(maxlen=3)
    opens_at, certain = None, 0
    for cost in _costs_to_try(survey):
        trial = _at_cost(survey, cost)
        if _uncovered(trial):
            certain += 1
            tries.append((cost, _crowds_out(trial, head)))
        else:
            move = plan_move(trial, own) if _may_move(survey, own) else None
            tries.append((cost, move and head is not None and move.replaced == head))
        outcomes = [replaces for _, replaces in tries]
        if outcomes == [True] * 3:
            return tries[1][0], True
        if opens_at is None and len(outcomes) == 3 and None not in outcomes:
            opens_at = tries[1][0]
        if certain > 6:  # lower costs would change nothing more
            break
    return opens_at, False


def _costs_to_try(survey: Survey) -> Iterator[float]:
    """The last cost is 0, at which even a node with no demand is a head."""
    loads = (head.announcement.load for head in survey.peers.heads)
    dearest = max([Settings.opening_cost, *(load.opening_cost for load in loads if load)])
    first = min(survey.settings.opening_cost, DEAREST * dearest, MAX_AMOUNT)
    yield from (float(f"{first * STEP**step:.2g}") for step in range(MAX_STEPS))
    yield from [0.0] * 3


def _at_cost(survey: Survey, cost: float) -> Survey:
    settings = replace(survey.settings, opening_cost=cost)
    return survey._replace(settings=settings, band=take_survey(survey.peers, settings, True).band)


def _uncovered(trial: Survey) -> bool:
    """Whether rule 1 would make this node claim the role, even with the widest radius that it may take."""
    assert trial.band
    widest_ms = trial.band[1]
    beta = PROFILES[trial.settings.profile].beta
    return all(head.radius_ms > widest_ms or head.distance_ms > beta * widest_ms for head in trial.heads)


def _crowds_out(trial: Survey, head: int | None) -> bool:
    """Whether rule 2 would make that head give way."""
    seats = math.inf if trial.capacity is None else trial.capacity
    found = next((each for each in trial.peers.heads if each.node_id == head and each.open), None)
    too_near = found is not None and found.distance_ms <= CLEARLY * SEPARATION * found.radius_ms
    return found is not None and too_near and found.announcement.clients < seats


def _may_move(survey: Survey, own: Announcement) -> bool:
    """Priced moves need prices from every node nearby, by one kind of distance."""
    mask = Flag.MOVES | Flag.DIRECT
    near = (a for _, ms, a in survey.view.by_path if ms <= survey.need_ms)
    return bool(survey.band and own.prices) and all(a.prices and a.flags & mask == own.flags & mask for a in near)
