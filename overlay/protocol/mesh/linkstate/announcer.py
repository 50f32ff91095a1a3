"""Builds this node's own announcement: its addresses, its range, and when to publish a new version."""

import math
from collections.abc import Iterable, Set
from itertools import islice

from ....address import Address, ip_of
from ....election.radius import step_above
from ... import timers
from ...settings import Settings
from ...wire.announcement import MAX_ADDRESSES, Announcement
from ...wire.messages import decode_contact, encode
from ...wire.payloads import Offer
from ..database import Database
from . import flooding

# The announced range is this many times the distance that the election needs to see, so that slow growth of that
# distance seldom changes it.
HEADROOM = 1.03
TOO_WIDE = 1.3  # The range shrinks only when it is over this many times the distance needed.


class Announcer:
    def __init__(self, database: Database) -> None:
        self.address: Address | None = None
        self.other_addresses: tuple[str, ...] = ()
        self.offer = Offer(database.node, 0, b"")
        self.published: Announcement | None = None
        self._database = database
        self._published_at = -math.inf
        self._changed_at = math.inf

    def locate(self, settings: Settings, seen_as: Iterable[str], closed_hosts: Set[str]) -> None:
        """Set this node's address: the advertised or bound one, or else where a neighbour sees it. It never guesses."""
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
            return None  # the HTTP server does not listen on IPv6
        http = Address(self.address.host, settings.http.port) if ip and ip.is_unspecified else settings.http
        return str(http) if _narrowness(http) <= _narrowness(self.address) else None

    def draft(self, announcement: Announcement) -> None:
        """Put the announcement in this node's own database, without a new version."""
        self._database.put(self.offer, announcement)

    def publish(self, announcement: Announcement, now: float) -> float:
        """Make a new version if one is due. Returns when a postponed change will be due, or infinity."""
        due_at = math.inf
        if announcement != self.published:
            self._changed_at = min(self._changed_at, now)
            due_at = self._due_at(announcement)
        if now >= due_at:
            self.offer = Offer(self._database.node, self.offer.sequence + 1, encode(announcement))
            self.published = announcement
            self._published_at = now
            due_at = math.inf
        if due_at == math.inf:
            self._changed_at = math.inf
        self.draft(announcement)
        return due_at

    def _due_at(self, after: Announcement) -> float:
        before = self.published
        # Publish a new `phase` or a lost link at once, since a failover may be waiting for it.
        if before is None or before.phase != after.phase or not before.links.keys() <= after.links.keys():
            return -math.inf
        gap_s = timers.ANNOUNCE_GAP_S + timers.ANNOUNCE_GAP_PER_NODE_S * len(self._database.held)
        if after.only_drifted_from(before):
            return self._changed_at + timers.DRIFT_GAPS * gap_s
        return self._published_at + gap_s


def horizon_ms(database: Database, settings: Settings) -> float:
    """The limit on this node's range: its `horizon_ms` setting, or less if the view would grow too large."""
    last_relayed_us = next(islice(database.distance_us.values(), flooding.MAX_RELAYED - 1, None), math.inf)
    return min(settings.horizon_ms, (last_relayed_us - 1) / 1000)


def next_range_us(range_us: int, need_ms: float, database: Database, settings: Settings) -> int:
    """The range to announce next.

    A node that knows few others overestimates `need_ms`. So the range grows to at most twice the distance within which
    no announcement is missing.
    """
    known_us = database.frontier_us if math.isfinite(database.frontier_us) else database.farthest_us
    need_us = need_ms * 1000
    horizon_us = math.ceil(settings.horizon_ms * 1000)
    if range_us < min(need_us, known_us):
        return min(_rounded_us(min(need_us, 2 * known_us)), horizon_us)
    if range_us > TOO_WIDE * need_us + 1 or range_us > horizon_us:
        return min(_rounded_us(need_us), horizon_us)
    return range_us


def _rounded_us(us: float) -> int:
    return math.ceil(step_above(HEADROOM * us)) if us > 0 else 0


def _narrowness(address: Address) -> int:
    ip = ip_of(address.host)
    return 0 if ip is None else 2 if ip.is_loopback else 1 if ip.is_link_local else 0
