"""The direct sessions that other nodes have opened to this one, and what each of them has been told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from ...drops import Dropped
from ...memory import KeptSession
from ...output import Answer
from ...settings import MAX_CLIENTS
from ...view import Caller
from ...wire.announcement import Announcement
from ...wire.messages import Accept, encode
from ..transport.session import Session, SessionOwner, SessionParams
from ..transport.sessions import Sessions
from ..urgency import Urgency, Wake
from .prober import Prober

MAX_CALLERS = MAX_CLIENTS + 512  # a node that is refused keeps its session until it has read why


@dataclass(slots=True)
class _Call:
    session: Session
    answer: Answer | None
    told: object = None


class Callers(SessionOwner):
    def __init__(self, sessions: Sessions, prober: Prober, wake: Wake, on_lost: Callable[[int, float], None]) -> None:
        self._sessions = sessions
        self._prober = prober
        self._wake = wake
        self._on_lost = on_lost
        self._calls: dict[int, _Call] = {}
        self._first_answer: Answer | None = None
        self._own: tuple[int, Announcement]

    def snapshot(self) -> dict[int, Caller]:
        return {
            node: Caller(call.session.params.name, call.session.rtt_s, call.answer.admitted if call.answer else None)
            for node, call in self._calls.items()
        }

    def remember(self) -> list[tuple[KeptSession, Answer | None]]:
        return [(call.session.remember(), call.answer) for call in self._calls.values()]

    def recall(self, kept: list[tuple[KeptSession, Answer | None]], now: float) -> None:
        for each, answer in kept:
            call = self._calls[each.node] = _Call(self._sessions.reopen(each, self, now), answer)
            if target := self._prober.targets.get(each.node):
                call.session.rtt = target.rtt

    def answer(
        self, answers: Mapping[int, Answer], first: Answer | None, own: Announcement, sequence: int, now: float
    ) -> None:
        self._first_answer, self._own = first, (sequence, own)
        for node, call in self._calls.items():
            call.answer = answers[node]
            self.writable(call.session, now)

    def on_accept(self, params: SessionParams, accept: Accept, now: float) -> None:
        previous = self._calls.get(params.node)
        if previous and previous.session.params.agreed_at > params.agreed_at:
            self._sessions.expect_stragglers(params.session, now)
            return
        if previous is None and len(self._calls) >= MAX_CALLERS:
            raise Dropped("limit")
        session = self._sessions.open(params, self, now)
        if target := self._prober.targets.get(params.node):
            session.rtt = target.rtt  # one value serves for the pair
        if previous and previous.answer and previous.answer.admitted:
            self._calls[params.node] = _Call(session, previous.answer)
        else:
            self._calls[params.node] = _Call(session, self._first_answer if len(self._calls) < MAX_CLIENTS else None)
        if previous:
            self._sessions.close(previous.session, "its session was renewed", now, lost=False)
        self.writable(session, now)
        self._wake(Urgency.SOON)

    def wants(self, session: Session) -> bool:
        answer = self._calls[session.node].answer
        return answer is not None and answer.admitted

    def measured(self, session: Session, first: bool, now: float) -> None:
        self._wake(Urgency.ROUTINE)

    def writable(self, session: Session, now: float) -> None:
        call = self._calls[session.node]
        if call.answer is None or not session.channel.idle:
            return
        sequence, own = self._own
        lossy = session.window.lossy
        if call.told != (news := (call.answer, own.essentials, lossy)):
            call.told = news
            self._sessions.send(session, encode(call.answer.seat(sequence, replace(own, links={}), lossy)), now)
            self._sessions.pace(session, call.answer.interval_s, now)
            session.liveness.dead_interval_s = call.answer.patience_s

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        if self._calls[session.node].session is session:
            del self._calls[session.node]
            if lost:
                self._on_lost(session.node, now)
            self._wake(Urgency.SOON)
