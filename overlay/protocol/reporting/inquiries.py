"""Asks and answers the census queries behind `overlayd members`, `explain` and `members --matrix`."""

from collections.abc import Callable
from functools import partial
from random import Random

from .. import timers
from ..compat import dialect_of
from ..election.election import Election
from ..events import CensusTaken, Event, Explained, MatrixMeasured
from ..mesh.linkstate.census import Allowance
from ..mesh.mesh import Mesh
from ..status import Members, Problem
from ..view import Other
from ..wire.payloads import MAX_SUBJECTS, Question, Record, for_the_wire
from .candidates import explanation, head_id, nearby
from .matrix import MAX_NODES, Rows
from .members import known_records, members_of, records_of
from .prospect import prospect_of
from .snapshot import head_of

MAX_PROSPECTS = 16  # The most `prospect_of` calls per `CENSUS_SILENCE_S`, since each takes many passes over the view.


class Inquiries:
    def __init__(
        self,
        mesh: Mesh,
        election: Election,
        problems: Callable[[float], tuple[Problem, ...]],
        events: list[Event],
        rng: Random,
    ) -> None:
        self._mesh = mesh
        self._election = election
        self._problems = problems
        self._events = events
        self._rng = rng
        self._allowance = Allowance(MAX_PROSPECTS, timers.CENSUS_SILENCE_S)
        self._counting = self._measuring = False
        # The matrix query under way: its question, the number of columns already done, and the total number of columns.
        self._round: tuple[Question, int, int] | None = None

    @property
    def progress(self) -> float:
        """The share of the matrix that has come in."""
        if self._round is None:
            return 0.0
        question, before, size = self._round
        answered = min(self._mesh.census.answers_to(question.query) / size, 1.0)
        return (before + answered * len(question.measure)) / size

    def answer(self, question: Question | None, now: float) -> list[Record]:
        mesh, election = self._mesh, self._election
        records = records_of(mesh, election, question is not None, now)
        settings = election.settings
        if question is None:
            records[0].meta = dict(settings.meta)
            records[0].problems = for_the_wire(self._problems(now))
        lacks_only_a_price = settings.healthy and not (settings.drained or settings.stopping)
        is_client = records[0].state in ("client", "warm", "ineligible")
        asked = question and mesh.node_id in question.candidates
        if question and asked and lacks_only_a_price and is_client and self._allowance.take(now):
            records[0].prospect = prospect_of(election.survey, mesh.router.own, question.head)
        return records

    def take_census(self, now: float) -> None:
        if not self._counting:
            self._counting = True
            self._mesh.census.ask(self._new_id(), self._counted, now)

    def explain(self, name: str | None, now: float) -> None:
        mesh, election = self._mesh, self._election
        nodes, more = nearby(election.survey, mesh.router.own, name)
        asked = tuple(
            node
            for node, _, a in nodes
            if not a.serving and (node == mesh.node_id or dialect_of(a.capabilities).answers_questions)
        )
        question = Question(self._new_id(), candidates=asked, head=head_id(election))
        mesh.census.ask(question, partial(self._explained, name, nodes, more), now)

    def measure(self, now: float) -> None:
        if not self._measuring:
            self._measuring = True
            self._mesh.census.ask(self._new_id(), self._listed, now)

    def _counted(self, records: list[Record], now: float) -> None:
        self._counting = False
        self._events.append(CensusTaken(self._members(records, now)))

    def _explained(self, name: str | None, nodes: list[Other], more: int, records: list[Record], now: float) -> None:
        mesh, election = self._mesh, self._election
        found = explanation(election, head_of(mesh, election), nodes, more, records, now)
        self._events.append(Explained(name, found))

    def _listed(self, records: list[Record], now: float) -> None:
        members = self._members(records, now)
        if len(members.nodes) > MAX_NODES:
            self._measuring = False
            self._events.append(MatrixMeasured(None))
        else:
            self._measure_from(0, Rows(members, known_records(records)[0]), now)

    def _measure_from(self, first: int, rows: Rows, now: float) -> None:
        """Measure the matrix from column `first` on, a few columns per question, as each must fit in one message."""
        if not (subjects := tuple(rows.subjects[first : first + MAX_SUBJECTS])):
            self._measuring = False
            self._round = None
            self._events.append(MatrixMeasured(rows.matrix()))
            return

        def answered(records: list[Record], now: float) -> None:
            rows.add(subjects, records)
            self._measure_from(first + MAX_SUBJECTS, rows, now)

        self._round = Question(self._new_id(), measure=subjects), first, len(rows.subjects)
        self._mesh.census.ask(self._round[0], answered, now)

    def _members(self, records: list[Record], now: float) -> Members:
        election = self._election
        return members_of(records, election.alarms.lost(now), election.survey.view.by_path)

    def _new_id(self) -> int:
        return self._rng.getrandbits(63)
