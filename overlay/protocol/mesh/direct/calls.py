"""Calls: the direct sessions between a client and a head. Unlike links, they do not relay announcements.

The client opens the session and monitors the head, which is its *contact*. The client is the head's *caller*, and is
sent a `Seat`, which says whether it is admitted. When a head falls silent, its standby asks other clients, the
*witnesses*, whether they have lost the head too.
"""

import math
from collections import deque
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import partial
from random import Random

from msgspec.structs import replace

from ....address import Address
from ... import timers
from ...compat import implied_seat
from ...drops import Dropped
from ...memory import Kept
from ...output import SeatAnswer, Watch
from ...settings import MAX_CLIENTS
from ...view import Caller, Contact, Other, Silence
from ...wire.announcement import MAX_DEPARTED, Announcement
from ...wire.messages import Purpose, WitnessQuery, WitnessReply, encode
from ...wire.outbox import Outbox
from ...wire.payloads import Seat, decode_seat
from ..agenda import Agenda, Timer, Urgency
from ..database import Database
from ..transport.handshake import Handshakes, Reply
from ..transport.session import Session, SessionOwner
from ..transport.sessions import Sessions
from .prober import Prober, Target

MAX_KNOCKS = 10  # A head is unreachable after this many unanswered attempts at a handshake.
# The time to allow for a handshake, in round trips: one each for `Knock` and `Accept`, and a margin for jitter.
HANDSHAKE_RTTS = 2.5
# How many times per `Watch.report_after_s` a standby asks other clients about a silent head. Repeating the question
# means that a lost one causes little delay.
QUERIES_PER_SILENCE = 4
MAX_QUERIES = 256  # The most `WitnessQuery` messages that may be unanswered at once.
# The most sessions that a head keeps with clients. It exceeds `MAX_CLIENTS`, since a refused node keeps its session
# until it has received the refusal.
MAX_CALLERS = MAX_CLIENTS + 512


class _End(SessionOwner):
    """What both ends of a call do when its session opens, and when it is lost."""

    def __init__(self, sessions: Sessions, prober: Prober, agenda: Agenda) -> None:
        self._sessions = sessions
        self._prober = prober
        self._agenda = agenda

    def _share_rtt(self, session: Session) -> Session:
        """Give the session the prober's round-trip filter, so that hellos and probes yield one value for a node."""
        if target := self._prober.targets.get(session.node):
            session.rtt = target.rtt
        return session

    def _retire(self, previous: Session, now: float) -> None:
        self._sessions.close(previous, "its session was renewed", now, lost=False)

    def _doubt(self, node: int, now: float) -> None:
        """Recheck the link and the probes to a node whose call was lost, since they may not have noticed yet."""
        if link := self._sessions.links.get(node):
            self._sessions.suspect(link, now)
        if (target := self._prober.targets.get(node)) and target.reachable:
            self._prober.recheck(node, now)
        self._agenda.review(Urgency.SOON)


@dataclass(slots=True)
class _Inquiry:
    """The questions sent to other clients (the witnesses) about one silence of a head, and their answers."""

    since: float  # when the head was last heard
    # For each unanswered question: the witness's node id, by nonce.
    asked: dict[int, int] = field(default_factory=dict)
    # By witness's node id: how long the head's answer to that witness has been overdue.
    unanswered_s: dict[int, float] = field(default_factory=dict)


class KeptContact(Kept):
    seat: Seat | None
    session: Session | None


@dataclass(slots=True)
class _Outgoing:
    target: Target
    watch: Watch
    knock_at: float = math.inf
    knocks: int = 0
    session: Session | None = None
    seat: Seat | None = None
    ask_at: float = math.inf  # When to ask other clients whether the head is silent for them too.
    inquiry: _Inquiry | None = None


