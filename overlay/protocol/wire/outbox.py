"""The queue of outgoing datagrams. The driver empties it after every call to the node."""

from ...address import Address
from .envelope import MAX_DATAGRAM_BYTES, Envelope
from .messages import Sessionless, encode


class Outbox:
    def __init__(self, envelope: Envelope) -> None:
        self.envelope = envelope
        self.sent_datagrams = 0
        self.sent_bytes = 0
        self._datagrams: list[tuple[bytes, Address]] = []

    @property
    def empty(self) -> bool:
        return not self._datagrams

    def put(self, data: bytes, to: Address) -> None:
        self.sent_datagrams += 1
        self.sent_bytes += len(data)
        self._datagrams.append((data, to))

    def put_sessionless(self, message: Sessionless, to: Address, at_most: int = MAX_DATAGRAM_BYTES) -> None:
        """Queue a message, unless it is over `at_most` bytes. An unverified address must get no more than it sent."""
        if len(data := self.envelope.seal(encode(message))) <= at_most:
            self.put(data, to)

    def take(self) -> list[tuple[bytes, Address]]:
        datagrams, self._datagrams = self._datagrams, []
        return datagrams
