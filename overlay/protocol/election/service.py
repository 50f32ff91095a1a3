"""The service on this host: whether it works, how long it takes to start and to answer, and when to rerun its hook."""

import math
from typing import NamedTuple

from .. import timers
from ..memory import Kept
from ..output import Check, Wait
from ..settings import Settings
from ..view import CheckVerdict, Fault
from ..wire.announcement import ServiceFacts
from .states import SERVICE_TABLE, Machine, On, Run
from .survey import Survey
from .turn import Turn

PATIENCE_FACTOR = 3  # A service is suspect when it is silent for this many times its slowest recent answer.
EXITED = "fails, since the service "  # The first words of a failure that is due to an exit of the process.
START_MARGIN = 1.25  # a start may take this much longer than the last one did


class Habits:
    """How long the service takes to start and to answer. A head announces both, and its clients keep them."""

    def __init__(self) -> None:
        # How long a start takes from the end of the hook; None until the group has seen one.
        self.start_s: float | None = None
        self.slow_s = 0.0  # the slowest recent answer
        self.slow_until = -math.inf

    @property
    def patience_s(self) -> float:
        return patience_for(self.slow_s)

    def learn(self, head: ServiceFacts, now: float) -> None:
        if head.start_ms is not None:
            self.start_s = head.start_ms / 1000
        self.note_answer(head.slow_ms / 1000, now)

    def note_start(self, took_s: float) -> None:
        """Record how long a start took. Cap each rise, so that one slow start does not delay every later trial."""
        most_s = timers.LONGEST_START_S if self.start_s is None else 2 * self.start_s + timers.FIRST_GAP_S
        self.start_s = min(took_s, most_s, timers.LONGEST_START_S)

    def note_answer(self, took_s: float, now: float) -> None:
        took_s = min(took_s, timers.PATIENCE_LIMIT_S)
        if took_s >= max(timers.SLOW_ANSWER_S, self.slow_s / 2):
            self.slow_s = max(self.slow_s, took_s)
            self.slow_until = now + timers.MEMORY_S

    def fade(self, turn: Turn) -> None:
        if self.slow_s and turn.reached(self.slow_until, Wait.FORGETTING):
            self.slow_s = 0.0


def patience_for(slow_s: float) -> float:
    return min(max(timers.CHECK_PATIENCE_S, PATIENCE_FACTOR * slow_s), timers.PATIENCE_LIMIT_S)


class Exit(NamedTuple):
    """How and when the service's process ended. This is known only if the driver runs the process."""

    how: str
    at: float


class KeptService(Kept):
    term: int
    wanted: bool
    first_term: int
    ready_term: int
    # When failures begin to count. 0.3 needs this field; later releases read it only if `state` is missing.
    fails_from: float
    failure: str | None
    state: str = ""
    mendings: int = 0
    started_at: float = math.inf
    start_s: float | None = None
    slow: tuple[float, float] = (0.0, -math.inf)  # the slowest recent answer, and until when it is remembered
    exit: Exit | None = None


