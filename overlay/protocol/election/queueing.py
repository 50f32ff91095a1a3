"""Tells real distance apart from the queueing delay that a node's own traffic adds.

A busy head queues its own hellos, so it looks far away and is replaced, and then its successor is. A rise in latency
alone proves nothing: the link may really have gone bad. So the first time, the head is replaced, as a test.

1. The successor of a head that had grown farther is on probation: no rise counts against it for a while.
2. The old head watches its round trips. If most of them fall once its clients have gone, the delay was its load's.
   So does a client that became a head because its own downloads had made every other node look far.
3. It announces that delay as known. Its new head takes it over, and clients keep their head's for when they serve.
4. The mesh leaves a known delay out of every round trip to a node that announces it.
5. A delay that never lets up may be a fault by now. So in time the group forgets it, and the test repeats.

Byte counters might seem to make this test needless. But they cannot tell a saturated uplink from a fast, busy one, and
the simulator has none.
"""

import math
from statistics import median_high, median_low

from msgspec import field

from .. import timers
from ..memory import Kept
from ..output import Wait
from ..view import Route, View
from ..wire.announcement import Queue
from .standing import Peer
from .turn import Turn

LEAST_MS = 2.0  # a smaller delay is noise
DELAY_BAND = 0.25  # The announced delay may be this share off, since it is only shown to people.


class _KnownDelay(Kept, array_like=True):
    """A queueing delay, remembered while there is evidence for it and for `QUEUE_MEMORY_S` afterwards."""

    ms: float = 0.0
    until: float = -math.inf

    def review(self, evidence_ms: float, turn: Turn) -> None:
        if evidence_ms:
            self.ms = max(self.ms, evidence_ms)
            self.until = math.inf
        elif self.ms:
            self.until = min(self.until, turn.now + timers.QUEUE_MEMORY_S)
            self.ms = 0.0 if turn.reached(self.until, Wait.QUEUE) else self.ms


class Queueing(Kept):
    _own: _KnownDelay = field(name="own", default_factory=_KnownDelay)  # the delay that this node has seen itself
    _group: _KnownDelay = field(name="group", default_factory=_KnownDelay)  # The delay that other nodes have reported.
    _delayed_since: float = field(name="delayed_since", default=math.inf)
    _probation_ends_at: float = field(name="trial_ends_at", default=-math.inf)

    def __post_init__(self) -> None:
        self.delay_ms = 0.0  # the queueing delay that this node's load adds right now
        self.announced: Queue | None = None
        self._head: Peer | None = None  # The latest head in use, as it was seen at its shortest round trip.
        self._head_grew = False
        self._watch_ends_at = self._deaf_until = -math.inf
        self._was_client = False
        self._most_clients = 0
        self._before_ms: dict[int, float] = {}

    def review(self, view: View, serving: bool, clients: int, head: Peer | None, turn: Turn) -> Queue | None:
        """Update the known delays, and return the `Queue` to announce, if any."""
        took_role = serving and self._was_client
        self._was_client = not serving and (head is not None or self._was_client)
        if not serving and head:
            self._follow_head(head)
        if took_role and self._head_grew:
            self._probation_ends_at = turn.now + timers.PROBATION_S
        # A quiet link is sampled too seldom to show a burst, so a head uses its clients' sessions instead.
        watched = view.routes.keys() & view.callers.keys() or view.routes.keys()
        rises = [view.routes[node].rise_ms for node in watched]
        rise_ms = median_low(rises) if rises else 0.0
        known_ms = self.announced.known_us / 1000 if self.announced else 0.0
        self.delay_ms = rise_ms if rise_ms >= LEAST_MS and any(r.held_ms for r in view.routes.values()) else 0.0
        self._delayed_since = min(self._delayed_since, turn.now) if self.delay_ms else math.inf
        if known_ms and turn.reached(self._delayed_since + timers.RETEST_S, Wait.QUEUE):
            self._own = _KnownDelay()
            self._group = _KnownDelay()
            known_ms = 0.0
            self._deaf_until = turn.now + timers.EVIDENCE_S
            self._delayed_since = math.inf
            # Give the quiet links time to sample again first.
            self._probation_ends_at = turn.now + timers.QUIET_INTERVAL_LIMIT_S
        elif head and not serving:
            self._group = _KnownDelay()  # a client forgets earlier reports, and keeps only its head's present one
        recurring_ms = known_ms if rise_ms >= LEAST_MS else 0.0
        self._own.review(max(self._fall_ms(view, took_role, clients, turn), recurring_ms), turn)
        heard_ms = self._heard_ms(view, serving, head) if turn.now >= self._deaf_until else 0.0
        self._group.review(heard_ms, turn)

        known_us = round(1000 * max(self._own.ms, self._group.ms if serving else 0.0))
        delay_us = round(1000 * self.delay_ms)
        before = self.announced
        if before and abs(delay_us - before.delay_us) <= DELAY_BAND * delay_us:
            delay_us = before.delay_us
        on_probation = serving and not turn.reached(self._probation_ends_at, Wait.QUEUE)
        self.announced = Queue(known_us, delay_us, on_probation) if known_us or on_probation else None
        if self.announced != before:
            turn.review_again()  # this view's distances were computed with the old delay
        return self.announced

    def _follow_head(self, head: Peer) -> None:
        if not self._head or head.node_id != self._head.node_id or head.round_trip_ms < self._head.round_trip_ms:
            self._head = head
        self._head_grew = head.round_trip_ms >= self._head.round_trip_ms + LEAST_MS

    def _fall_ms(self, view: View, took_role: bool, clients: int, turn: Turn) -> float:
        """How far most of this node's round trips have fallen since it shed its traffic, if it did so lately."""
        self._most_clients = max(self._most_clients, clients)
        if (took_role and self._head_grew) or 2 * clients < self._most_clients:
            self._watch_ends_at = turn.now + timers.EVIDENCE_S
            self._most_clients = clients
            self._before_ms = {n: max(r.recent_ms, self._before_ms.get(n, 0.0)) for n, r in view.routes.items()}
        if turn.now >= self._watch_ends_at:
            self._before_ms.clear()
            return 0.0
        # Schedule another review, to see whether the round trips have fallen. The filter hides a brief rise of a round
        # trip, so nothing else would trigger a review when such a rise ends.
        turn.reached(turn.now + timers.RISE_S / 2, Wait.QUEUE)
        falls = [_fall_of(route, self._before_ms[n]) for n, route in view.routes.items() if n in self._before_ms]
        if not falls:
            return 0.0
        # A queue delays all routes alike, so most falls must agree. A third may differ, such as routes to successors.
        fall_ms = median_high(falls)
        unlike = sum(not fall_ms / 2 <= ms <= 2 * fall_ms for ms in falls)
        return fall_ms if fall_ms >= LEAST_MS and unlike <= (len(falls) + 1) // 3 else 0.0

    def _heard_ms(self, view: View, serving: bool, head: Peer | None) -> float:
        """Return the delay reported to this node: by its head, or for a head, by its clients and its predecessor."""
        tellers = [head.announcement] if head else []
        if serving:
            own = view.node_id
            former = self._head.node_id if self._head else None
            tellers = [a for node, _, a in view.by_path if a.head == own or node == former]
        return max((a.queue.known_us / 1000 for a in tellers if a.queue), default=0.0)


def _fall_of(route: Route, before_ms: float) -> float:
    """How far the route's round trip has fallen. A fall that leaves most of the rise in place is noise, and gives 0."""
    fall_ms = before_ms - route.recent_ms
    return fall_ms if route.recent_ms - route.floor_ms <= abs(fall_ms) else 0.0
