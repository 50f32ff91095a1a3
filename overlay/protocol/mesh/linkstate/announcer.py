"""This node's own announcement: its addresses, and when a new version goes out."""

import math
from collections.abc import Iterable, Set

from ....address import Address, ip_of
from ... import timers
from ...settings import Settings
from ...wire.announcement import MAX_ADDRESSES, Announcement
from ...wire.messages import decode_contact, encode
from ...wire.payloads import Offer
from .database import Database


class Announcer:
    def __init__(self, database: Database) -> None:
        self.address: Address | None = None
        self.other_addresses: tuple[str, ...] = ()
        self.deadline = math.inf
        self.offer = Offer(database.node, 0, b"")
        self.published: Announcement | None = None
        self._database = database
        self._published_at = -math.inf
        self._changed_at = math.inf

    def locate(self, settings: Settings, seen_as: Iterable[str], closed_hosts: Set[str]) -> None:
        """Never guess: take the advertised or bound address, or the one at which a neighbour reaches this node."""
        seen = [address for text in dict.fromkeys(seen_as) if (address := decode_contact(text))]
        if self.address in seen:
            seen.insert(0, self.address)
        best = min(seen, key=lambda address: (_narrowness(address), address.host in closed_hosts), default=self.address)
        self.address = settings.advertise or settings.bound or best
        others = sorted({address for address in seen if address != self.address}, key=lambda a: (_narrowness(a), a))
        self.other_addresses = tuple(map(str, others[:MAX_ADDRESSES]))

    def http(self, settings: Settings) -> str | None:
        """Where others can fetch this node's metrics."""
        if settings.http is None or self.address is None:
            return None
        ip = ip_of(settings.http.host)
        if settings.http.host == "0.0.0.0" and ":" in self.address.host:
            return None  # it does not listen on IPv6
        http = Address(self.address.host, settings.http.port) if ip and ip.is_unspecified else settings.http
        return str(http) if _narrowness(http) <= _narrowness(self.address) else None

    def draft(self, announcement: Announcement) -> None:
        """Put it in this node's own database, without a new version."""
        self._database.put(self.offer, announcement)

    def publish(self, announcement: Announcement, now: float) -> None:
        if announcement == self.published:
            self._changed_at = self.deadline = math.inf
        else:
            self._changed_at = min(self._changed_at, now)
            self.deadline = self._due_at(announcement)
        if now >= self.deadline:
            self.offer = Offer(self._database.node, self.offer.sequence + 1, encode(announcement))
            self.published, self._published_at = announcement, now
            self._changed_at = self.deadline = math.inf
        self.draft(announcement)

    def _due_at(self, after: Announcement) -> float:
        before = self.published
        # A failover waits for a new phase, and for a lost link.
        if before is None or before.phase != after.phase or not before.links.keys() <= after.links.keys():
            return -math.inf
        gap_s = timers.ANNOUNCE_GAP_S + timers.ANNOUNCE_GAP_PER_NODE_S * len(self._database.held)
        if after.only_drifted_from(before):
            return self._changed_at + timers.DRIFT_GAPS * gap_s
        return self._published_at + gap_s


def _narrowness(address: Address) -> int:
    ip = ip_of(address.host)
    return 0 if ip is None else 2 if ip.is_loopback else 1 if ip.is_link_local else 0
