"""The announcement: the state that a node publishes to every node in range."""

import enum
import math
from typing import Annotated
from weakref import WeakValueDictionary

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from ...election.radius import RADIUS_CEILING_MS
from ..drops import Dropped
from ..settings import MAX_AMOUNT, MAX_HORIZON_MS
from .messages import MAX_LINKS, MAX_RTT_US, Array, Number, Text, check_text, decode

MAX_ANNOUNCEMENT_BYTES = 12_000
MAX_ADDRESSES = 4
MAX_DEPARTED = 4
MAX_SETTINGS = 32
MAX_ORDINAL = 2**31  # The upper limit of `ServiceFacts.trial` and `ServiceFacts.place`.

Millis = Annotated[float, Meta(ge=0, le=RADIUS_CEILING_MS)]
Cost = Annotated[float, Meta(ge=0)]
Range = Annotated[int, Meta(ge=0, le=int(MAX_HORIZON_MS * 1000))]
Ordinal = Annotated[int, Meta(ge=0, le=MAX_ORDINAL)]
Duration = Annotated[int, Meta(ge=0, le=600_000)]  # in ms
Delay = Annotated[int, Meta(ge=0, le=MAX_RTT_US)]


class State(enum.IntEnum):
    INELIGIBLE = 0  # may not be a head
    CLIENT = 1
    CLAIMING = 2  # a client that will become a head unless another node contests its claim
    HEAD = 3


_HEAD = State.HEAD  # An alias for speed: looking an enum member up takes longer than the rest of a property.


class Flag:
    DIRECT = 1  # The node's election uses direct round trips as distances, not paths over links.
    ADVERTISED = 2  # The node's address comes from `--advertise`, so clients are told to use it.
    UNREADY = 4  # a head whose service is starting
    LEAVING = 8  # the node still serves its clients, though its state says that it is no head
    LAST_CALL = 16  # a leaving head that will stop in a moment
    MOVES = 32  # The node takes part in priced moves: changes of head that lower the total cost.
    # The node has failed lately, and may be a head only if no other can. Only releases 0.2 and 0.3 send this.
    HELD_BACK = 64
    # The head asks for another host to start as a head too, because this one is slow to get ready, is failing, or is
    # losing packets.
    OVERDUE = 128
    COLD = 256  # A head that was just started or reloaded. A cheaper head may replace it without the usual wait.
    FAILING = 512  # a head whose service fails its check. It is UNREADY and OVERDUE too
    WARM = 1024  # a standby whose service runs
    RESTARTING = 2048  # The node is about to restart in place, and will be silent for up to `RESTART_GRACE_S`.
    NO_OTHER_HEAD = 4096  # The client cannot use the other heads in its view, so its own head must not give way.
    LOSSY_HEAD = 8192  # a client that loses packets to or from its head, and not from its other neighbours
    RETIRING = 16384  # A working head that is being drained, and serves until a successor is ready. It is OVERDUE too.


_IN_TRANSIT = Flag.LEAVING | Flag.UNREADY


class Load(Array):
    """The clients and the cost of a node that serves as a head."""

    clients: Number
    capacity: Number | None
    opening_cost: Cost
    dependants: Number  # How many nodes use this head, or are covered by no other.


class Prices(Array):
    """What other nodes need to compute the saving from a change of heads: see `election.moves.Position`."""

    d1_us: Number | None
    d2_us: Number | None
    widest_ms: Millis | None
    sole_cover: Number | None


class Proposal(Array):
    """A cost-saving change of heads that this node is about to make, or is making."""

    saving: Cost
    replaced: Number | None
    clients: Number


class Queue(Array):
    """The delay that a node's own traffic adds to its round trips."""

    known_us: Delay  # The delay that is known to come and go with the traffic, and so does not count as distance.
    delay_us: Delay  # the delay at present
    # The node is a new head on probation (see `election/queueing.py`): ignore every rise in the round trip to it.
    on_trial: bool


class ServiceFacts(Array):
    """What a head and its clients need to know of a node's service. A node that is no head sends only `place`."""

    place: Ordinal = 0  # The node's place in line for the role: 0 unless it has failed, and higher goes later.
    trial: Ordinal = 0  # Which attempt to start a head this is, since the last working head; 0 if none.
    start_ms: Duration | None = None  # how long the service last took to get ready after its hook ended
    slow_ms: Duration = 0  # the duration of the slowest recent service check
    check: Number | None = None  # a digest of the node's service-check setting


NO_FACTS = ServiceFacts()


class Barrier(Array):
    """An address where NAT or a firewall blocks incoming traffic, except replies to what the node has sent."""

    address: Text
    translated: bool  # True if the address is a NAT router's; False if it is the node's own, behind a firewall.


class Zone(msgspec.Struct, array_like=True, gc=False, frozen=True):
    name: str
    penalty_ms: Cost  # What the node's `--cross-zone` adds to a distance; see `election.zones`.


def penalty_between(one: Zone | None, other: Zone | None) -> float:
    """The penalty between two zones. The stricter setting counts, so that both ends agree on their distance."""
    return max(one.penalty_ms, other.penalty_ms) if one and other and one.name != other.name else 0.0


