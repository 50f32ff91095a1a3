"""Which announcements each neighbour gets, and how long this node keeps those that it got.

1. Each announcement has a *range*: the distance within which its origin needs to know other nodes. It travels that far.
   The announcements of the nodes on its shortest paths go with it, so that every receiver can compute the distance.
2. A node's *interest* is the largest (range - distance) among the announcements that it holds. Its neighbours also send
   it every announcement from within that distance. So a node with a wide range hears of nodes with narrow ones.
3. A node *offers* an announcement by telling a neighbour the origin's id. It offers only what its own next hop towards
   the origin offers, so no loop can keep a stale copy alive.
4. A node holds an announcement while a neighbour offers it, and a moment longer. Nothing is ever refreshed.
5. To get the contents, a node subscribes at its next hop towards the origin, so each version reaches it only once.
   An urgent version is still sent over every link, since the next hop may be the node that has just died.

The remaining range is computed from the shortest path, not from the path that a copy took. So the order in which copies
arrive does not matter, and when a link gets shorter, announcements travel farther without being published again.
"""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

import math
from bisect import bisect_right

from ....election.radius import step_above
from ... import timers
from ...drops import Dropped
from ...memory import Kept
from ...wire.announcement import decode_announcement
from ...wire.payloads import Offer, Patch, Update, apply_patch, make_patch
from ..database import Database

MAX_RELAYED = 2048  # Only this many of the nearest announcements are relayed, so no range may span more nodes.
MAX_HELD = 2 * MAX_RELAYED
MAX_NAMES = 128  # The most node ids in each of an update's four lists of ids.
# The most bytes of announcements in an update. It leaves room for the lists of ids within `MAX_FRAGMENTS`.
BODY_BYTES = 12_100
BODY_OVERHEAD_BYTES = 24
# A node asks for announcements from `INTEREST_HEADROOM` times the distance that it needs, and lowers that request only
# when it exceeds `INTEREST_SLACK` times the need. So the request seldom changes.
INTEREST_HEADROOM, INTEREST_SLACK = 1.05, 1.3


class Feed(Kept):
    """The flooding state of one link: which announcements each end has offered, subscribed to and sent."""

    interest_us: int = 0  # The distance from which the neighbour wants announcements.
    sees_us_as: str | None = None
    # The nodes whose announcements the neighbour offers us, each with the latest version that it sent, or 0.
    heard: dict[int, int] = {}
    # The nodes whose announcements we offer, each with the latest version that the neighbour has, or 0.
    sent: dict[int, int] = {}
    subscribed: set[int] = set()  # the nodes that the neighbour has subscribed to
    requests: dict[int, bool] = {}  # our subscriptions (True) and cancellations (False) that are not sent yet

    def __post_init__(self) -> None:
        # False for a neighbour of release 0.1, which cannot subscribe and is sent every version.
        self.subscribes = True
        self.told = (-1, "")  # What we last sent the neighbour: (our `interest_us`, the address at which we see it).
        self.due: set[int] = set()  # The nodes whose latest version is to be sent, unless the neighbour has it.
        self.current = False  # False while the set of announcements offered to this neighbour needs recomputing.


class KeptFlood(Kept):
    offers: list[Offer]  # Every announcement held, with this node's own first.
    feeds: dict[int, Feed]
    sources: dict[int, int]


