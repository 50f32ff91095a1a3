"""Step 1, standing: how far each peer is, whether it may serve this node, and if not, why.

This is the one place that weighs a peer's announcement against what this node knows better: its own check of the
peer's service, the peer's answer to it, NAT and zones. Later steps read the result, and no announcement is altered.
"""

import enum
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from ...election.invariant import Head
from ...election.zones import BORDER_MS, penalty_of
from .. import timers
from ..output import Wait
from ..settings import Settings
from ..view import Other, View
from ..wire.announcement import Announcement, Flag, Zone, penalty_between
from ..wire.messages import Takeover
from .turn import Turn
from .watchdog import Death, Watchdog


class Standing(enum.Enum):
    """The condition of a head, as this node sees it. Each value completes the sentence "it is a head, but ..."."""

    WORKING = ""  # the head is ready, and passes this node's check or needs none
    UNCHECKED = "this node has not checked its service yet"
    STARTING = "its service is not ready yet"
    OVERDUE = "its service is slow to get ready, so other hosts are tried beside it"
    FAILING = "its service fails the check"
    HIDDEN = "its service fails the check from here"
    LOSSY = "it loses packets"
    RETIRING = "it is being drained"
    LEAVING = "it is handing over"
    CLOSED = "NAT or a firewall lets no connection from here in"


READY = (Standing.WORKING, Standing.UNCHECKED)  # A client may move to a head with one of these standings.
COUNTING = (*READY, Standing.STARTING)  # The two rules count a head with one of these standings.
# A head with one of these standings asks for a successor.
SEEKING = (
    Standing.OVERDUE,
    Standing.FAILING,
    Standing.LOSSY,
    Standing.RETIRING,
)


class Peer(NamedTuple):
    """Another node that serves as a head, as this node sees it."""

    node_id: int
    distance_ms: float  # The distance includes any zone penalty.
    announcement: Announcement
    standing: Standing
    round_trip_ms: float
    free_seats: float
    open: bool  # the head has admitted this node or has room for it, and is not handing over

    @property
    def name(self) -> str:
        return self.announcement.name

    @property
    def radius_ms(self) -> float:
        return self.announcement.radius_ms or 0.0

    @property
    def ready(self) -> bool:
        return self.standing in READY

    @property
    def serves(self) -> bool:
        """Whether the head's service works for this node, even if the head is about to give up the role."""
        return self.ready or self.standing in (Standing.LOSSY, Standing.RETIRING, Standing.LEAVING)

    @property
    def trial(self) -> int:
        return self.announcement.service_facts.trial

    @property
    def as_head(self) -> Head:
        return Head(self.name, self.radius_ms, self.distance_ms)


class Peers(NamedTuple):
    """The result of step 1: the other nodes, as the election sees them. All lists are nearest first."""

    view: View
    zone: Zone | None
    # The reachable nodes on this side of any zone border, except a head just found dead. Distances include penalties.
    reachable: Sequence[Other]
    unmeasured: Sequence[Other]  # The nodes on this side of any zone border that are not measured yet.
    abroad: list[Other]  # The reachable nodes beyond a zone border. Each distance is the round trip plus `BORDER_MS`.
    round_trips_ms: Mapping[int, float]  # The plain round trip to each node whose distance includes a penalty.
    # The nodes ruled out as heads because NAT or a firewall blocks connections to them. It is empty if no other node,
    # this one included, could be the head.
    shut_out: Set[int]
    heads: list[Peer]  # The nodes in `reachable` that serve as heads.
    heads_abroad: list[Peer]
    death: Death | None = None
    missed_a_beat: bool = False  # this node is the standby, and its head has fallen silent

    def head(self, node: int | None) -> Peer | None:
        return next((head for head in (*self.heads, *self.heads_abroad) if head.node_id == node), None)

    def candidates(self) -> Iterator[Other]:
        """The nodes in `reachable` that may be heads for this one, those that are heads included."""
        return (other for other in self.reachable if other.announcement.state and other.node_id not in self.shut_out)

    def penalty_ms(self, announcement: Announcement) -> float:
        return penalty_between(self.zone, announcement.zone)

    def round_trip_ms(self, other: Other) -> float:
        """The round trip to a node, without any zone penalty, for use in timers and reports."""
        return self.round_trips_ms.get(other.node_id, other.distance_ms)


