"""Finds the opening cost at which this node would be a head. Only this node can, since only it knows its distances.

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

STEP = 0.85  # each cost that is tried is this share of the one before
MAX_STEPS = 60
DEAREST = 8  # the first try is at most this many times the highest head's cost, or the default cost if that is higher
CLEARLY = 0.95  # a distance must be within this share of a limit to count, since round trips and radii drift


def prospect_of(survey: Survey, own: Announcement, head: int | None) -> Prospect:
    """Work out what would make this client a head. `head` is the head that it is asked about replacing."""
    cost, replaces = _winning_cost(survey, own, head)
    move = plan_move(survey, own) if _may_move(survey, own) else None
    return Prospect(cost, replaces, move.saving if move else None, survey.capacity)


def _winning_cost(survey: Survey, own: Announcement, head: int | None) -> tuple[float | None, bool]:
    """Return the highest opening cost at which this node would replace `head`, and True.

    Failing that, return the highest cost at which it would be a head at all (or None), and False. A cost counts only if
    the next higher and next lower tries give the same outcome.
    """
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
    """Yield falling opening costs. They end at 0, at which even a node with no demand is a head."""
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
    """Whether this node could make a priced move: all nearby nodes must announce prices for one kind of distance."""
    mask = Flag.MOVES | Flag.DIRECT
    near = (a for _, ms, a in survey.view.by_path if ms <= survey.need_ms)
    return bool(survey.band and own.prices) and all(a.prices and a.flags & mask == own.flags & mask for a in near)