class Announcement(Array, gc=True, weakref=True):
    name: str
    address: Text | None
    state: State
    radius_ms: Millis | None  # None for an ineligible node, and until it is known
    exact_radius_ms: Millis | None  # The computed radius that `radius_ms` is chosen from, rounded down.
    demand: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
    range_us: Range  # The distance within which the node needs others' announcements.
    links: Annotated[dict[Number, Annotated[int, Meta(ge=1, le=MAX_RTT_US)]], Meta(max_length=MAX_LINKS)]
    meta: dict[str, str]
    http: Text | None
    capabilities: Number = 0
    flags: Number = 0
    head: Number | None = None  # The id of the node's head, if that is another node.
    load: Load | None = None
    prices: Prices | None = None
    proposal: Proposal | None = None
    # Further addresses at which neighbours reach the node.
    addresses: Annotated[tuple[Text, ...], Meta(max_length=MAX_ADDRESSES)] = ()
    # The ids of the latest neighbours that shut down cleanly.
    departed: Annotated[tuple[Number, ...], Meta(max_length=MAX_DEPARTED)] = ()
    queue: Queue | None = None
    zone: Zone | None = None
    # Local addresses that others may try, though no neighbour has seen the node at them yet.
    offered: Annotated[tuple[Text, ...], Meta(max_length=2 * MAX_ADDRESSES)] = ()
    barriers: Annotated[tuple[Barrier, ...], Meta(max_length=MAX_ADDRESSES)] = ()
    service: ServiceFacts | None = None
    # From a head only: a digest of each setting that should be equal on all nodes. See `shared.digests_of`.
    shared: Annotated[tuple[Number, ...], Meta(max_length=MAX_SETTINGS)] = ()

    @property
    def service_facts(self) -> ServiceFacts:
        return self.service or NO_FACTS

    @property
    def zone_name(self) -> str | None:
        return self.zone.name if self.zone else None

    @property
    def serving(self) -> bool:
        """Whether the node runs the service: as a head, while handing over, or as a new head that is starting."""
        return self.state is _HEAD or bool(self.flags & _IN_TRANSIT)

    @property
    def ready(self) -> bool:
        return not self.flags & Flag.UNREADY

    @property
    def clients(self) -> int:
        return self.load.clients if self.load else 0

    @property
    def free_seats(self) -> float:
        load = self.load
        return math.inf if load is None or load.capacity is None else load.capacity - load.clients

    @property
    def phase(self) -> object:
        """The fields that elections and hand-overs wait for. A change in them is passed on at once."""
        return self.state, self.flags, self.free_seats > 0, self.proposal is None, self.service

    @property
    def essentials(self) -> object:
        """The fields that a client needs of its head. A change in them makes the head send a new `Seat`."""
        return self.state, self.flags, self.radius_ms, self.address, self.meta, self.zone, self.barriers, self.service

    @property
    def whereabouts(self) -> object:
        """The fields that decide at which addresses others try to reach the node."""
        return self.address, self.addresses, self.offered, self.barriers, self.flags & Flag.ADVERTISED

    def presses(self, before: "Announcement") -> bool:
        """Whether this version is urgent: it is the first to announce a claim, the head role or a restart.

        A new claim or head may end a failover, and a restart notice prevents one.
        """
        return before.state < self.state >= State.CLAIMING or bool(self.flags & ~before.flags & Flag.RESTARTING)

    def only_drifted_from(self, before: "Announcement") -> bool:
        """Whether this version differs from `before` only in measured values, which nothing waits for."""
        same = replace(self, links=before.links, exact_radius_ms=before.exact_radius_ms, prices=before.prices)
        return before.exact_radius_ms is not None and same == before and before.links.keys() == self.links.keys()

    def only_repriced_from(self, before: "Announcement") -> bool:
        """Whether this version differs from `before` only in fields that no client's failover or hand-over needs."""
        return before == replace(
            self,
            radius_ms=self.radius_ms if self.state > State.CLIENT else before.radius_ms,
            exact_radius_ms=before.exact_radius_ms,
            range_us=before.range_us,
            head=before.head,
            load=before.load,
            prices=before.prices,
        )


_ANNOUNCEMENT = msgspec.msgpack.Decoder(Announcement)
_HELD: WeakValueDictionary[bytes, Announcement] = WeakValueDictionary()


def decode_announcement(body: bytes) -> Announcement:
    """Decode and check an announcement. Never change the result: the nodes of a simulation share it."""
    announcement = _HELD.get(body)
    if announcement is None:
        announcement = decode(_ANNOUNCEMENT, body)
        check_announcement(announcement)
        _HELD[body] = announcement
    return announcement


def check_announcement(announcement: Announcement) -> None:
    addresses = (*announcement.addresses, *announcement.offered, *(each.address for each in announcement.barriers))
    check_text(announcement.name, announcement.meta, announcement.address, announcement.http, *addresses)
    if announcement.zone:
        check_text(announcement.zone.name, {})
    if announcement.state >= State.CLAIMING and announcement.radius_ms is None:
        raise Dropped("malformed")
