"""Ask the whole cluster, on request. The query crosses every link once, and answers return the way it came.

Each answer names the neighbours that the query went on to, so the asker knows whom it is still waiting for.
A plain query asks every node for its record. A `Question` asks for round trips, or for the prospects of a few nodes.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from ... import timers
from ...wire.messages import encode
from ...wire.payloads import Question, Record, Subject, Update
from ..urgency import Urgency, Wake

MAX_QUERIES = 8  # relayed at once; one more ends the oldest
MAX_REMEMBERED = 256  # queries, so that a late copy is not answered again
MAX_RECORDS = 10_000  # of one query
MAX_ASKED = 40  # neighbours that a record names, so that it fits an update; the rest are asked all the same
ANSWER_BYTES = 7000  # in one update

Answer = Callable[[Question | None, float], list[Record]]  # this node's record, then those that it gives for others
Done = Callable[[list[Record], float], None]


class Measurer(Protocol):
    @property
    def deadline(self) -> float: ...
    def tick(self, now: float) -> None: ...
    def measure(self, subjects: Sequence[Subject], now: float) -> None: ...
    def has_measured(self, subjects: Sequence[Subject]) -> bool: ...
    def round_trips_us(self, subjects: Sequence[Subject]) -> tuple[int, ...]: ...
    def keep(self, subjects: Iterable[Subject]) -> None: ...


@dataclass(slots=True)
class _Query:
    parent: int | None  # the neighbour that answers go to; None if this node asked
    question: Question | None
    done: Done | None  # at the asker
    began_at: float
    answered_at: float
    to_ask: set[int]
    measuring: Record | None = None  # this node's own, until its round trips are in
    first_hand: dict[int, bool] = field(default_factory=dict)  # of each record that has passed through
    records: deque[Record] = field(default_factory=deque)  # not sent yet; at the asker, all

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
        expected_at = self.began_at + timers.SOUNDING_LIMIT_S * bool(self.subjects)
        return min(limit_at, max(self.answered_at, expected_at) + timers.CENSUS_SILENCE_S)


class Census:
    def __init__(self, answer: Answer, measurer: Measurer, wake: Wake) -> None:
        self._answer = answer
        self._measurer = measurer
        self._wake = wake
        self._queries: dict[int, _Query] = {}
        self._remembered: deque[int] = deque(maxlen=MAX_REMEMBERED)

    @property
    def deadline(self) -> float:
        if not self._queries:
            return math.inf
        return min(self._measurer.deadline if q.measuring else q.ends_at for q in self._queries.values())

    def ask(self, query: int | Question, done: Done, now: float) -> None:
        self._begin(query, None, done, now)
        self._wake(Urgency.SOON)

    def answers_to(self, query_id: int) -> int:
        """How many have come so far."""
        return len(query.first_hand) if (query := self._queries.get(query_id)) else 0

    def receive(self, neighbour: int, update: Update, now: float) -> None:
        for query in update.queries[:MAX_QUERIES]:
            self._begin(query, neighbour, None, now)
        for query_id, records in update.records.items():
            if query_id in self._queries:
                self._collect(query_id, records, now)

    def fill(self, neighbour: int, update: Update) -> int:
        """Add what is due on this link, and return about how many bytes that takes."""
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
        if any(query.measuring for query in self._queries.values()):
            self._measurer.tick(now)
        for query_id, query in list(self._queries.items()):
            late = now >= query.began_at + timers.SOUNDING_LIMIT_S
            if (own := query.measuring) and (late or self._measurer.has_measured(query.subjects)):
                own.round_trips_us, query.measuring = self._measurer.round_trips_us(query.subjects), None
                self._drop_spare_subjects()
                self._wake(Urgency.SOON)
                self._collect(query_id, [own], now)
            elif now >= query.ends_at:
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
        records = self._answer(question, now)
        own = records[0]
        query = self._queries[query_id] = _Query(parent, question, done, now, now, own.asked.keys() - {parent})
        own.asked = dict(islice(own.asked.items(), MAX_ASKED))
        if query.subjects:
            query.measuring = own
            self._measurer.measure(query.subjects, now)
        else:
            self._collect(query_id, records if question is None or own.node in question.candidates else [], now)

    def _drop_spare_subjects(self) -> None:
        self._measurer.keep(s for query in self._queries.values() if query.measuring for s in query.subjects)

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

    def _end(self, query_id: int, now: float) -> None:
        query = self._queries.pop(query_id)
        if query.done:
            query.done(list(query.records), now)
