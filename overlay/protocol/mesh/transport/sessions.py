"""The table of all sessions. It runs their timers, and passes what they receive to each session's `SessionOwner`."""

import math
from random import Random

from ....address import Address
from ... import timers
from ...drops import Dropped
from ...events import Notice
from ...wire.envelope import Opened
from ...wire.messages import (
    Ack,
    Bye,
    DialBack,
    Dialled,
    Fragment,
    Hello,
    PathCheck,
    PathEcho,
    decode_in_session,
)
from ...wire.outbox import Outbox
from ..agenda import Agenda, Timer
from .liveness import LocalHealth
from .session import Session, SessionOwner

MAX_JUST_ENDED = 64
# Suspect a peer after a payload was sent this many times with no acknowledgement. On a link with infrequent hellos,
# that notices a failure long before a hello is missed.
TRIES_BEFORE_SUSPICION = 2


class Neighbours(dict[int, Session]):
    """The link to each neighbour."""

    def with_interface(self, node: int, announced: str | None) -> str | None:
        """The announced address, with an interface added if it is link-local and the interface can be known.

        The interface is known if the node is a neighbour, or if all link-local neighbours are on the same one.
        """
        if announced is not None and not announced.startswith("[fe80:"):
            return announced
        if node in self:
            return str(self[node].address)
        interfaces = {link.address.host.partition("%")[2] for link in self.values()} - {""}
        if announced is None or "%" in announced or len(interfaces) != 1:
            return announced
        return announced.replace("]", f"%{interfaces.pop()}]")


