"""Sealed datagrams, waiting for the driver, which takes them after every call."""

from ...address import Address
from .envelope import Envelope


class Outbox:
    def __init__(self, envelope: Envelope) -> None:
        self.envelope = envelope
        self.sent_datagrams = 0
        self.sent_bytes = 0
        self._datagrams: list[tuple[bytes, Address]] = []

    def put(self, data: bytes, to: Address) -> None:
        self.sent_datagrams += 1
        self.sent_bytes += len(data)
        self._datagrams.append((data, to))

    def take(self) -> list[tuple[bytes, Address]]:
        datagrams, self._datagrams = self._datagrams, []
        return datagrams
