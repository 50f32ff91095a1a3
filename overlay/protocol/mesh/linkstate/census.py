"""The census: a query to the whole cluster. The query crosses every link once, and answers return the way it came.

Each answer names the neighbours that the query went on to, so the asker knows whom it is still waiting for.
A plain query asks every node for its `Record`. A `Question` asks for round trips, or asks a few nodes at what opening
cost they would be heads.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ... import timers
from ...wire.messages import encode
from ...wire.payloads import Question, Record, Subject, Update
from ..agenda import Agenda, Timer, Urgency
from ..direct.prober import Prober
from ..direct.targets import Targets

MAX_QUERIES = 8  # The most queries that are relayed at once. One more ends the oldest.
MAX_REMEMBERED = 256  # How many query ids are remembered, so that a late copy is not answered again.
MAX_RECORDS = 10_000  # The most records collected for one query.
MAX_ASKED = 40  # The most neighbours that a record names, so that it fits an update. The rest are still asked.
MAX_REQUESTED = 4096  # The most nodes probed on request in `MEMORY_S`, so that no member can keep this node probing.
ANSWER_BYTES = 7000  # The most bytes of queries and answers in one update.

# Returns this node's answer to a query: its own record first, then records for older nodes that cannot answer.
OwnRecords = Callable[[Question | None, float], list[Record]]
Done = Callable[[list[Record], float], None]


class Allowance:
    """A limit on how much work other nodes can ask for."""

    def __init__(self, most: int, period_s: float) -> None:
        self._taken_at: deque[float] = deque(maxlen=most)
        self._period_s = period_s

    def take(self, now: float) -> bool:
        """Use up one unit. Returns False if the limit for this period has been reached."""
        taken_at = self._taken_at
        if len(taken_at) == taken_at.maxlen and now < taken_at[0] + self._period_s:
            return False
        taken_at.append(now)
        return True


@dataclass(slots=True)
class _Query:
    parent: int | None  # the neighbour that answers go to; None if this node asked
    question: Question | None
    done: Done | None  # The callback for the result; None unless this node asked.
    began_at: float
    answered_at: float
    to_ask: set[int]
    measuring: Record | None = None  # This node's own record, held back while its round trips are being measured.
    # For each node whose record has passed through: whether it answered for itself.
    first_hand: dict[int, bool] = field(default_factory=dict)
    # The records not passed on yet. The node that asked keeps them all.
    records: deque[Record] = field(default_factory=deque)

    @property
    def subjects(self) -> Sequence[Subject]:
        return self.question.measure if self.question else ()

    @property
    def complete(self) -> bool:
        if self.question and not self.subjects:
            return all(node in self.first_hand for node in self.question.candidates)
        return not self.measuring and all(self.first_hand.get(n) for record in self.records for n in record.asked)

    @property
    def ends_at(self) -> float:
        limit_at = self.began_at + timers.CENSUS_LIMIT_S
        if self.parent is not None:
            return limit_at
        expected_at = self.began_at + timers.MEASURING_LIMIT_S if self.subjects else self.began_at
        return min(limit_at, max(self.answered_at, expected_at) + timers.CENSUS_SILENCE_S)


class Census:
    def __init__(self, own_records: OwnRecords, prober: Prober, targets: Targets, agenda: Agenda) -> None:
        self._own_records = own_records
        self._prober = prober
        self._targets = targets
        self._allowance = Allowance(MAX_REQUESTED, timers.MEMORY_S)
        self._agenda = agenda
        self._queries: dict[int, _Query] = {}
        self._remembered: deque[int] = deque(maxlen=MAX_REMEMBERED)

    @property
    def idle(self) -> bool:
        return not self._queries

    def ask(self, query: int | Question, done: Done, now: float) -> None:
        self._begin(query, None, done, now)
        self._agenda.review(Urgency.SOON)

    def answers_to(self, query_id: int) -> int:
        """How many answers have come so far."""
        return len(query.first_hand) if (query := self._queries.get(query_id)) else 0

    def receive(self, neighbour: int, update: Update, now: float) -> None:
        for query in update.queries[:MAX_QUERIES]:
            self._begin(query, neighbour, None, now)
        for query_id, records in update.records.items():
            if query_id in self._queries:
                self._collect(query_id, records, now)

    def fill(self, neighbour: int, update: Update) -> int:
        """Add the queries and answers that are waiting for this neighbour to `update`. Returns roughly their bytes."""
        used = 0
        for query_id, query in self._queries.items():
            if neighbour in query.to_ask:
                size = len(encode(query.question))
                if used + size > ANSWER_BYTES or len(update.queries) == MAX_QUERIES:
                    return used
                query.to_ask.remove(neighbour)
                update.queries.append(query.question or query_id)
                used += size
            while query.parent == neighbour and query.records:
                size = len(encode(query.records[0]))
                if size > ANSWER_BYTES:
                    query.records.popleft()
                    continue
                if used + size > ANSWER_BYTES:
                    return used
                update.records.setdefault(query_id, []).append(query.records.popleft())
                used += size
        return used

    def tick(self, now: float) -> None:
        self._agenda.clear(Timer.CENSUS)
        for query_id, query in list(self._queries.items()):
            if query.measuring:
                self._answer_if_measured(query_id, query.measuring, now)
            elif self._agenda.reached(query.ends_at, Timer.CENSUS, now):
                self._end(query_id, now)

    def _begin(self, asked: int | Question, parent: int | None, done: Done | None, now: float) -> None:
        query_id, question = (asked.query, asked) if isinstance(asked, Question) else (asked, None)
        if query_id in self._remembered:
            if parent is not None and query_id in self._queries:
                self._queries[query_id].to_ask.discard(parent)
            return
        self._remembered.append(query_id)
        relayed = [key for key, query in self._queries.items() if query.parent is not None]
        if len(relayed) >= MAX_QUERIES:
            del self._queries[relayed[0]]
            self._drop_spare_subjects()
        records = self._own_records(question, now)
        own = records[0]
        query = self._queries[query_id] = _Query(parent, question, done, now, now, own.asked.keys() - {parent})
        own.asked = dict(islice(own.asked.items(), MAX_ASKED))
        while own.asked and len(encode(own)) > ANSWER_BYTES:
            own.asked.popitem()
        if query.subjects:
            query.measuring = own
            self._measure(query.subjects, now)
        else:
            self._collect(query_id, records if question is None or own.node in question.candidates else [], now)

    def _measure(self, subjects: Sequence[Subject], now: float) -> None:
        for subject in subjects:
            if subject.node not in self._prober.requested:
                target = self._targets.for_subject(subject, now)
                if target.reachable is None and not self._allowance.take(now):
                    target.reachable = False
                self._prober.add(target, now)
        self._agenda.tick_by(now, Timer.CENSUS)

    def _answer_if_measured(self, query_id: int, own: Record, now: float) -> None:
        """Answer once all round trips are measured, or time is up. A node that has not replied gets 0."""
        query = self._queries[query_id]
        targets = [self._prober.requested[subject.node] for subject in query.subjects]
        measured = all(target.reachable is not None for target in targets)
        if measured or self._agenda.reached(query.began_at + timers.MEASURING_LIMIT_S, Timer.CENSUS, now):
            own.round_trips_us = tuple(target.rtt.paid_us for target in targets)
            query.measuring = None
            self._drop_spare_subjects()
            self._agenda.review(Urgency.SOON)
            self._collect(query_id, [own], now)

    def _drop_spare_subjects(self) -> None:
        wanted = {subject.node for query in self._queries.values() if query.measuring for subject in query.subjects}
        for node in self._prober.requested.keys() - wanted:
            del self._prober.requested[node]

    def _collect(self, query_id: int, records: Iterable[Record], now: float) -> None:
        query = self._queries[query_id]
        query.answered_at = now
        for record in records:
            known = query.first_hand.get(record.node)
            if (known is None and len(query.first_hand) < MAX_RECORDS) or (known is False and record.first_hand):
                query.first_hand[record.node] = record.first_hand
                query.records.append(record)
        if query.parent is None and query.complete:
            self._end(query_id, now)
        else:
            self._agenda.tick_by(query.ends_at, Timer.CENSUS)

    def _end(self, query_id: int, now: float) -> None:
        query = self._queries.pop(query_id)
        if query.done:
            query.done(list(query.records), now)