class Sessions:
    def __init__(self, outbox: Outbox, agenda: Agenda, rng: Random) -> None:
        self.health = LocalHealth()
        self.by_id: dict[int, Session] = {}
        self.links = Neighbours()  # The sessions that are links, by node. `Links` maintains this table.
        self.excused: set[int] = set()  # nodes that are restarting, and so may be silent
        self._outbox = outbox
        self._agenda = agenda
        self._rng = rng
        self._just_ended: dict[int, float] = {}
        self._narrow_noticed_at = -math.inf

    @property
    def idle(self) -> bool:
        """Whether every payload sent has been acknowledged."""
        return all(session.channel.idle for session in self.by_id.values())

    def open(self, session: Session, owner: SessionOwner, now: float) -> Session:
        if session.id in self.by_id:
            raise Dropped("replay")
        self.by_id[session.id] = session
        session.start(owner, self._outbox, self.health, self._rng, now)
        if session.node in self.excused:
            session.liveness.excuse(True, now)
        self._watch(session)
        return session

    def excuse(self, nodes: set[int], now: float) -> None:
        changed = nodes ^ self.excused
        self.excused = nodes
        for session in self.by_id.values():
            if session.node in changed:
                session.liveness.excuse(session.node in nodes, now)
                self._watch(session)

    def close(self, session: Session, reason: str, now: float, *, lost: bool = True) -> None:
        """End a session. `lost` says that the peer is gone or out of reach, and not just done with the session."""
        del self.by_id[session.id]
        self.expect_stragglers(session.id, now)
        session.owner.closed(session, reason, lost, now)

    def release(self, session: Session, now: float, reason: str = "no longer needed") -> None:
        session.say_bye(leaving=False)
        self.close(session, reason, now, lost=False)

    def send(self, session: Session, payload: bytes, now: float) -> None:
        """Send a payload reliably. The session's channel must be idle."""
        session.channel.load(payload)
        session.channel.start(session.send, session.rtt_s + self.health.slack_s, now)
        self._watch(session)

    def suspect(self, session: Session, now: float) -> None:
        session.liveness.suspect(now)
        self._watch(session)

    def pace(self, session: Session, interval_s: float, now: float) -> None:
        session.liveness.pace(interval_s, now)
        self._watch(session)

    def rekey(self, require_encryption: bool, now: float) -> None:
        """Apply new cluster keys. End a session if keys were turned on or off, or it lacks required encryption."""
        keys = self._outbox.envelope.keys
        for session in list(self.by_id.values()):
            if session.keyed != bool(keys):
                self.close(session, "the keys changed", now, lost=False)
            elif session.cipher:
                session.cipher.use(keys)
            elif require_encryption:
                self.release(session, now, "it cannot encrypt")

    def expect_stragglers(self, session: int, now: float) -> None:
        """Ignore late datagrams of this session for a moment, so that they are not counted as dropped."""
        self._just_ended[session] = now + timers.STRAGGLERS_S
        if len(self._just_ended) > MAX_JUST_ENDED:
            del self._just_ended[next(iter(self._just_ended))]

    def receive(
        self, opened: Opened, source: Address, size: int, now: float, waited_s: float
    ) -> DialBack | Dialled | None:
        """Handle a session's datagram. A `DialBack` or `Dialled` is returned for the caller to handle."""
        session = self.by_id.get(opened.session)
        if session is None:
            if now < self._just_ended.get(opened.session, -math.inf):
                return None
            raise Dropped("session")
        message = decode_in_session(session.unseal(opened))
        was_lossy = session.window.lossy
        session.admit(opened, source, size)
        if session.window.lossy != was_lossy:
            session.owner.measured(session, False, now)
        if isinstance(message, DialBack | Dialled):
            return message
        if isinstance(message, Hello):
            self._on_hello(session, message, opened.counter, now - waited_s, now)
        else:
            self._on_other(session, message, now)
        self._watch(session)
        return None

    def tick(self, now: float) -> None:
        for session in [s for s in self.by_id.values() if now >= s.liveness.deadline or now >= s.channel.retry_at]:
            if session.id in self.by_id:  # Ticking an earlier session may have closed this one.
                self._tick(session, now)
        deadline = math.inf
        for session in self.by_id.values():  # This is the hottest loop, and `min` would double its time.
            if session.liveness.deadline < deadline:
                deadline = session.liveness.deadline
            if session.channel.retry_at < deadline:
                deadline = session.channel.retry_at
        self._agenda.clear(Timer.SESSIONS)
        self._agenda.tick_by(deadline, Timer.SESSIONS)

    def _tick(self, session: Session, now: float) -> None:
        liveness = session.liveness
        if liveness.expired(session.window.loss, now):
            self.close(session, "it stopped answering", now)
            return
        if now >= session.channel.retry_at:
            if session.channel.tries >= TRIES_BEFORE_SUSPICION:
                liveness.suspect(now)
            session.path_mtu.before_retry(now)
            session.channel.transmit(session.send, now)
        if not liveness.hello_due(now):
            return
        wanted = session.owner.wants(session)
        if not wanted and not session.wanted_there:
            self.release(session, now)
            return
        session.say_hello(liveness.polls or liveness.suspected_since is not None or session.samples_loss, wanted, now)
        if liveness.suspected_since is not None:
            session.owner.suspected(session, liveness.suspected_since, now)

    def _on_hello(self, session: Session, hello: Hello, counter: int, arrived_at: float, now: float) -> None:
        owner, before, was_up = session.owner, session.rtt.values, session.up
        session.hear_hello(hello, counter, arrived_at, now)
        owner.heard(session, now)
        if hello.asks:
            session.say_hello(False, owner.wants(session), now)
        if session.samples_loss:
            session.liveness.hurry(now)
        if session.rtt.values != before:
            owner.measured(session, not was_up, now)
        if session.path_mtu.testing and not hello.asks:
            if session.path_mtu.echoed(hello.echo, now):
                self._notice_narrow_path(session, now)
            elif session.path_mtu.testing:
                session.liveness.suspect(now)  # Suspecting the peer makes the test's next hello go out promptly.

    def _on_other(self, session: Session, message: Fragment | Ack | Bye | PathCheck | PathEcho, now: float) -> None:
        if isinstance(message, Fragment):
            if (payload := session.channel.receive(message, session.send)) is not None:
                self._deliver(session, payload, now)
        elif isinstance(message, Bye):
            session.said_goodbye = message.leaving
            self.close(session, "it left" if message.leaving else "no longer needed", now, lost=message.leaving)
        elif isinstance(message, PathCheck):
            session.send(PathEcho(message.token))
        elif isinstance(message, PathEcho):
            session.path_echoed(message)
            session.owner.moved(session, now)
        else:
            session.channel.acknowledged(message)
            session.owner.writable(session, now)

    def _deliver(self, session: Session, payload: bytes, now: float) -> None:
        try:
            session.owner.delivered(session, payload, now)
        except Dropped:
            # Close the session: the rejected payload was already acknowledged, so the peer will not resend it, and only
            # a new session can bring the two ends back in sync.
            self.close(session, "its update could not be taken", now)
            raise

    def _notice_narrow_path(self, session: Session, now: float) -> None:
        if now - self._narrow_noticed_at < timers.MEMORY_S:
            return
        self._narrow_noticed_at = now
        adapts = session.dialect.small_fragments
        remedy = "sending smaller ones" if adapts else "its release cannot use smaller ones, so upgrade it"
        peer = f"{session.name} ({session.address})"
        self._agenda.events.append(Notice(f"the path to {peer} drops large datagrams: {remedy}; check the MTU"))

    def _watch(self, session: Session) -> None:
        """Put the session's next deadline on the agenda, so that no change needs a scan of all sessions."""
        self._agenda.tick_by(min(session.liveness.deadline, session.channel.retry_at), Timer.SESSIONS)
