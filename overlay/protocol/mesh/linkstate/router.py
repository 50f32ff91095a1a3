"""Link-state routing over this node's links: it turns sessions into a view, and the view into updates."""

import math
from collections import deque
from collections.abc import Mapping, Set
from functools import lru_cache

from msgspec.structs import replace

from ....address import Address, parse_address
from ... import timers
from ...drops import Drops
from ...events import LinkDown, LinkUp
from ...settings import Settings
from ...wire.announcement import MAX_DEPARTED, Announcement, Flag
from ...wire.messages import CAPABILITIES, encode
from ...wire.payloads import decode_update
from ..agenda import Agenda, Urgency
from ..database import Database, News
from ..transport.session import Session
from ..transport.sessions import Sessions
from .announcer import Announcer, next_range_us
from .census import Census
from .flooding import BODY_BYTES, Flooding, KeptFlood

# In direct mode a link's round trip affects only the flooding of announcements. So a change is not announced unless it
# exceeds this factor plus `DRIFT_US`.
DRIFT_FACTOR = 1.5
DRIFT_US = 1000


class Router:
    def __init__(
        self,
        database: Database,
        own: Announcement,
        census: Census,
        sessions: Sessions,
        drops: Drops,
        agenda: Agenda,
    ) -> None:
        self.database = database
        self.flooding = Flooding(database)
        self.announcer = Announcer(database)
        self.census = census
        self.direct = False
        self.range_us = 0
        self.told_to_hold_until = -math.inf  # A neighbour has told this node not to be a head until this time.
        self._sessions = sessions
        self._links = sessions.links
        self._drops = drops
        self._agenda = agenda
        self._departed: deque[int] = deque(maxlen=MAX_DEPARTED)
        self._listed: dict[int, int] = {}  # the round trip in µs to announce for each link that is up
        self._holds: Mapping[str, float] = {}
        self._holds_sent: dict[int, float] = {}
        self.announcer.draft(own)

    @property
    def own(self) -> Announcement:
        """This node's announcement as of the last review, even if that is not published yet."""
        return self.database.held[self.database.node].announcement

    @property
    def linking(self) -> bool:
        """Whether one of this node's links is not listed by both ends, because it is new or one end has dropped it."""
        return any(self.database.link_us(self.database.node, node) is None for node in self._links)

    def recall(self, kept: KeptFlood, now: float) -> None:
        """Restore the state after a restart in place, starting from the announcement that this node published last."""
        self.flooding.recall(kept, now)
        own, announcer = self.own, self.announcer
        self.range_us = own.range_us
        self._listed = own.links
        self._departed.extend(own.departed)
        announcer.offer = kept.offers[0]
        announcer.published = own
        announcer.address = parse_address(own.address) if own.address else None

    def refresh(self, settings: Settings, closed_hosts: Set[str], now: float) -> None:
        """Bring the paths up to date, at the start of a review."""
        self.flooding.expire(now)
        seen_as = (feed.sees_us_as for feed in self.flooding.feeds.values() if feed.sees_us_as)
        self.announcer.locate(settings, seen_as, closed_hosts)
        self._list_links()
        self.announcer.draft(replace(self.own, links=self._listed, departed=tuple(self._departed)))
        self.database.refresh(now)
        for node in self.database.news.unlinked & self._links.keys():
            # Another node has lost its link to this neighbour. Test ours now, since its next hello may be seconds away.
            if self._is_direct(node):
                self._sessions.suspect(self._links[node], now)

    def publish(
        self, own: Announcement, need_ms: float | None, holds: Mapping[str, float], settings: Settings, now: float
    ) -> float:
        """Tell the neighbours what has changed, at the end of a review.

        Returns the time of the next review needed: to publish a postponed change, or to drop an expired announcement.
        """
        announcer = self.announcer
        self._holds = holds
        flags = own.flags
        if self.direct:
            flags |= Flag.DIRECT
        if settings.advertise is not None:
            flags |= Flag.ADVERTISED
        if need_ms is not None:
            self.range_us = next_range_us(self.range_us, need_ms, self.database, settings)
        whole = replace(
            own,
            address=None if announcer.address is None else str(announcer.address),
            addresses=announcer.other_addresses,
            http=announcer.http(settings),
            range_us=self.range_us,
            links=self._listed,
            departed=tuple(self._departed),
            capabilities=CAPABILITIES,
            flags=flags,
        )
        due_at = announcer.publish(whole, now)
        self.relay(now)
        return min(due_at, self.flooding.next_expiry)

    def relay(self, now: float) -> None:
        """Send changed announcements on to the neighbours. The paths must be up to date."""
        self.flooding.plan()
        self.database.news = News()
        for link in self._links.values():
            self.link_writable(link, now)

    # What `Links` tells the router

    def link_opened(self, link: Session) -> None:
        self.flooding.open(link.node, link.dialect.subscribes)
        self._agenda.review(Urgency.ROUTINE)

    def link_up(self, link: Session) -> None:
        self._drops.clear_sender(link.address)
        self._agenda.events.append(LinkUp(link.name, link.address, (link.rtt.rtt_us or 0) / 1000))
        self._agenda.review(Urgency.ROUTINE)

    def link_heard(self, link: Session, fixed: bool, now: float) -> None:
        """In direct mode, send fewer hellos on a steady link, since no failover depends on links there.

        A `fixed` link, which is one to a configured peer, keeps the usual interval.
        """
        interval_s = timers.HELLO_INTERVAL_S
        if not fixed and link.rtt.calm and now - link.opened_at >= timers.QUIET_AFTER_S and self._is_direct(link.node):
            quiet_s = min(timers.QUIET_INTERVAL_PER_LINK_S * len(self._links), timers.QUIET_INTERVAL_LIMIT_S)
            interval_s = max(interval_s, quiet_s)
        link.liveness.pace(interval_s, now)

    def link_closed(self, link: Session, reason: str, now: float) -> None:
        self._holds_sent.pop(link.node, None)
        self.flooding.close(link.node, now)
        if link.said_goodbye:
            self._departed.append(link.node)
        if link.up:
            self._agenda.events.append(LinkDown(link.name, link.address, reason))
        self._agenda.review(Urgency.SOON)

    def link_delivered(self, link: Session, payload: bytes, now: float) -> None:
        update = decode_update(payload)
        if self.flooding.receive(link.node, update, now):
            self._drops.count("malformed", link.address, now)
        news = self.database.news
        if news.phases or news.unlinked or update.queries or update.records:
            self._agenda.review(Urgency.SOON)
        elif news.weighty or update.seen_as or update.hold_ms:
            self._agenda.review(Urgency.ROUTINE)
        elif news.versions or self.flooding.stale:
            self._agenda.review(Urgency.RELAY)
        if update.hold_ms:
            self.told_to_hold_until = max(self.told_to_hold_until, now + update.hold_ms / 1000)
        if update.queries or update.records:
            self.census.receive(link.node, update, now)
        # Send pending subscriptions, and the versions subscribed to, without waiting for a review. The round trip to
        # subscribe has delayed them already.
        if self.flooding.awaited(link.node):
            self.link_writable(link, now)

    def link_writable(self, link: Session, now: float) -> None:
        rtt_us, node = link.rtt.rtt_us, link.node
        if rtt_us is None or not link.channel.idle or self.announcer.published is None:
            return
        seen_as = _seen_as(link.address)
        if self.flooding.has_told_all(node, seen_as) and not self._holds and self.census.idle:
            return
        extras = self.flooding.empty_update(node)
        room = BODY_BYTES - self.census.fill(node, extras)
        hold_until = self._holds.get(link.name, now)
        if hold_until > max(now, self._holds_sent.get(node, now)):
            self._holds_sent[node] = hold_until
            extras.hold_ms = round(1000 * (hold_until - now))
        if update := self.flooding.update_for(node, rtt_us, seen_as, room):
            update.queries = extras.queries
            update.records = extras.records
            update.hold_ms = extras.hold_ms
        elif extras.queries or extras.records or extras.hold_ms:
            update = extras
        else:
            return
        self._sessions.send(link, encode(update), now)

    def _is_direct(self, node: int) -> bool:
        """Whether this node and the neighbour are both in direct mode, where the election uses direct round trips."""
        record = self.database.held.get(node) if self.direct else None
        return record is not None and bool(record.announcement.flags & Flag.DIRECT)

    def _list_links(self) -> None:
        listed = {}
        for node, link in self._links.items():
            if (us := link.rtt.rtt_us) is not None:
                before_us = self._listed.get(node, us)
                drifts = max(us, before_us) < DRIFT_FACTOR * min(us, before_us) + DRIFT_US
                listed[node] = before_us if drifts and self._is_direct(node) else us
        self._listed = listed


@lru_cache(maxsize=4096)
def _seen_as(address: Address) -> str:
    """The address without its interface, which means nothing at the other end."""
    return str(Address(address.host.partition("%")[0], address.port))