class Flooding:
    def __init__(self, database: Database) -> None:
        self.feeds: dict[int, Feed] = {}
        self._database = database
        self._offerers: dict[int, int] = {}  # By node id: how many neighbours offer its announcement.
        self._sources: dict[int, int] = {}  # By node id: the neighbour that sends us its announcement.
        # When to drop each announcement that no neighbour offers any more, by node id, earliest first.
        self._orphans: dict[int, float] = {}
        self._offers_changed = True
        self._interest_us = 0
        self._relayed: list[tuple[int, int, int]] = []  # Each entry is (node, first hop, remaining range).
        self._relayed_us: list[int] = []

    @property
    def next_expiry(self) -> float:
        """When the next announcement that nobody offers is to be dropped."""
        return next(iter(self._orphans.values()), math.inf)

    @property
    def stale(self) -> bool:
        """Whether this node's offers and subscriptions need recomputing by `plan`."""
        return self._offers_changed

    def awaited(self, neighbour: int) -> bool:
        """Whether a subscription request, or a version of an announcement, is waiting to be sent to the neighbour."""
        feed = self.feeds[neighbour]
        return bool(feed.due) or any(feed.requests.values())

    def open(self, neighbour: int, subscribes: bool) -> None:
        self.feeds[neighbour] = Feed()
        self.feeds[neighbour].subscribes = subscribes
        self._offers_changed = True

    def close(self, neighbour: int, now: float) -> None:
        for node in self.feeds.pop(neighbour).heard:
            self._release(node, neighbour, now)
        self._offers_changed = True

    def remember(self) -> KeptFlood:
        return KeptFlood([held.offer for held in self._database.held.values()], self.feeds, self._sources)

    def recall(self, kept: KeptFlood, now: float) -> None:
        """Restore the flood after a restart in place. Call `open` for each neighbour first."""
        for neighbour, feed in kept.feeds.items():
            feed.subscribes = self.feeds[neighbour].subscribes
            self.feeds[neighbour] = feed
            for node in feed.heard:
                self._offerers[node] = self._offerers.get(node, 0) + 1
        self._sources = kept.sources
        for offer in kept.offers:
            self._database.put(offer, decode_announcement(offer.body))
            if offer.node != self._database.node and offer.node not in self._offerers:
                self._orphans[offer.node] = now + timers.ORPHAN_S

    def receive(self, neighbour: int, update: Update, now: float) -> int:
        """Apply an update, and return how many of its announcements were unreadable."""
        feed = self.feeds[neighbour]
        own = self._database.node
        self._offers_changed |= feed.interest_us != update.interest_us
        feed.interest_us = update.interest_us
        feed.sees_us_as = update.seen_as or feed.sees_us_as
        for node in update.withdrawn:
            if feed.heard.pop(node, None) is not None:
                feed.requests.pop(node, None)
                self._release(node, neighbour, now)
        for node in update.named:
            if node != own:
                self._note_offer(node, neighbour, 0)
        feed.subscribed.difference_update(update.unsubscribed)
        for node, sequence in update.subscribed.items():
            if node in feed.sent:
                feed.sent[node] = sequence
                feed.subscribed.add(node)
                feed.due.add(node)
        unreadable = 0
        versions: list[Offer | Patch] = [*update.offers, *update.patches]
        for version in versions:
            if version.node == own:
                continue
            if version.node not in self._database.held and len(self._database.held) >= MAX_HELD:
                raise Dropped("limit")
            try:
                taken = self._take(version)
            except Dropped:
                unreadable += 1
                continue
            self._note_offer(version.node, neighbour, version.sequence)
            # The patch was for a version that we do not hold. Subscribe again, which says which version we do hold.
            if not taken and self._sources[version.node] == neighbour:
                self._subscribe(version.node, neighbour, again=True)
        return unreadable

    def expire(self, now: float) -> None:
        for node in [node for node, at in self._orphans.items() if at <= now]:
            del self._orphans[node]
            self._database.drop(node)

    def plan(self) -> None:
        """Work out from a freshly refreshed database what to pass on, and where to subscribe."""
        news = self._database.news
        if news.ranges or self._offers_changed:
            self._offers_changed = False
            self._route()
        for feed in self.feeds.values():
            if feed.subscribes:
                feed.due |= news.versions & feed.subscribed
                feed.due |= news.pressing & feed.sent.keys()
            else:
                feed.due |= news.versions & feed.sent.keys()

    def has_told_all(self, neighbour: int, address: str) -> bool:
        feed = self.feeds[neighbour]
        return feed.current and not feed.due and not feed.requests and feed.told == (self._interest_us, address)

    def update_for(self, neighbour: int, rtt_us: int, address: str, room: int = BODY_BYTES) -> Update | None:
        """Build the next update for the neighbour, and record it as sent. Returns None if there is nothing new."""
        feed = self.feeds[neighbour]
        told = (self._interest_us, address)
        update = Update(self._interest_us, "" if feed.subscribes and feed.told[1] == address else address, [], [])
        if not feed.current:
            self._revise_offers(feed, self._wanted(neighbour, rtt_us), update)
        self._add_versions(feed, update, room)
        for node in list(feed.requests)[:MAX_NAMES]:
            if feed.requests.pop(node):
                record = self._database.held.get(node)
                update.subscribed[node] = record.offer.sequence if record else 0
            else:
                update.unsubscribed.append(node)
        lists = (update.offers, update.withdrawn, update.named, update.patches, update.subscribed, update.unsubscribed)
        if feed.told == told and not any(lists):
            return None
        feed.told = told
        return update

    def empty_update(self, neighbour: int) -> Update:
        return Update(self.feeds[neighbour].told[0], "", [], [])

    def _take(self, version: Offer | Patch) -> bool:
        """Store the version if it is newer. Returns False for a patch whose base version this node does not hold."""
        database = self._database
        record = database.held.get(version.node)
        if record is not None and version.sequence <= record.offer.sequence:
            return True
        if isinstance(version, Offer):
            database.put(version, decode_announcement(version.body))
            return True
        if record is None or record.offer.sequence != version.base:
            return False
        offer = apply_patch(record.offer, version)
        database.put(offer, decode_announcement(offer.body))
        database.patches[offer.node] = version
        return True

    def _note_offer(self, node: int, neighbour: int, sequence: int) -> None:
        heard = self.feeds[neighbour].heard
        if node not in heard:
            if node not in self._offerers and len(self._offerers) >= MAX_HELD:
                raise Dropped("limit")
            self._offerers[node] = self._offerers.get(node, 0) + 1
            self._orphans.pop(node, None)
            self._offers_changed = True
            if node not in self._sources:
                self._subscribe(node, neighbour)
        heard[node] = sequence

    def _subscribe(self, node: int, neighbour: int, again: bool = False) -> None:
        source = self._sources.get(node)
        if source == neighbour and not again:
            return
        self._sources[node] = neighbour
        # Move the subscription to `neighbour`. None is needed for a neighbour's own announcement, or at a neighbour of
        # release 0.1, which sends everything.
        if source is not None and source not in (node, neighbour) and self.feeds[source].subscribes:
            self.feeds[source].requests[node] = False
        if self.feeds[neighbour].subscribes and (again or neighbour != node):
            self.feeds[neighbour].requests[node] = True

    def _release(self, node: int, neighbour: int, now: float) -> None:
        self._offers_changed = True
        self._offerers[node] -= 1
        if not self._offerers[node]:
            del self._offerers[node], self._sources[node]
            if node in self._database.held:
                self._orphans[node] = now + timers.ORPHAN_S
        elif self._sources[node] == neighbour:
            del self._sources[node]
            self._subscribe(node, next(other for other, feed in self.feeds.items() if node in feed.heard))

    def _route(self) -> None:
        database, feeds, own = self._database, self.feeds, self._database.node
        predecessors = database.predecessors
        held = database.held
        left = {node: held[node].announcement.range_us - us for node, us in database.distance_us.items()}
        for node in reversed(database.distance_us):
            for before in predecessors[node]:
                if left[node] > left[before]:
                    left[before] = left[node]
        most = left[own]
        if not most <= self._interest_us <= INTEREST_SLACK * most:
            self._interest_us = math.ceil(step_above(INTEREST_HEADROOM * most)) if most else 0

        first_hop = {own: own}
        self._relayed = [(own, own, most)]
        self._relayed_us = [0]
        for node, us in database.distance_us.items():
            for before in predecessors[node]:
                hop = node if before == own else first_hop.get(before)
                if hop is not None and hop in feeds and node in feeds[hop].heard:
                    first_hop[node] = hop
                    self._relayed.append((node, hop, left[node]))
                    self._relayed_us.append(us)
                    source = node if node in feeds and node in feeds[node].heard else hop
                    if self._sources[node] != source:
                        self._subscribe(node, source)
                    break
        del self._relayed[MAX_RELAYED:], self._relayed_us[MAX_RELAYED:]
        for feed in feeds.values():
            feed.current = False

    def _wanted(self, neighbour: int, rtt_us: int) -> list[int]:
        database = self._database
        link_us = database.link_us(database.node, neighbour) or rtt_us
        # Do not offer nodes that the neighbour reaches faster without us.
        bypassed = {neighbour}
        links = database.held[neighbour].announcement.links if neighbour in database.held else {}
        for hop in [hop for hop in links if hop in self.feeds and hop in database.distance_us]:
            if links[hop] < link_us + database.distance_us[hop] and neighbour in database.held[hop].announcement.links:
                bypassed.add(hop)
        of_interest = max(1, bisect_right(self._relayed_us, self.feeds[neighbour].interest_us - link_us))
        wanted = [node for node, hop, _ in self._relayed[:of_interest] if hop not in bypassed]
        wanted += [node for node, hop, left in self._relayed[of_interest:] if left >= link_us and hop not in bypassed]
        if neighbour in wanted:
            wanted.remove(neighbour)
        return wanted

    def _revise_offers(self, feed: Feed, wanted: list[int], update: Update) -> None:
        sent = feed.sent
        new = [node for node in wanted if node not in sent]
        unwanted = sorted(sent.keys() - wanted) if len(sent) + len(new) > len(wanted) else []
        feed.current = max(len(new), len(unwanted)) <= MAX_NAMES
        update.withdrawn = unwanted[:MAX_NAMES]
        for node in update.withdrawn:
            del sent[node]
            feed.subscribed.discard(node)
            feed.due.discard(node)
        for node in new[:MAX_NAMES]:
            sent[node] = 0
            if feed.subscribes and node != self._database.node:
                update.named.append(node)
            else:
                feed.subscribed.add(node)
                feed.due.add(node)

    def _add_versions(self, feed: Feed, update: Update, room: int) -> None:
        database = self._database
        for node in sorted(feed.due, key=lambda node: database.distance_us.get(node, math.inf)):
            record = database.held.get(node)
            has = feed.sent[node]
            # Release 0.1 recognises an offer only by a full announcement. So send such a neighbour the first one even
            # if it came from that neighbour.
            known = max(has, feed.heard.get(node, 0)) if has or feed.subscribes else 0
            if record is not None and record.offer.sequence > known:
                version: Offer | Patch = record.offer
                # A neighbour that has not subscribed most likely has the previous version from elsewhere.
                base = record.previous.sequence if record.previous else 0
                if feed.subscribes and record.previous and base and (base == known or node not in feed.subscribed):
                    version = database.patches.get(node) or make_patch(record.previous, record.offer)
                    database.patches[node] = version
                room -= len(version.body if isinstance(version, Offer) else version.data) + BODY_OVERHEAD_BYTES
                if room < 0:
                    return
                if isinstance(version, Offer):
                    update.offers.append(version)
                else:
                    update.patches.append(version)
                feed.sent[node] = version.sequence
            feed.due.remove(node)
