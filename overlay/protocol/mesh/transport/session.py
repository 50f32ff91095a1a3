"""A session with one peer process, which is identified by its node id and not by its address."""

from __future__ import annotations

import math
from random import Random

from msgspec import field

from ....address import Address
from ... import timers
from ...compat import Dialect, dialect_of
from ...drops import Dropped
from ...memory import Kept
from ...wire.cipher import Cipher
from ...wire.envelope import Opened
from ...wire.messages import Bye, Hello, InSession, PathCheck, PathEcho, Purpose, encode
from ...wire.outbox import Outbox
from .channel import Channel, PathMtu
from .liveness import Liveness, LocalHealth
from .replay import ReplayWindow
from .rtt import RttFilter

HELLOS_REMEMBERED = 64
BYE_COPIES = 3  # How many copies of a goodbye are sent at once, since it is never acknowledged or repeated.


class SessionOwner:
    """The callbacks of the part that a session belongs to. An owner overrides those that concern it."""

    def wants(self, session: Session) -> bool:
        """Whether this end still wants the session. A session ends when neither end does."""
        return False

    def heard(self, session: Session, now: float) -> None:
        """A hello has arrived."""

    def measured(self, session: Session, first: bool, now: float) -> None:
        """The session's round trip has a new value."""

    def delivered(self, session: Session, payload: bytes, now: float) -> None:
        """The channel has brought this payload. Raising `Dropped` ends the session."""

    def writable(self, session: Session, now: float) -> None:
        """The channel can take the next payload."""

    def moved(self, session: Session, now: float) -> None:
        """The peer has proved a new address."""

    def suspected(self, session: Session, since: float, now: float) -> None:
        """Another hello has gone out to a peer that is overdue."""

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        """The session has ended."""


class Session(Kept, eq=False):
    """One session's state, made by a handshake or inherited in a restart in place. It is inactive until `start`."""

    id: int = field(name="session")
    opener: bool  # True if this node started the handshake
    node: int
    name: str
    address: Address
    purpose: Purpose
    capabilities: int  # the peer's `Capability` bits
    transcript: bytes | None  # The handshake data that the keys are derived from; None if the session is not encrypted.
    keyed: bool  # this node had keys at the handshake
    opened_at: float
    agreed_at: float = -math.inf  # when this node issued or received the cookie
    handshake_rtt_s: float = 0.0
    counter: int = 0  # The counter of the latest datagram sent.
    highest_received: int = 0
    channel: Channel = field(default_factory=Channel)
    rtt: RttFilter = field(default_factory=RttFilter)

    def start(self, owner: SessionOwner, outbox: Outbox, health: LocalHealth, rng: Random, now: float) -> None:
        self.owner = owner
        self.wanted_there = True
        self.said_goodbye = False
        self.window = ReplayWindow(self.highest_received)
        self.liveness = Liveness(now, self.rtt.peak_us / 1e6 or self.handshake_rtt_s, health, rng.random())
        self.path_mtu = PathMtu(self.channel, self.dialect.small_fragments)
        self.cipher = None if self.transcript is None else Cipher(self.transcript, self.opener)
        if self.cipher and outbox.envelope.keys:
            self.cipher.use(outbox.envelope.keys)
        self._outbox = outbox
        self._health = health
        self._rng = rng
        self._hellos: dict[int, float] = {}  # When each recent hello was sent, by its counter.
        self._to_echo = (0, now)
        self._untimed_until = -math.inf
        self._outside_until = -math.inf
        self._path_check: tuple[Address, int] | None = None
        # Resend a payload from before a restart, unless keys were added or removed: `Sessions.rekey` then ends the
        # session.
        if self.channel.in_flight and self.keyed == bool(outbox.envelope.keys):
            self.channel.start(self.send, self.rtt_s, now)

    @property
    def dialect(self) -> Dialect:
        return dialect_of(self.capabilities)

    @property
    def up(self) -> bool:
        """Whether the round trip has been measured, which proves that traffic passes in both directions."""
        return self.rtt.rtt_us is not None

    @property
    def rtt_s(self) -> float:
        """The session's round trip, or the handshake's until the session has measured its own."""
        return self.rtt.paid_us / 1e6 or self.handshake_rtt_s

    @property
    def samples_loss(self) -> bool:
        """Whether to send extra hellos, to learn if recent loss between a head and its client is chance or lasting."""
        return self.window.doubtful and not self.window.lossy and self.purpose is Purpose.CLIENT

    def send(self, message: InSession) -> None:
        self._outbox.put(self._seal(message), self.address)

    def unseal(self, opened: Opened) -> bytes:
        if opened.from_opener == self.opener:
            raise Dropped("replay")  # This node sent the datagram itself, and someone has sent it back.
        if self.cipher and opened.header:
            return self.cipher.decrypt(opened.header, opened.counter, opened.body)
        if self.cipher or opened.header:
            raise Dropped("malformed")
        return opened.body

    def admit(self, opened: Opened, source: Address, size: int) -> None:
        """Drop a replay. If the peer seems to have moved, ask it to prove the new address."""
        if not self.window.admit(opened.counter):
            return
        self.highest_received = opened.counter
        if source != self.address:
            if self._path_check is None or self._path_check[0] != source:
                # Use a short token, so that the `PathCheck` is no larger than a hello from the unverified address.
                self._path_check = (source, self._rng.getrandbits(32))
            check = self._seal(PathCheck(self._path_check[1]))
            if len(check) <= size:
                self._outbox.put(check, source)
            else:
                self.counter -= 1

    def path_echoed(self, echo: PathEcho) -> None:
        if self._path_check is not None and self._path_check[1] == echo.token:
            self.address = self._path_check[0]
            self._path_check = None

    def say_hello(self, asks: bool, wanted: bool, now: float) -> None:
        echo, received_at = self._to_echo
        next_s = self.liveness.announce_next(now)
        hello = Hello(echo, max(0, round((now - received_at) * 1e6)), asks, wanted, math.ceil(1000 * (next_s or 0)))
        if asks and self.path_mtu.testing:
            hello.padding = self.path_mtu.padding(self.counter + 1)
        self.send(hello)
        self._hellos[self.counter] = now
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
        """Do not time the hellos under way: this node was stalled, so their delay says nothing about the link."""
        self._untimed_until = now
        self.liveness.on_local_stall(now)

    def say_bye(self, leaving: bool) -> None:
        for _ in range(BYE_COPIES):
            self.send(Bye(leaving))

    def _sample(self, rtt_us: float, now: float) -> None:
        self.rtt.add(rtt_us, now, self._health.slack_s)
        self.liveness.rtt_s = self.rtt.peak_us / 1e6

    def _seal(self, message: InSession) -> bytes:
        self.counter += 1
        envelope = self._outbox.envelope
        if self.cipher:
            return envelope.encrypt(encode(message), self.id, self.opener, self.counter, self.cipher)
        return envelope.seal(encode(message), self.id, self.opener, self.counter)
