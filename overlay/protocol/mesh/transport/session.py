"""The conversation with one incarnation of one peer, which is known by its identity and not its address."""

from __future__ import annotations

import math
from dataclasses import dataclass
from random import Random

from ....address import Address
from ... import timers
from ...compat import Dialect
from ...drops import Dropped
from ...memory import KeptSession
from ...wire.cipher import Cipher
from ...wire.envelope import Opened
from ...wire.messages import Bye, Hello, InSession, PathCheck, PathEcho, Purpose, encode
from ...wire.outbox import Outbox
from .channel import Channel, PathMtu
from .liveness import Liveness, LocalHealth
from .replay import ReplayWindow
from .rtt import RttFilter

HELLOS_REMEMBERED = 64
BYE_COPIES = 3  # a goodbye is not acknowledged, so it cannot be repeated later


@dataclass(frozen=True)
class SessionParams:
    """What a handshake settled."""

    session: int
    opener: bool
    node: int
    name: str
    address: Address
    purpose: Purpose
    dialect: Dialect  # the peer's
    transcript: bytes | None  # what the keys are derived from; None in the clear
    rtt_s: float
    agreed_at: float  # when this node issued or received the cookie


class SessionOwner:
    """Whoever a session is for. An owner overrides what concerns it."""

    def wants(self, session: Session) -> bool:
        """A session ends when neither end wants it."""
        return False

    def heard(self, session: Session, now: float) -> None:
        """A hello has arrived."""

    def measured(self, session: Session, first: bool, now: float) -> None:
        """Its round trip has a new value."""

    def delivered(self, session: Session, payload: bytes, now: float) -> None:
        """The channel brought this. Raising `Dropped` ends the session."""

    def writable(self, session: Session, now: float) -> None:
        """The channel can take the next payload."""

    def moved(self, session: Session, now: float) -> None:
        """The peer has proved a new address."""

    def suspected(self, session: Session, since: float, now: float) -> None:
        """Another hello has gone out to a peer that is overdue."""

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        """It has ended."""