class LocalService(Machine[Run]):
    def __init__(self, now: float) -> None:
        super().__init__("service", SERVICE_TABLE, Run.OFF, now)
        self.term = 0  # a counter; each increase makes the driver run the hook
        self.habits = Habits()
        self.verdict: CheckVerdict | None = None  # what the check has found, if it fails
        self.failure: str | None = None  # The failure in words, once the service has had time to start.
        self.check: Check | None = None
        self.hook_ended_at = math.inf  # When the present term's hook ended.
        self.started_at = math.inf  # When the hook that started the service, or last tried to repair it, ended.
        self.mendings = 0  # How often the hook has been run again since the service last passed.
        self.run = 0  # the value of `term` when the service was last started afresh
        self.exit: Exit | None = None  # How the process of this run ended, if it has.
        self._hook_term = 0  # the latest term whose hook has ended
        self._ready_term = 0  # the latest term whose ready check has passed
        self._doubts = 0

    @property
    def wanted(self) -> bool:
        return self.state is not Run.OFF

    @property
    def works(self) -> bool:
        return self.state is Run.WORKING

    @property
    def has_worked(self) -> bool:
        return self.state in (Run.WORKING, Run.DOUBTED, Run.FAILED)

    @property
    def has_failed(self) -> bool:
        return self.state is Run.FAILED or self.exit is not None

    @property
    def awaits_launch(self) -> bool:
        """Whether the service's latest start is still waiting for its hook to end or its ready check to pass."""
        return self.wanted and self._ready_term < self.run

    @property
    def refuses(self) -> bool:
        return self.verdict is not None and self.verdict.fault is Fault.REFUSAL

    def remember(self) -> KeptService:
        return KeptService(
            term=self.term,
            wanted=self.wanted,
            first_term=self.run,
            ready_term=self._ready_term,
            fails_from=-math.inf if self.has_worked or self.failure else math.inf,
            failure=self.failure,
            state=self.state.value,
            mendings=self.mendings,
            started_at=self.started_at,
            start_s=self.habits.start_s,
            slow=(self.habits.slow_s, self.habits.slow_until),
            exit=self.exit,
        )

    def recall(self, kept: KeptService, now: float) -> None:
        self.term = kept.term
        self.run = kept.first_term
        self._ready_term = kept.ready_term
        self._hook_term = kept.ready_term
        self.failure = kept.failure
        self.mendings = kept.mendings
        self.started_at = kept.started_at
        self.habits.start_s = kept.start_s
        self.habits.slow_s, self.habits.slow_until = kept.slow
        self.exit = kept.exit
        if kept.state:
            self.state = Run(kept.state)
        elif kept.wanted:  # Release 0.3 did not save `state`. Its `fails_from` is when the service began to work.
            self.state = Run.FAILED if kept.failure else Run.WORKING if kept.fails_from <= now else Run.LAUNCHING
            if self.has_worked:
                self._ready_term = self.term

    def hook_ended(self, term: int) -> None:
        self._hook_term = max(self._hook_term, term)

    def mark_ready(self, term: int) -> None:
        self.hook_ended(term)
        self._ready_term = max(self._ready_term, term)

    def exited(self, run: int, how: str, now: float) -> None:
        if self.wanted and run == self.run and not self.exit:
            self.exit = Exit(how, now)

    def run_hook(self, why: str, turn: Turn) -> None:
        """Increase `term`, which makes the driver run the hook. The hook starts the service, unless it is running."""
        self.term += 1
        self.hook_ended_at = math.inf
        if self.fire(On.START, why, turn):
            self.run = self.term

    def mend(self, settings: Settings, in_use: bool, turn: Turn) -> None:
        """Run the hook again for a service that does not work, and start its process again where that is safe.

        A process that is `in_use` and has not frozen is left running: it may be starting, or the check may be wrong.
        """
        trouble = "has failed" if self.has_worked or self.exit else "is not ready"
        is_frozen = self.has_worked and self.verdict is not None and self.verdict.fault is Fault.SILENCE
        self.run_hook("it is to be mended", turn)
        if self.exit or (settings.runs_service and (is_frozen or not in_use)):
            turn.warn(f"the service {trouble}, so it is started again")
            self.run = self.term
            self.exit = None
        elif settings.awaits_ready and not settings.runs_service:
            turn.warn(f"the service {trouble}, so its hook runs again")
        self.started_at = math.inf
        self.mendings += 1

    def doubt(self, why: str, turn: Turn) -> None:
        if self.check and self.fire(On.DOUBT, why, turn):
            self._doubts += 1

    def stop(self, why: str, turn: Turn) -> None:
        self.fire(On.STOP, why, turn)
        self.verdict = self.failure = self.check = self.exit = None
        self.started_at = math.inf
        self.mendings = 0

    def review(self, survey: Survey, turn: Turn) -> None:
        view, settings = survey.view, survey.settings
        self.habits.fade(turn)
        if not self.wanted:
            return
        if self._hook_term >= self.term or not settings.awaits_ready:
            self.hook_ended_at = min(self.hook_ended_at, turn.now)
            self.started_at = min(self.started_at, turn.now)
        if not settings.awaits_ready:
            self._ready_term = self.term
        if self.exit:
            self.check = None
            self._follow(CheckVerdict(EXITED + self.exit.how, Fault.REFUSAL), turn)
            return
        if self.awaits_launch:
            self.check = None
            return
        self.fire(On.LAUNCHED, "its hook has ended, and any ready check has passed", turn)
        if settings.service_check == "off":
            self.check = None
            self._follow(CheckVerdict(), turn)
            return
        # Ignore a verdict from an earlier series of checks. A new series begins when the check changes, the service
        # starts afresh, or `doubt` asks for a new check.
        series = (settings.check_digest, self.run, self._doubts)
        verdict = view.verdicts.get(view.node_id)
        if verdict and verdict.series in (series, None):
            self._follow(verdict, turn)
        patience_s = self._patience_s(verdict, len(survey.clients))
        self.check = Check(timers.CHECK_INTERVAL_S, timers.CHECK_RETRY_S, patience_s, series)

    def mending_pause_s(self, doublings: int) -> float:
        """Return the pause before the hook is rerun. It outlasts a start, since a hook may kill a starting service."""
        start_s = START_MARGIN * (self.habits.start_s or 0.0) + timers.FIRST_GAP_S
        return min(max(timers.MEND_S, start_s) * 2.0 ** min(doublings, 8), timers.MEMORY_S)

    def _patience_s(self, latest: CheckVerdict | None, clients: int) -> float:
        """How long the service may be silent. If it is slow now, this node's check may queue behind every client's."""
        if latest is None or latest.failure or latest.waited_s < timers.SLOW_ANSWER_S:
            return self.habits.patience_s
        queue_s = (PATIENCE_FACTOR + clients) * latest.waited_s
        return max(self.habits.patience_s, min(queue_s, timers.PATIENCE_LIMIT_S))

    def _follow(self, verdict: CheckVerdict, turn: Turn) -> None:
        habits, had_worked = self.habits, self.has_worked
        if verdict.failure is None:
            if self.fire(On.PASSES, "its check passes", turn) and not had_worked:
                habits.note_start(max(0.0, turn.now - self.started_at))
            habits.note_answer(verdict.waited_s, turn.now)
            self.verdict = None
            self.mendings = 0
        else:
            if self.fire(On.GIVES_CAUSE, f"its check {verdict.failure}", turn) and verdict.fault is Fault.SILENCE:
                # Record the timeout as a slow answer, since the service will be slow on the next head too.
                habits.note_answer(verdict.waited_s, turn.now)
            self.verdict = verdict
        in_time_until = self.started_at + (habits.start_s or 0.0) + timers.PATIENCE_LIMIT_S
        is_certain = had_worked or self.failure or self.exit
        counts = verdict.failure and (is_certain or turn.reached(in_time_until, Wait.TRIAL))
        failure = verdict.failure if counts else None
        if failure and not self.failure:
            turn.warn(f"the service check {failure}")
        elif self.failure and not failure:
            turn.warn("the service check passes again")
        self.failure = failure
