"""Trials: while no host serves a group, more and more hosts start the service, and the first to be ready wins.

Nobody can tell a broken service from a slow one, or one host's fault from everybody's, so nothing here guesses. A trial
that is not ready within `gap_s` is *overdue*. It then stops counting as a head, so rule 1 elects another one too.
"""

import math

from .. import timers
from ..output import Wait
from ..view import Fault
from ..wire.announcement import MAX_ORDINAL
from .backoff import last_place
from .service import LocalService
from .standing import SEEKING, Peer, Standing
from .states import Run
from .survey import Survey
from .turn import Turn

# The most trials at once. A fifth replaces the second oldest, so the oldest is never ended for being slow.
MAX_TRIALS = 4
GAP_GROWTH = 1.5
# For a service that has never passed its check, double the pause before rerunning the hook this many more times: 160 s.
PATIENT_DOUBLINGS = 3


def gap_s(number: int, start_s: float | None) -> float:
    """Return how long trial `number` gets, from the end of its hook, before the next trial starts alongside it.

    The first gets a whole start, so that a clean failover starts one copy. Later ones overlap, since the cause may be
    shared and may end at any time. They overlap as far as lets each finish before it is crowded out.
    """
    share = 1 if number == 1 else 1 / (MAX_TRIALS - 1)
    grown_s = timers.FIRST_GAP_S * GAP_GROWTH ** min(number - 1, 20)
    return share * (start_s or 0.0) + min(grown_s, timers.LONGEST_GAP_S)


def out_of_time(service: LocalService, survey: Survey, own_place: int, turn: Turn) -> bool:
    """Whether an optional start of the service has taken too long: on a warm standby, or beside a working head.

    The limit doubles with each start that the group has given up, so a slower host gets long enough in the end.
    """
    failures = min(max(own_place, last_place(survey.view)), 5)
    limit_s = 2 * (service.habits.start_s or 0.0) + timers.PATIENCE_LIMIT_S * 2**failures
    return turn.reached(service.started_at + limit_s, Wait.TRIAL)


class Trial:
    def __init__(self, survey: Survey, used: Peer | None = None) -> None:
        """Number this trial one above the nearby trials that seek a successor.

        `used`, the head that this node uses, counts as nearby however far it seems.
        """
        seeking = [head for head in (*survey.near_heads, used) if head and head.standing in SEEKING]
        self.number = min(1 + max((head.trial for head in seeking), default=0), MAX_ORDINAL)
        self.overdue = False
        self._began_at = math.inf  # When the trial's first hook ended.
        self._relieves = bool(seeking)
        self._ready_before = {head.node_id for head in survey.peers.heads if head.ready}

    def review(self, service: LocalService, own_place: int, turn: Turn) -> None:
        """Mark the trial overdue when its gap has passed since its hook ended, or when its service passed and failed.

        If the process exits, the trial is overdue at once only on this host's first try. Otherwise a command that exits
        on every host would pass the role from host to host at full speed.
        """
        self._began_at = min(self._began_at, service.hook_ended_at)
        ends_at = self._began_at + gap_s(self.number, service.habits.start_s)
        has_failed = service.state is Run.FAILED or (service.exit is not None and not own_place)
        self.overdue = self.overdue or has_failed or turn.reached(ends_at, Wait.TRIAL)

    def lost_to(self, head: Peer, survey: Survey) -> bool:
        """Whether this trial has lost to `head`, which became ready after the trial began and covers this node."""
        is_newly_ready = head.node_id not in self._ready_before
        return (self._relieves or self.overdue) and is_newly_ready and survey.could_be_client_of([head.as_head])

    def is_crowded_out(self, survey: Survey) -> bool:
        older, newer = self._others(survey)
        return older > 0 and newer >= MAX_TRIALS - 1

    def _others(self, survey: Survey) -> tuple[int, int]:
        """How many trials near this one are older, and how many newer."""
        numbers = [head.trial for head in survey.near_heads if head.trial]
        return sum(number < self.number for number in numbers), sum(number > self.number for number in numbers)

    def doublings(self, service: LocalService, survey: Survey) -> int:
        """Return how many times to double the pause before this trial's service is restarted.

        A restart may cut a slow start short. So older trials wait long, in case the service is only slow, and the
        newest trial retries often.
        """
        older, newer = self._others(survey)
        knows_start = service.habits.start_s is not None
        if older and not newer:
            return 0 if knows_start else service.mendings + 1
        if knows_start and not any(head.standing in SEEKING for head in survey.near_heads):
            return service.mendings  # This trial is alone, so it must both keep trying and let a slow start finish.
        return service.mendings + PATIENT_DOUBLINGS


def mend_at(service: LocalService, trial: Trial | None, survey: Survey) -> float:
    """When to run the hook again for a service that does not work; infinity if that is not planned yet."""
    successor_is_starting = any(head.standing is Standing.STARTING and head.trial <= 1 for head in survey.near_heads)
    if service.has_worked and not service.mendings and successor_is_starting:
        return math.inf  # Wait while the first successor is starting in time, since it may make a retry needless.
    if service.exit:  # The process has ended, so a new start cannot interrupt a slow one.
        return service.exit.at + min(timers.FIRST_RERUN_S * 2.0 ** min(service.mendings, 8), timers.MEND_S)
    if not service.has_worked:
        doublings = trial.doublings(service, survey) if trial else service.mendings + PATIENT_DOUBLINGS
    elif service.verdict is None:
        return math.inf
    elif service.mendings:
        # Back off, unless nothing listens. A service that times out or gives a bad status may still be serving users,
        # and a hook may kill it.
        doublings = 0 if service.refuses else service.mendings
    else:
        wait_s = timers.FIRST_GAP_S if survey.has_successors else 0.0
        if service.verdict.fault is Fault.SILENCE:
            # Wait until the check has timed out and one more has been sent, since perhaps only one request was stuck.
            wait_s = max(wait_s, timers.PATIENCE_LIMIT_S - service.verdict.waited_s)
        return service.entered_at + wait_s
    # Count from the latest hook, since any run of it may have started the service afresh.
    return service.hook_ended_at + service.mending_pause_s(doublings)