class Session:
    def __init__(
        self, params: SessionParams, owner: SessionOwner, outbox: Outbox, health: LocalHealth, rng: Random, now: float
    ) -> None:
        self.params = params
        self.node = params.node
        self.address = params.address
        self.owner = owner
        self.opened_at = now
        self.wanted_there = True
        self.said_goodbye = False
        self.rtt = RttFilter()
        self.window = ReplayWindow()
        self.liveness = Liveness(now, params.rtt_s, health, rng.random())
        self.channel = Channel(self.send)
        self.path_mtu = PathMtu(self.channel, params.dialect.small_fragments)
        self.keyed = bool(outbox.envelope.keys)
        self.cipher = None if params.transcript is None else Cipher(params.transcript, params.opener)
        if self.cipher and self.keyed:
            self.cipher.use(outbox.envelope.keys)
        self._outbox = outbox
        self._health = health
        self._rng = rng
        self._counter = 0
        self._hellos: dict[int, float] = {}  # counter: when it was sent
        self._to_echo = (0, now)
        self._untimed_until = -math.inf
        self._outside_until = -math.inf
        self._path_check: tuple[Address, int] | None = None

    @property
    def up(self) -> bool:
        """Measured, which takes traffic in both directions."""
        return self.rtt.rtt_us is not None

    @property
    def rtt_s(self) -> float:
        """The handshake's round trip stands in until the session has measured its own."""
        return self.rtt.paid_us / 1e6 or self.params.rtt_s

    @property
    def samples_loss(self) -> bool:
        """A head and its client have lost datagrams, and it is not clear yet whether that was chance."""
        return self.window.doubtful and not self.window.lossy and self.params.purpose is Purpose.CLIENT

    def remember(self) -> KeptSession:
        params = self.params
        return KeptSession(
            session=params.session,
            opener=params.opener,
            node=self.node,
            name=params.name,
            address=self.address,
            purpose=params.purpose,
            capabilities=params.dialect.capabilities,
            transcript=params.transcript,
            keyed=self.keyed,
            opened_at=self.opened_at,
            counter=self._counter,
            highest_received=self.window.highest,
            channel=self.channel.remember(),
            rtt=self.rtt.remember(),
        )

    def recall(self, kept: KeptSession, now: float) -> None:
        self.opened_at, self._counter = kept.opened_at, kept.counter
        self.window = ReplayWindow(kept.highest_received)
        self.rtt.recall(kept.rtt)
        self.liveness.rtt_s = self.rtt.peak_us / 1e6
        if self.keyed == kept.keyed:  # otherwise `Sessions.rekey` ends it
            self.channel.recall(kept.channel, self.rtt_s, now)
        self.keyed = kept.keyed

    def send(self, message: InSession) -> None:
        self._outbox.put(self._seal(message), self.address)

    def unseal(self, opened: Opened) -> bytes:
        if opened.from_opener == self.params.opener:
            raise Dropped("replay")  # one of our own, sent back
        if self.cipher and opened.header:
            return self.cipher.decrypt(opened.header, opened.counter, opened.body)
        if self.cipher or opened.header:
            raise Dropped("malformed")
        return opened.body

    def admit(self, opened: Opened, source: Address, size: int) -> None:
        """Drop a replay. If the peer seems to have moved, ask it to prove the new address."""
        if self.window.admit(opened.counter) and source != self.address:
            if self._path_check is None or self._path_check[0] != source:
                self._path_check = (source, self._rng.getrandbits(32))  # short, to be smaller than a hello
            check = self._seal(PathCheck(self._path_check[1]))
            if len(check) <= size:
                self._outbox.put(check, source)
            else:
                self._counter -= 1

    def path_echoed(self, echo: PathEcho) -> None:
        if self._path_check is not None and self._path_check[1] == echo.token:
            self.address, self._path_check = self._path_check[0], None

    def say_hello(self, asks: bool, wanted: bool, now: float) -> None:
        echo, received_at = self._to_echo
        next_s = self.liveness.announce_next(now)
        hello = Hello(echo, max(0, round((now - received_at) * 1e6)), asks, wanted, math.ceil(1000 * (next_s or 0)))
        if asks and self.path_mtu.testing:
            hello.padding = self.path_mtu.padding(self._counter + 1)
        self.send(hello)
        self._hellos[self._counter] = now
        if len(self._hellos) > HELLOS_REMEMBERED:
            del self._hellos[next(iter(self._hellos))]

    def hear_hello(self, hello: Hello, counter: int, arrived_at: float, now: float) -> None:
        if counter > self._to_echo[0]:
            self._to_echo = (counter, arrived_at)
            self.wanted_there = hello.wanted
        sent_at = self._hellos.get(hello.echo)
        if sent_at is None:
            return
        if sent_at >= self._untimed_until and now >= self._outside_until:
            if self.up:
                self._untimed_until = sent_at + timers.SAMPLE_GAP_S
            self._sample((arrived_at - sent_at) * 1e6 - hello.held_us, now)
        self.liveness.heard(sent_at, hello.next_ms / 1000 or timers.HELLO_INTERVAL_S, self.up, now)

    def record_outside(self, rtt_ms: float, now: float) -> None:
        if self.up:
            self._outside_until = now + timers.OUTSIDE_SAMPLE_LIFE_S
            self._sample(rtt_ms * 1000, now)

    def on_local_stall(self, now: float) -> None:
        """This node was stalled: what waited in its socket says nothing of the link."""
        self._untimed_until = now
        self.liveness.on_local_stall(now)

    def say_bye(self, leaving: bool) -> None:
        for _ in range(BYE_COPIES):
            self.send(Bye(leaving))

    def _sample(self, rtt_us: float, now: float) -> None:
        self.rtt.add(rtt_us, now, self._health.slack_s)
        self.liveness.rtt_s = self.rtt.peak_us / 1e6

    def _seal(self, message: InSession) -> bytes:
        self._counter += 1
        envelope, params = self._outbox.envelope, self.params
        if self.cipher:
            return envelope.encrypt(encode(message), params.session, params.opener, self._counter, self.cipher)
        return envelope.seal(encode(message), params.session, params.opener, self._counter)
