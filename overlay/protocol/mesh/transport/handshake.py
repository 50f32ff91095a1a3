"""The three messages that open a session: `Knock`, `Challenge` and `Accept`.

The receiver of a `Knock` keeps no session until its cookie comes back in the `Accept`, and answers with no more bytes
than it got. The same exchange measures the round trip, passes on other members' addresses, and shows which node now has
an address.

Any member can answer a copy of a `Knock`, so the sender checks who answered. Naming the intended receiver in the
`Knock` would not help: releases 0.1 and 0.2 would ignore the field, and a seed's identity is not known in advance.
"""

from collections.abc import Callable
from random import Random
from typing import NamedTuple, Protocol

from ....address import Address
from ...drops import Dropped
from ...settings import Settings
from ...wire.messages import CAPABILITIES, Accept, Capability, Challenge, Handshake, Knock, Purpose, encode
from ...wire.outbox import Outbox
from .cookies import HandshakeCookies, session_of
from .session import Session

PADDING_BYTES = 170  # Pads a `Knock`, since the answer may be no larger. It leaves room for the longest node name.
CONTACTS_PADDING_BYTES = 400  # The padding of a `Knock` whose answer should list a dozen members' addresses.
SALT_BYTES = 16


class Reply(NamedTuple):
    """A challenge that answers one of our knocks. Any member that got a copy can answer, so check who it is from."""

    challenge: Challenge
    address: Address
    knocked_at: float
    to_group: bool


OnReply = Callable[[Reply, float], None]


class Greeter(Protocol):
    """Decides what the answer to a knock says."""

    def greet(self, knock: Knock, source: Address, challenge: Challenge) -> None:
        """Fill in `challenge`: any existing link to the sender, whether this node is full, and members' addresses."""

    def answers_group(self) -> bool: ...
    def seems_self(self, address: Address, now: float) -> None: ...


class Handshakes:
    def __init__(self, node_id: int, settings: Settings, outbox: Outbox, rng: Random, now: float) -> None:
        self.settings = settings
        self._node_id = node_id
        self._outbox = outbox
        self._rng = rng
        self._cookies: HandshakeCookies[OnReply] = HandshakeCookies(rng, now)

    def knock(
        self,
        address: Address,
        on_reply: OnReply,
        now: float,
        *,
        rtt_s: float = 0.0,
        for_contacts: bool = False,
        to_group: bool = False,
    ) -> None:
        padding = bytes(CONTACTS_PADDING_BYTES if for_contacts else PADDING_BYTES)
        nonce = self._cookies.nonce(address, to_group, on_reply, now)
        knock = Knock(nonce, self._node_id, self.settings.profile, to_group, round(rtt_s * 1e6), padding)
        self._outbox.put_sessionless(knock, address)

    def accept(self, reply: Reply, purpose: Purpose, now: float) -> Session:
        """Finish the handshake. The caller opens the session, unless this is only an introduction."""
        challenge, settings = reply.challenge, self.settings
        advertised = str(settings.advertise) if settings.advertise else None
        salt = self._rng.randbytes(SALT_BYTES) if settings.keys and purpose is not Purpose.INTRODUCTION else b""
        accept = Accept(self._node_id, settings.name, challenge.cookie, purpose, advertised, self._capabilities, salt)
        self._outbox.put_sessionless(accept, reply.address)
        return self._session(challenge, accept, reply.address, now - reply.knocked_at, now, now)

    def screen(self, message: Handshake, refusal: str | None, source: Address, size: int) -> None:
        """Drop the message if this node may not talk to its sender. `refusal` is the envelope's reason, if any."""
        encrypts = isinstance(message, Knock) or message.capabilities & Capability.ENCRYPTION
        if self.settings.require_encryption and not encrypts:
            refusal = refusal or "cleartext"
        if not isinstance(message, Accept) and message.profile != self.settings.profile:
            refusal = refusal or "profile"
        if refusal:
            if isinstance(message, Knock) and not message.to_group:
                self._cookies.first_sight(message.nonce)
                # Answer all the same, so that the knocker can tell why it is refused.
                self._send_within(size, self._challenge(message, b""), source)
            raise Dropped(refusal)

    def on_accept(self, accept: Accept, source: Address, now: float) -> Session:
        issued_at = self._cookies.redeem(accept.cookie, accept.node, source, now)
        return self._session(accept, accept, source, max(0.0, now - issued_at), issued_at, now)

    def on_knock(self, knock: Knock, source: Address, size: int, greeter: Greeter, now: float) -> None:
        if knock.node == self._node_id:
            if not knock.to_group:
                self._cookies.first_sight(knock.nonce)
                greeter.seems_self(self._cookies.pending(knock.nonce, now).address, now)
            return
        self._cookies.first_sight(knock.nonce)
        if knock.to_group and not greeter.answers_group():
            return
        challenge = self._challenge(knock, self._cookies.cookie(knock.node, source, now))
        greeter.greet(knock, source, challenge)
        self._send_within(size, challenge, source)

    def on_challenge(self, challenge: Challenge, source: Address, now: float) -> None:
        knocked = self._cookies.answered(challenge.nonce, challenge.node, now)
        if challenge.node == self._node_id or not session_of(challenge.cookie):
            raise Dropped("malformed")
        # Anyone can forge the source of an answer, so go by the address that we knocked at.
        address = source if knocked.to_group else knocked.address
        knocked.asker(Reply(challenge, address, knocked.at, knocked.to_group), now)

    def _challenge(self, knock: Knock, cookie: bytes) -> Challenge:
        name, profile = self.settings.name, self.settings.profile
        return Challenge(knock.nonce, self._node_id, name, profile, cookie, 0, False, [], [], self._capabilities)

    @property
    def _capabilities(self) -> int:
        return CAPABILITIES | (Capability.ENCRYPTION if self.settings.keys else 0)

    def _session(
        self, theirs: Challenge | Accept, accept: Accept, address: Address, rtt_s: float, agreed_at: float, now: float
    ) -> Session:
        """Build the session. It is encrypted if both ends' capabilities allow; they are signed, so cannot be forged."""
        opener = theirs is not accept
        encrypted = theirs.capabilities & self._capabilities & Capability.ENCRYPTION
        acceptor = theirs.node if opener else self._node_id
        return Session(
            id=session_of(accept.cookie),
            opener=opener,
            node=theirs.node,
            name=theirs.name,
            address=address,
            purpose=accept.purpose,
            capabilities=theirs.capabilities,
            transcript=encode([accept.node, acceptor, accept.cookie, accept.salt]) if encrypted else None,
            keyed=bool(self.settings.keys),
            opened_at=now,
            handshake_rtt_s=rtt_s,
            agreed_at=agreed_at,
        )

    def _send_within(self, size: int, challenge: Challenge, to: Address) -> None:
        while len(data := self._outbox.envelope.seal(encode(challenge))) > size:
            contacts = max(challenge.others, challenge.near, key=len)
            if not contacts:
                return
            contacts.pop()
        self._outbox.put(data, to)
