"""The announcements that a node holds, and the shortest paths over them.

A link counts when both ends list it, at the lower of their two round trips. So a dead node is unreachable as soon
as its neighbours stop listing it, whoever still holds its announcement. Distances are whole microseconds, which
makes every node's sums agree exactly.

The paths are recomputed from scratch at each change. That takes little CPU time, even while 1,000 hosts start.
"""

import math
from collections import deque
from heapq import heappop, heappush
from typing import NamedTuple

from ..view import Other
from ..wire.announcement import Announcement, Queue
from ..wire.payloads import Offer, Patch

MAX_GOODBYES = 64

_new = tuple.__new__  # Builds a named tuple in a third of the time that calling its class takes.


class Held(NamedTuple):
    offer: Offer
    announcement: Announcement
    previous: Offer | None  # the version before, which most neighbours hold


class News:
    """What has changed since the last review."""

    def __init__(self) -> None:
        self.versions: set[int] = set()  # the nodes with a new version
        self.phases: set[int] = set()  # The nodes whose `Announcement.phase` has changed.
        self.pressing: set[int] = set()  # The nodes whose new version is urgent; see `Announcement.presses`.
        self.unlinked: set[int] = set()  # The nodes that one of their neighbours has stopped listing as a link.
        self.ranges = False  # Some node's announced range, or a shortest path, has changed.
        self.weighty = False  # Some announcement has changed in more than its prices and similar figures.


class Database:
    def __init__(self, node: int, now: float) -> None:
        self.node = node
        self.held: dict[int, Held] = {}
        # For each node, the patch from its previous version to its present one, once it is worked out.
        self.patches: dict[int, Patch] = {}
        self.distance_us: dict[int, int] = {node: 0}  # The path distance to each reachable node, nearest first.
        # For each node, the nodes that come just before it on its shortest paths.
        self.predecessors: dict[int, list[int]] = {node: []}
        # The distance to the nearest node that is listed as a link but whose announcement is missing. No node nearer
        # than this is missing.
        self.frontier_us = math.inf
        self.reshaped_at = now
        # The latest nodes that shut down cleanly, as their neighbours report.
        self.departed: deque[int] = deque(maxlen=MAX_GOODBYES)
        self.queues: dict[int, Queue] = {}  # The queueing delays of the few nodes that announce one.
        self.news = News()
        self._links: dict[int, dict[int, int]] = {}
        self._others: dict[int, Other] = {}  # in the order of `distance_us`
        self._stale = False

    def put(self, offer: Offer, announcement: Announcement) -> None:
        node, links, news = offer.node, announcement.links, self.news
        record = self.held.get(node)
        if record is None or record.offer is not offer:
            self.held[node] = _new(Held, (offer, announcement, record.offer if record else None))
            self.patches.pop(node, None)
            news.versions.add(node)
        else:  # This is a draft of this node's own announcement, and no new version.
            self.held[node] = _new(Held, (offer, announcement, record.previous))
        self._links[node] = links
        if other := self._others.get(node):
            self._others[node] = _new(Other, (node, other.distance_ms, announcement))
        if announcement.queue:
            self.queues[node] = announcement.queue
        else:
            self.queues.pop(node, None)
        if record is None:
            self._stale = news.weighty = True
            return
        before = record.announcement
        news.ranges |= before.range_us != announcement.range_us
        if announcement.only_repriced_from(before) and (not before.load or before.phase == announcement.phase):
            return
        news.weighty = True
        if before.phase != announcement.phase:
            news.phases.add(node)
            if announcement.presses(before):
                news.pressing.add(node)
        if before.links != links:
            self._stale = True
            unlinked = before.links.keys() - links.keys()
            news.unlinked |= unlinked
            self.departed.extend(unlinked.intersection(announcement.departed).difference(self.departed))

    def drop(self, node: int) -> None:
        del self.held[node], self._links[node]
        self.patches.pop(node, None)
        self.queues.pop(node, None)
        self._stale = True

    def link_us(self, a: int, b: int) -> int | None:
        there, back = self._links.get(a, {}).get(b), self._links.get(b, {}).get(a)
        return None if there is None or back is None else min(there, back)

    @property
    def farthest_us(self) -> int:
        return next(reversed(self.distance_us.values()))

    def others(self) -> list[Other]:
        """Every reachable node but this one, nearest first."""
        return list(self._others.values())

    def refresh(self, now: float) -> None:
        """Run Dijkstra's algorithm, if a link has changed.

        It works directly on the announcements: keeping a networkx graph too doubled a large view's time and memory.
        """
        if not self._stale:
            return
        self._stale = False
        self.reshaped_at = now
        self.news.ranges = True
        links = self._links
        done: dict[int, int] = {}
        best: dict[int, int] = {}
        predecessors: dict[int, list[int]] = {self.node: []}
        frontier_us = math.inf
        heap = [(0, self.node)]
        while heap:
            us, node = heappop(heap)
            if node in done:
                continue
            done[node] = us
            for other, there_us in links[node].items():
                if other in done:
                    continue
                if other not in links:
                    frontier_us = min(frontier_us, us + there_us)
                elif back_us := links[other].get(node):
                    total_us = us + (there_us if there_us < back_us else back_us)
                    if other not in best or total_us < best[other]:
                        best[other] = total_us
                        predecessors[other] = [node]
                        heappush(heap, (total_us, other))
                    elif total_us == best[other]:
                        predecessors[other].append(node)
        held, before_us, others = self.held, self.distance_us, self._others
        self._others = {
            n: others[n] if before_us.get(n) == us else _new(Other, (n, us / 1000, held[n].announcement))
            for n, us in done.items()
            if us
        }
        self.distance_us = done
        self.predecessors = predecessors
        self.frontier_us = frontier_us