class Contacts(_End):
    """The client's end of its calls."""

    def __init__(
        self, sessions: Sessions, prober: Prober, agenda: Agenda, handshakes: Handshakes, outbox: Outbox, rng: Random
    ) -> None:
        super().__init__(sessions, prober, agenda)
        self.departed: deque[int] = deque(maxlen=MAX_DEPARTED)
        self._handshakes = handshakes
        self._outbox = outbox
        self._rng = rng
        self._calls: dict[int, _Outgoing] = {}

    @property
    def nodes(self) -> Set[int]:
        return self._calls.keys()

    def with_first_hand_news(self, database: Database) -> list[Other]:
        """Return the nodes in view. A head's announcement comes from its `Seat` if the flooded copy is behind."""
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
            seat, session, inquiry = call.seat, call.session, call.inquiry
            if call.target.answers_polls and call.target.reachable and node in database.held:
                seat = implied_seat(database.held[node].announcement)
            if session is None:
                contacts[node] = Contact(call.target.address, seat)
                continue
            silence = None
            if inquiry and inquiry.since == session.liveness.heard_at:
                witnessed_s = tuple(inquiry.unanswered_s.values())
                silence = Silence(inquiry.since, session.window.loss, session.liveness.rtt_s, witnessed_s)
            address = call.target.address if call.target.rank(session.address) else session.address
            contacts[node] = Contact(address, seat, silence, session.window.loss, session.window.lossy)
        return contacts

    def remember(self) -> dict[int, KeptContact]:
        return {node: KeptContact(call.seat, call.session) for node, call in self._calls.items()}

    def recall(self, kept: dict[int, KeptContact], now: float) -> None:
        """Restore the calls after a restart in place.

        Each session gets a new handshake, since the head may have closed it during the restart. Until then the last
        `Seat` stays valid.
        """
        for node, each in kept.items():
            if target := self._prober.targets.get(node):
                call = self._begin(target, Watch(timers.DEAD_INTERVAL_S), now)
                call.seat = each.seat
                target.in_session = each.seat is not None
                target.answers_polls = target.polled
                if each.session:
                    self._poll(call, self._sessions.open(each.session, self, now), now)
                self._prober.recheck(node, now)

    def keep(self, wanted: Mapping[int, Watch], now: float) -> None:
        """Open or keep a session with each head in `wanted`, and end the sessions with all other heads."""
        for node in self._calls.keys() - wanted.keys():
            self._end(node, now)
        for node, watch in wanted.items():
            if call := self._calls.get(node):
                call.watch = watch
            else:
                self._begin(self._prober.targets[node], watch, now)
        self.tick(now)

    def lose(self, node: int, now: float, *, bar: bool = False) -> None:
        self._end(node, now)
        self._prober.lose(node, now, bar=bar)
        self._doubt(node, now)

    def recheck(self, node: int, now: float) -> None:
        """Probe the node and test its call now. Its link has come up or was lost, so what is known may be stale."""
        self._prober.recheck(node, now)
        if (call := self._calls.get(node)) and call.session:
            self._sessions.suspect(call.session, now)

    def tick(self, now: float) -> None:
        for node, call in list(self._calls.items()):
            self._watch(node, call, now)
            if now >= call.knock_at:
                self._knock(node, call, now)
        self._agenda.clear(Timer.CONTACTS)
        for call in self._calls.values():
            self._agenda.tick_by(min(call.knock_at, call.ask_at), Timer.CONTACTS)

    def on_query(self, query: WitnessQuery, source: Address, size: int, now: float) -> None:
        """Tell a standby how long its head has been silent towards this node.

        Answer only if this node has a session with that head, or has found it unreachable.
        """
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
            if call.inquiry and reply.nonce in call.inquiry.asked:
                witness = call.inquiry.asked.pop(reply.nonce)
                call.inquiry.unanswered_s[witness] = reply.unanswered_us / 1e6
                self._agenda.review(Urgency.SOON)

    # The methods of `SessionOwner`

    def wants(self, session: Session) -> bool:
        return True

    def heard(self, session: Session, now: float) -> None:
        call = self._calls[session.node]
        # The head has accepted the session, so wait for its `Seat`: another handshake would only start over.
        if call.knock_at < math.inf:
            wait_s = timers.SEAT_WAIT_S + 2 * HANDSHAKE_RTTS * session.handshake_rtt_s
            call.knock_at = max(call.knock_at, session.opened_at + wait_s)
        elif call.ask_at < math.inf:
            self.tick(now)

    def measured(self, session: Session, first: bool, now: float) -> None:
        self._agenda.review(Urgency.SOON)

    def moved(self, session: Session, now: float) -> None:
        self._calls[session.node].target.address = session.address
        self._agenda.review(Urgency.SOON)

    def delivered(self, session: Session, payload: bytes, now: float) -> None:
        call = self._calls[session.node]
        seat = decode_seat(payload)
        self._agenda.review(Urgency.NOW if seat.admitted and call.seat is None else Urgency.SOON)
        call.seat = seat
        call.knock_at = math.inf
        call.target.failed_sessions = 0
        call.target.in_session = True

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        call = self._calls.get(session.node)
        if call is None or call.session is not session:
            return
        call.session = None
        if session.said_goodbye:
            self.departed.append(session.node)
        if lost and (call.seat or session.said_goodbye):
            self.lose(session.node, now)
        else:  # Open a new session. The last `Seat`, if any, stays valid meanwhile.
            self._knock_by(now if call.seat else now + timers.RETRY_S, call)

    def _begin(self, target: Target, watch: Watch, now: float) -> _Outgoing:
        call = self._calls[target.node] = _Outgoing(target, watch)
        if target.dialect.direct_sessions:
            self._knock_by(now, call)
        else:
            target.polled = True
            self._prober.recheck(target.node, now)
        return call

    def _end(self, node: int, now: float) -> None:
        if call := self._calls.pop(node, None):
            call.target.polled = call.target.answers_polls = call.target.in_session = False
            if call.session:
                self._sessions.release(call.session, now)

    def _watch(self, node: int, call: _Outgoing, now: float) -> None:
        """Tell the election when the head has been silent too long, and keep asking other clients about the head."""
        session, after_s = call.session, call.watch.report_after_s
        if session:
            session.liveness.dead_interval_s = call.watch.patience_s
        heard_at = session.liveness.heard_at if session and after_s and not session.liveness.excused else math.inf
        if call.inquiry and call.inquiry.since != heard_at:
            call.inquiry = None
            self._agenda.review(Urgency.SOON)
        if call.inquiry is None:
            call.ask_at = heard_at + (after_s or 0)
        if not session or not after_s or now < call.ask_at:
            return
        if call.inquiry is None:
            call.inquiry = _Inquiry(heard_at)
            self._agenda.review(Urgency.NOW)
        call.ask_at = now + after_s / QUERIES_PER_SILENCE
        self._sessions.suspect(session, now)
        asked = call.inquiry.asked
        for witness in call.watch.witnesses:
            if (target := self._prober.targets.get(witness)) and target.address and len(asked) < MAX_QUERIES:
                nonce = self._rng.getrandbits(63)
                asked[nonce] = witness
                self._outbox.put_sessionless(WitnessQuery(nonce, node), target.address)

    def _knock_by(self, at: float, call: _Outgoing) -> None:
        call.knock_at = min(call.knock_at, at)
        self._agenda.tick_by(call.knock_at, Timer.CONTACTS)

    def _knock(self, node: int, call: _Outgoing, now: float) -> None:
        if node in self._sessions.excused:
            call.knock_at = now + timers.RETRY_S
            return
        if call.target.address is None or call.knocks >= MAX_KNOCKS:
            self.lose(node, now, bar=True)
            return
        if call.knocks:
            self._prober.recheck(node, now)  # The head's address may have changed or stopped working.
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
        if call.seat:
            call.knocks = 0
        self._poll(call, self._sessions.open(self._handshakes.accept(reply, Purpose.CLIENT, now), self, now), now)
        if previous:
            self._retire(previous, now)
        self.tick(now)

    def _poll(self, call: _Outgoing, session: Session, now: float) -> None:
        """Make this the call's session, and have each of its hellos ask for an answer."""
        call.session = self._share_rtt(session)
        session.liveness.polls = True
        self._sessions.pace(session, timers.POLL_INTERVAL_S, now)


