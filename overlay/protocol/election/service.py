"""The service on this host: whether it should run, and whether it does. A head runs it, and so may a standby."""

import math

from .. import timers
from ..memory import KeptService
from ..output import Check, Wait
from ..settings import Settings
from ..view import View
from .turn import Turn

OWN_CHECK = Check(timers.CHECK_INTERVAL_S, timers.CHECK_RETRY_S, timers.CHECK_PATIENCE_S)


class Service:
    def __init__(self) -> None:
        self.term = 0  # each new one runs the hook
        self.wanted = False
        self.works = False
        self.passed_last_check = False  # it stays True while a new check is awaited
        self.failure: str | None = None  # by its check, once it has had the time to start
        self.check: Check | None = None
        self._first_term = self._ready_term = 0  # the term in which this run began; the latest whose hook has ended
        self._fails_from = math.inf
        self._doubted = False

    def remember(self) -> KeptService:
        return KeptService(self.term, self.wanted, self._first_term, self._ready_term, self._fails_from, self.failure)

    def recall(self, kept: KeptService) -> None:
        self.term, self._first_term, self._ready_term = kept.term, kept.first_term, kept.ready_term
        self.wanted, self._fails_from, self.failure = kept.wanted, kept.fails_from, kept.failure

    def mark_ready(self, term: int) -> None:
        self._ready_term = max(self._ready_term, term)

    def start(self) -> None:
        """Begin a term. A service that runs already stays as it is."""
        self.term += 1
        if not self.wanted:
            self.wanted, self._first_term = True, self.term

    def doubt(self) -> None:
        """Forget that it works, until it has passed a new check."""
        self._doubted = True

    def stop(self) -> None:
        self.wanted = self.works = self.passed_last_check = False
        self.failure, self.check, self._fails_from = None, None, math.inf

    def review(self, view: View, settings: Settings, turn: Turn) -> None:
        started = self.wanted and (self._ready_term >= self._first_term or not settings.awaits_ready)
        self.check = OWN_CHECK if started and settings.service_check != "off" else None
        verdict = view.verdicts.get(view.node_id, "") if self.check else None  # empty while it is not known
        if self._doubted and self.check:
            self.check, verdict = None, ""  # the mesh drops a check's verdict with it
            turn.review_again()
        self.works, self._doubted = started and verdict is None, False
        self.passed_last_check = self.works or (self.passed_last_check and verdict == "")
        if started:
            start_up_s = 0.0 if self.works else max(settings.drain_timeout_s, timers.LINGER_S)
            self._fails_from = min(self._fails_from, turn.now + start_up_s)
        failure = verdict if verdict and turn.reached(self._fails_from, Wait.HAND_OVER) else None
        if failure and not self.failure:
            turn.warn(f"the service check {failure}")
        elif self.failure and not failure:
            turn.warn("the service check passes again")
        self.failure = failure
