"""The direct sessions that this node opens, and the witnesses that it asks when one falls silent. They are no links."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from random import Random

from ....address import Address
from ... import timers
from ...compat import implied_seat
from ...memory import KeptContact
from ...output import Watch
from ...view import Contact, Other, Silence
from ...wire.announcement import MAX_DEPARTED
from ...wire.messages import Purpose, WitnessQuery, WitnessReply
from ...wire.outbox import Outbox
from ...wire.payloads import Seat, decode_seat
from ..linkstate.database import Database
from ..transport.handshake import Handshakes, Reply
from ..transport.session import Session, SessionOwner
from ..transport.sessions import Sessions
from ..urgency import Urgency, Wake
from .prober import Prober, Target

MAX_KNOCKS = 10  # then the node is out of reach
HANDSHAKE_RTTS = 2.5  # a knock and an accept take a round trip each, and the rest allows for jitter
QUERIES_PER_SILENCE = 4  # rounds of questions in each `Watch.report_after_s`, so that a lost one costs little
MAX_QUERIES = 256  # awaiting answers


@dataclass(slots=True)
class _Call:
    target: Target
    watch: Watch
    knock_at: float
    knocks: int = 0
    session: Session | None = None
    seat: Seat | None = None
    ask_at: float = math.inf  # the witnesses
    silent_since: float | None = None
    queries: dict[int, int] = field(default_factory=dict)  # nonce: witness
    witnessed_s: dict[int, float] = field(default_factory=dict)


class Contacts(SessionOwner):
    def __init__(
        self,
        sessions: Sessions,
        handshakes: Handshakes,
        prober: Prober,
        outbox: Outbox,
        wake: Wake,
        on_lost: Callable[[int, float], None],
        rng: Random,
    ) -> None:
        self.deadline = math.inf
        self.departed: deque[int] = deque(maxlen=MAX_DEPARTED)
        self._sessions = sessions
        self._handshakes = handshakes
        self._prober = prober
        self._outbox = outbox
        self._wake = wake
        self._on_lost = on_lost
        self._rng = rng
        self._calls: dict[int, _Call] = {}

    def with_first_hand_news(self, database: Database) -> list[Other]:
        """The nodes in view, with a contact's own announcement where the flood has not brought that yet."""
        others = database.others()
        for node, call in self._calls.items():
            if call.seat and node not in database.distance_us:
                others.append(Other(node, database.farthest_us / 1000, call.seat.announcement))
            elif call.seat and call.seat.sequence > database.held[node].offer.sequence:
                others = [o._replace(announcement=call.seat.announcement) if o.node_id == node else o for o in others]
        return others

    def snapshot(self, database: Database) -> dict[int, Contact]:
        contacts = {}
        for node, call in self._calls.items():
            seat, session, silence = call.seat, call.session, None
            if call.target.answers_polls and call.target.reachable and node in database.held:
                seat = implied_seat(database.held[node].announcement)
            if session and call.silent_since == session.liveness.heard_at:
                witnessed_s = tuple(call.witnessed_s.values())
                silence = Silence(session.liveness.heard_at, session.window.loss, session.liveness.rtt_s, witnessed_s)
            address = session.address if session and not call.target.rank(session.address) else call.target.address
            loss, lossy = (session.window.loss, session.window.lossy) if session else (0.0, False)
            contacts[node] = Contact(address, seat, silence, loss, lossy)
        return contacts

    def remember(self) -> dict[int, KeptContact]:
        return {n: KeptContact(c.seat, c.session.remember() if c.session else None) for n, c in self._calls.items()}

    def recall(self, kept: dict[int, KeptContact], now: float) -> None:
        """The other end may not have waited, so each session is renewed. Its seat holds meanwhile."""
        for node, each in kept.items():
            if (target := self._prober.targets.get(node)) is None:
                continue
            direct = target.dialect.direct_sessions
            call = self._calls[node] = _Call(target, Watch(timers.DEAD_INTERVAL_S), now if direct else math.inf)
            call.seat, target.in_session = each.seat, each.seat is not None
            target.polled = target.answers_polls = not direct
            if each.session:
                call.session = self._sessions.reopen(each.session, self, now)
                self._poll(call.session, target, now)
            self._prober.recheck(node, now)

    def keep(self, wanted: Mapping[int, Watch], now: float) -> None:
        """Open a session with each of these, and end all others."""
        for node in self._calls.keys() - wanted.keys():
            self._end(node, now)
        for node, watch in wanted.items():
            if call := self._calls.get(node):
                call.watch = watch
            elif (target := self._prober.targets[node]).dialect.direct_sessions:
                self._calls[node] = _Call(target, watch, now)
            else:
                self._calls[node], target.polled = _Call(target, watch, math.inf), True
                self._prober.recheck(node, now)
        self.tick(now)

    def lose(self, node: int, now: float, *, bar: bool = False) -> None:
        self._end(node, now)
        self._prober.lose(node, now, bar=bar)
        self._on_lost(node, now)
        self._wake(Urgency.SOON)

    def suspect(self, node: int, now: float) -> None:
        if (call := self._calls.get(node)) and call.session:
            self._sessions.suspect(call.session, now)

    def tick(self, now: float) -> None:
        for node, call in list(self._calls.items()):
            self._watch(node, call, now)
            if now >= call.knock_at:
                self._knock(node, call, now)
        self.deadline = min((min(call.knock_at, call.ask_at) for call in self._calls.values()), default=math.inf)

    def on_query(self, query: WitnessQuery, source: Address, size: int, now: float) -> None:
        """As a witness, speak only of a node that is a contact, or that this one has given up."""
        call, target = self._calls.get(query.head), self._prober.targets.get(query.head)
        if call and call.session:
            self._sessions.suspect(call.session, now)
            unanswered_s = max(0.0, call.session.liveness.overdue_s(now))
        elif target and target.reachable is False:
            unanswered_s = timers.MEMORY_S
        else:
            return
        self._outbox.put_sessionless(WitnessReply(query.nonce, round(unanswered_s * 1e6)), source, size)

    def on_reply(self, reply: WitnessReply) -> None:
        for call in self._calls.values():
            if reply.nonce in call.queries:
                call.witnessed_s[call.queries.pop(reply.nonce)] = reply.unanswered_us / 1e6
                self._wake(Urgency.SOON)

    # As the owner of sessions

    def wants(self, session: Session) -> bool:
        return True

    def heard(self, session: Session, now: float) -> None:
        call = self._calls[session.node]
        if call.knock_at < math.inf:  # the other end has our accept, so another knock would only start it over
            wait_s = timers.SEAT_WAIT_S + 2 * HANDSHAKE_RTTS * session.params.rtt_s
            call.knock_at = max(call.knock_at, session.opened_at + wait_s)
        elif call.ask_at < math.inf:
            self.tick(now)

    def measured(self, session: Session, first: bool, now: float) -> None:
        self._wake(Urgency.SOON)

    def moved(self, session: Session, now: float) -> None:
        self._calls[session.node].target.address = session.address
        self._wake(Urgency.SOON)

    def delivered(self, session: Session, payload: bytes, now: float) -> None:
        call, seat = self._calls[session.node], decode_seat(payload)
        self._wake(Urgency.NOW if seat.admitted and call.seat is None else Urgency.SOON)
        call.seat, call.knock_at = seat, math.inf
        call.target.failed_sessions, call.target.in_session = 0, True

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        call = self._calls.get(session.node)
        if call is None or call.session is not session:
            return
        call.session = None
        if session.said_goodbye:
            self.departed.append(session.node)
        if lost and (call.seat or session.said_goodbye):
            self.lose(session.node, now)
        else:  # the seat holds while the session is renewed
            call.knock_at = now if call.seat else min(call.knock_at, now + timers.RETRY_S)
            self.deadline = min(self.deadline, call.knock_at)

    def _watch(self, node: int, call: _Call, now: float) -> None:
        session, after_s = call.session, call.watch.report_after_s
        if session:
            session.liveness.dead_interval_s = call.watch.patience_s
        heard_at = session.liveness.heard_at if session and after_s and not session.liveness.excused else math.inf
        if call.silent_since != heard_at:
            if call.silent_since is not None:
                self._wake(Urgency.SOON)
            call.ask_at, call.silent_since, call.queries, call.witnessed_s = heard_at + (after_s or 0), None, {}, {}
        if not after_s or now < call.ask_at:
            return
        if call.silent_since is None:
            self._wake(Urgency.NOW)
        call.silent_since, call.ask_at = heard_at, now + after_s / QUERIES_PER_SILENCE
        self.suspect(node, now)
        for witness in call.watch.witnesses:
            if (target := self._prober.targets.get(witness)) and target.address and len(call.queries) < MAX_QUERIES:
                nonce = self._rng.getrandbits(63)
                call.queries[nonce] = witness
                self._outbox.put_sessionless(WitnessQuery(nonce, node), target.address)

    def _knock(self, node: int, call: _Call, now: float) -> None:
        if node in self._sessions.excused:
            call.knock_at = now + timers.RETRY_S
            return
        if call.target.address is None or call.knocks >= MAX_KNOCKS:
            self.lose(node, now, bar=True)
            return
        if call.knocks:
            self._prober.recheck(node, now)  # it may have another address, or none
        call.knocks += 1
        rtt_s = call.target.rtt.peak_us / 1e6 + self._sessions.health.slack_s
        call.knock_at = now + timers.RETRY_S + HANDSHAKE_RTTS * rtt_s
        self._handshakes.knock(call.target.address, partial(self._on_reply_to_knock, node), now)

    def _on_reply_to_knock(self, node: int, reply: Reply, now: float) -> None:
        call = self._calls.get(node)
        if call is None or reply.challenge.node != node or call.knock_at == math.inf:
            return
        previous = call.session
        if previous and previous.opened_at > reply.knocked_at:
            return
        call.knocks = 0 if call.seat else call.knocks
        session = call.session = self._sessions.open(self._handshakes.accept(reply, Purpose.CLIENT, now), self, now)
        self._poll(session, call.target, now)
        if previous:
            self._sessions.close(previous, "its session was renewed", now, lost=False)
        self.tick(now)

    def _poll(self, session: Session, target: Target, now: float) -> None:
        session.rtt = target.rtt  # one value serves for the pair, whether it is a contact or not
        session.liveness.polls = True
        self._sessions.pace(session, timers.POLL_INTERVAL_S, now)

    def _end(self, node: int, now: float) -> None:
        if call := self._calls.pop(node, None):
            call.target.polled = call.target.answers_polls = call.target.in_session = False
            if call.session:
                self._sessions.release(call.session, now)
