"""This node's own announcement: its address, and when a new version goes out."""

import math
from collections.abc import Iterable

from ..address import Address, ip_of
from .settings import Settings
from .view import View
from .wire.messages import Announcement, Offer, decode_contact, encode

GAP_S = 0.2  # between versions, so that a burst of changes floods once
GAP_PER_NODE_S = 0.002  # a flood costs more where more nodes hear it


class Announcer:
    def __init__(self, view: View) -> None:
        self.address: Address | None = None
        self.deadline = math.inf
        self._view = view
        self._offer = Offer(view.node, 0, b"")
        self._published: Announcement | None = None
        self._published_at = -math.inf

    def locate(self, settings: Settings, seen_as: Iterable[str]) -> None:
        """Never guess: take the advertised address, or the one at which a neighbour reaches this node."""
        if settings.advertise:
            self.address = settings.advertise
            return
        seen = [address for text in dict.fromkeys(seen_as) if (address := decode_contact(text))]
        if self.address in seen:
            seen.insert(0, self.address)
        self.address = min(seen, key=_narrowness, default=self.address)

    def http(self, settings: Settings) -> str | None:
        """Where others can fetch this node's metrics."""
        if settings.http is None or self.address is None:
            return None
        ip = ip_of(settings.http.host)
        http = Address(self.address.host, settings.http.port) if ip and ip.is_unspecified else settings.http
        return str(http) if _narrowness(http) <= _narrowness(self.address) else None

    def draft(self, announcement: Announcement) -> None:
        """Let this node's own view have it at once."""
        self._view.put(self._offer, announcement)

    def publish(self, announcement: Announcement, now: float) -> None:
        published, self.deadline = self._published, math.inf
        if announcement != published:
            due_at = self._published_at + GAP_S + GAP_PER_NODE_S * len(self._view.held)
            if now >= due_at or published is None or _urgent(published, announcement):
                self._offer = Offer(self._view.node, self._offer.sequence + 1, encode(announcement))
                self._published, self._published_at = announcement, now
            else:
                self.deadline = due_at
        self.draft(announcement)


def _urgent(before: Announcement, after: Announcement) -> bool:
    """Failover waits for these: a new role or claim, and a lost link."""
    return before.state is not after.state or not before.links.keys() <= after.links.keys()


def _narrowness(address: Address) -> int:
    ip = ip_of(address.host)
    return 0 if ip is None else 2 if ip.is_loopback else 1 if ip.is_link_local else 0
