"""Ask a daemon whether it would link, without linking. A daemon with a key answers only senders that have it."""

import secrets
from typing import NamedTuple

from .drops import REASONS, Dropped
from .mesh.transport.handshake import PADDING_BYTES
from .settings import Settings
from .wire.envelope import Envelope
from .wire.messages import Capability, Challenge, Knock, decode_sessionless, encode


class Answer(NamedTuple):
    name: str
    refusal: str | None  # Why the daemon would not link with a node that has the given settings; None if it would.


class PingRequest:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._envelope = Envelope(settings.cluster, settings.keys)
        self._nonces: set[int] = set()

    def datagram(self) -> bytes:
        """Build a handshake request with a new nonce. Call this for each try, since a copy is dropped as a replay."""
        nonce = secrets.randbits(63)
        self._nonces.add(nonce)
        knock = Knock(nonce, secrets.randbits(63), self._settings.profile, False, 0, bytes(PADDING_BYTES))
        return self._envelope.seal(encode(knock))

    def read(self, data: bytes) -> Answer | None:
        """Decode the daemon's answer. Returns None if the datagram does not answer this request."""
        refusal = None
        try:
            try:
                opened = self._envelope.open(data)
            except Dropped as dropped:
                # The answer is only shown, never acted on, so it is worth reading unverified.
                refusal = dropped.args[0]
                opened = Envelope(self._settings.cluster, ()).open(data)
            message = decode_sessionless(opened.body)
        except Dropped:
            return None
        if not isinstance(message, Challenge) or message.nonce not in self._nonces:
            return None
        if refusal := refusal or opened.refusal:
            return Answer(message.name, REASONS[refusal])
        if message.profile != self._settings.profile:
            return Answer(message.name, f"{REASONS['profile']}, {message.profile!r}")
        if self._settings.require_encryption and not message.capabilities & Capability.ENCRYPTION:
            return Answer(message.name, REASONS["cleartext"])
        return Answer(message.name, None)