class Standings:
    """Works out each peer's standing.

    A direct message from a peer overrides its announcement for `FIRST_HAND_S`, since announcements arrive later.
    """

    def __init__(self) -> None:
        self._watchdog = Watchdog()
        self._refused_until: dict[int, float] = {}
        # By standby: until when its report of a takeover counts, and the report.
        self._took_over: dict[int, tuple[float, Takeover]] = {}

    def review(self, view: View, settings: Settings, eligible: bool, head: int | None, turn: Turn) -> Peers:
        """Work out each peer's distance, and each head's `Standing`. `head` is the head that this node uses."""
        death = self._watchdog.review(view, head, turn)
        self._note_first_hand_news(view, death, turn)
        zone = zone_of(settings)
        alive = [other for other in view.reachable if other.node_id != death.head] if death else view.reachable
        reachable, unmeasured, abroad, round_trips_ms = _with_zones(alive, view.unmeasured, zone)
        shut_out = view.closed if view.closed and (eligible or _has_open_candidate(view)) else frozenset()

        def heads_among(others: Sequence[Other]) -> list[Peer]:
            serving = (o for o in others if o.announcement.serving or self._has_taken_over(o))
            return [self._judge(o, view, settings, round_trips_ms) for o in serving if o.node_id not in shut_out]

        return Peers(
            view=view,
            zone=zone,
            reachable=reachable,
            unmeasured=unmeasured,
            abroad=abroad,
            round_trips_ms=round_trips_ms,
            shut_out=shut_out,
            heads=heads_among(reachable),
            heads_abroad=heads_among(abroad),
            death=death,
            missed_a_beat=self._watchdog.missed_a_beat,
        )

    def _note_first_hand_news(self, view: View, death: Death | None, turn: Turn) -> None:
        ends_at = turn.now + timers.FIRST_HAND_S
        if death and death.report and death.report.takeover is not Takeover.DECLINED:
            self._took_over[death.standby] = (ends_at, death.report.takeover)
        for node, contact in view.contacts.items():
            if contact.seat and not contact.seat.admitted:
                self._refused_until[node] = ends_at
                self._took_over.pop(node, None)
        self._refused_until = {n: at for n, at in self._refused_until.items() if not turn.reached(at, Wait.CHOICE)}
        self._took_over = {n: word for n, word in self._took_over.items() if not turn.reached(word[0], Wait.CHOICE)}

    def _has_taken_over(self, other: Other) -> bool:
        return other.node_id in self._took_over and other.announcement.radius_ms is not None

    def _judge(self, other: Other, view: View, settings: Settings, round_trips_ms: Mapping[int, float]) -> Peer:
        node, distance_ms, announcement = other
        contact = view.contacts.get(node)
        seat = contact.seat if contact else None
        leaving = bool(announcement.flags & Flag.LEAVING or (seat and seat.move_on))
        starting = not announcement.ready
        if not announcement.serving:
            starting = self._took_over[node][1] is not Takeover.READY
        free_seats = announcement.free_seats if view.direct else math.inf
        if node in self._refused_until and not leaving:
            free_seats = 0
        # Assume room while the head's answer is pending.
        has_room = (seat is None or seat.admitted) if contact else free_seats > 0
        standing = _standing(other, starting, leaving, view, settings)
        round_trip_ms = round_trips_ms.get(node, distance_ms)
        return Peer(node, distance_ms, announcement, standing, round_trip_ms, free_seats, has_room and not leaving)


def zone_of(settings: Settings) -> Zone | None:
    return None if settings.zone is None else Zone(settings.zone, penalty_of(settings.cross_zone))


def can_check(settings: Settings, head: Announcement) -> bool:
    """Whether this node checks that head's service. A check that differs from the head's own would prove nothing."""
    return settings.service_check == "all" and head.service_facts.check in (None, settings.check_digest)


def _standing(other: Other, starting: bool, leaving: bool, view: View, settings: Settings) -> Standing:
    node, _, announcement = other
    flags = announcement.flags
    checks = can_check(settings, announcement)
    verdict = view.verdicts.get(node) if checks else None
    if node in view.closed:
        return Standing.CLOSED
    if flags & Flag.FAILING:
        return Standing.FAILING
    if starting:
        return Standing.OVERDUE if flags & Flag.OVERDUE or leaving else Standing.STARTING
    if verdict and verdict.failure:
        # A restarting head cannot announce a failure, so treat a failed check from here as the head's own failure.
        return Standing.FAILING if flags & Flag.RESTARTING else Standing.HIDDEN
    if flags & Flag.OVERDUE:
        return Standing.RETIRING if flags & Flag.RETIRING else Standing.LOSSY
    if leaving:
        return Standing.LEAVING
    return Standing.UNCHECKED if checks and verdict is None else Standing.WORKING


def _has_open_candidate(view: View) -> bool:
    others = (a for node, _, a in (*view.reachable, *view.unmeasured) if node not in view.closed)
    return any(a.serving or (a.state and a.head not in view.closed) for a in others)


def _with_zones(
    reachable: Sequence[Other], unmeasured: Sequence[Other], zone: Zone | None
) -> tuple[Sequence[Other], Sequence[Other], list[Other], dict[int, float]]:
    """Add the zone penalties. Returns `reachable`, `unmeasured`, `abroad` and `round_trips_ms` for `Peers`."""
    if zone is None:
        return reachable, unmeasured, [], {}
    near: list[Other] = []
    abroad: list[Other] = []
    round_trips_ms = {}
    for other in reachable:
        node, ms, announcement = other
        if penalty_ms := min(penalty_between(zone, announcement.zone), BORDER_MS):
            round_trips_ms[node] = ms
            other = Other(node, ms + penalty_ms, announcement)
        (near if penalty_ms < BORDER_MS else abroad).append(other)
    near.sort(key=lambda other: other.distance_ms)
    unmeasured = [other for other in unmeasured if penalty_between(zone, other.announcement.zone) < BORDER_MS]
    return near, unmeasured, abroad, round_trips_ms