class Incoming(Kept, array_like=True):
    session: Session
    answer: SeatAnswer | None

    def __post_init__(self) -> None:
        self.told: object = None  # The inputs of the last `Seat` sent, so that only a change sends another.


class Callers(_End):
    """The head's end of its calls."""

    def __init__(self, sessions: Sessions, prober: Prober, agenda: Agenda, own: Announcement) -> None:
        super().__init__(sessions, prober, agenda)
        self._calls: dict[int, Incoming] = {}
        self._first_answer: SeatAnswer | None = None
        self._published = (0, own)  # the sequence number of this node's announcement, and the announcement

    def snapshot(self) -> dict[int, Caller]:
        return {
            node: Caller(call.session.name, call.session.rtt_s, call.answer.admitted if call.answer else None)
            for node, call in self._calls.items()
        }

    def remember(self) -> list[Incoming]:
        return list(self._calls.values())

    def recall(self, kept: list[Incoming], now: float) -> None:
        for call in kept:
            self._calls[call.session.node] = call
            self._share_rtt(self._sessions.open(call.session, self, now))

    def answer(
        self, answers: Mapping[int, SeatAnswer], first: SeatAnswer | None, own: Announcement, sequence: int, now: float
    ) -> None:
        """Give each caller the election's answer. A node that calls before the next review gets `first`."""
        self._first_answer = first
        self._published = (sequence, own)
        for node, call in self._calls.items():
            call.answer = answers[node]
            self.writable(call.session, now)

    def on_accept(self, session: Session, now: float) -> None:
        previous = self._calls.get(session.node)
        if previous and previous.session.agreed_at > session.agreed_at:
            self._sessions.expect_stragglers(session.id, now)
            return
        if previous is None and len(self._calls) >= MAX_CALLERS:
            raise Dropped("limit")
        self._share_rtt(self._sessions.open(session, self, now))
        answer = self._first_answer if len(self._calls) < MAX_CLIENTS else None
        if previous and previous.answer and previous.answer.admitted:
            answer = previous.answer
        self._calls[session.node] = Incoming(session, answer)
        if previous:
            self._retire(previous.session, now)
        self.writable(session, now)
        self._agenda.review(Urgency.SOON)

    # The methods of `SessionOwner`

    def wants(self, session: Session) -> bool:
        answer = self._calls[session.node].answer
        return answer is not None and answer.admitted

    def measured(self, session: Session, first: bool, now: float) -> None:
        self._agenda.review(Urgency.ROUTINE)

    def writable(self, session: Session, now: float) -> None:
        call = self._calls[session.node]
        if call.answer is None or not session.channel.idle:
            return
        sequence, own = self._published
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
                self._doubt(session.node, now)
            self._agenda.review(Urgency.SOON)
