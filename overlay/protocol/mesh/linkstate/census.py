"""Who is in the whole cluster, on request. The query crosses every link once, and answers return the way it came.

Each answer names the neighbours that the query went on to, so the asker knows whom it is still waiting for.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice

from ... import timers
from ...wire.messages import encode
from ...wire.payloads import Record, Update

MAX_QUERIES = 8  # at once; one more ends the oldest
MAX_REMEMBERED = 256  # queries, so that a late copy is not answered again
MAX_RECORDS = 10_000  # of one query
MAX_ASKED = 40  # neighbours that a record names, so that it fits an update; the rest are asked all the same
ANSWER_BYTES = 7000  # in one update


@dataclass(slots=True)
class _Query:
    parent: int | None  # the neighbour that answers go to; None if this node asked
    began_at: float
    answered_at: float
    to_ask: set[int]
    first_hand: dict[int, bool] = field(default_factory=dict)  # of each record that has passed through
    records: deque[Record] = field(default_factory=deque)  # not sent yet; at the asker, all


class Census:
    def __init__(self, answer: Callable[[float], list[Record]], done: Callable[[list[Record]], None]) -> None:
        """`answer` gives this node's record, then those that it gives for others. `done` gets the asker's result."""
        self._answer = answer
        self._done = done
        self._queries: dict[int, _Query] = {}
        self._remembered: deque[int] = deque(maxlen=MAX_REMEMBERED)

    @property
    def deadline(self) -> float:
        return min(map(_ends_at, self._queries.values()), default=math.inf) if self._queries else math.inf

    @property
    def asking(self) -> bool:
        return any(query.parent is None for query in self._queries.values())

    def begin(self, query_id: int, parent: int | None, now: float) -> None:
        if query_id in self._remembered:
            if parent is not None and query_id in self._queries:
                self._queries[query_id].to_ask.discard(parent)
            return
        self._remembered.append(query_id)
        relayed = [key for key, query in self._queries.items() if query.parent is not None]
        if len(relayed) >= MAX_QUERIES:
            del self._queries[relayed[0]]
        records = self._answer(now)
        self._queries[query_id] = _Query(parent, now, now, records[0].asked.keys() - {parent})
        records[0].asked = dict(islice(records[0].asked.items(), MAX_ASKED))
        self._collect(query_id, records, now)

    def receive(self, neighbour: int, update: Update, now: float) -> None:
        for query_id in update.queries[:MAX_QUERIES]:
            self.begin(query_id, neighbour, now)
        for query_id, records in update.records.items():
            if query_id in self._queries:
                self._collect(query_id, records, now)

    def fill(self, neighbour: int, update: Update) -> int:
        """Add what is due on this link, and return about how many bytes that takes."""
        used = 0
        for query_id, query in self._queries.items():
            if neighbour in query.to_ask:
                query.to_ask.remove(neighbour)
                update.queries.append(query_id)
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
        for query_id in [key for key, query in self._queries.items() if now >= _ends_at(query)]:
            self._end(query_id)

    def _collect(self, query_id: int, records: Iterable[Record], now: float) -> None:
        query = self._queries[query_id]
        query.answered_at = now
        for record in records:
            known = query.first_hand.get(record.node)
            if (known is None and len(query.first_hand) < MAX_RECORDS) or (known is False and record.first_hand):
                query.first_hand[record.node] = record.first_hand
                query.records.append(record)
        if query.parent is None and all(query.first_hand.get(n) for record in query.records for n in record.asked):
            self._end(query_id)

    def _end(self, query_id: int) -> None:
        query = self._queries.pop(query_id)
        if query.parent is None:
            self._done(list(query.records))


def _ends_at(query: _Query) -> float:
    limit_at = query.began_at + timers.CENSUS_LIMIT_S
    return min(limit_at, query.answered_at + timers.CENSUS_SILENCE_S) if query.parent is None else limit_at
