"""What a node hands to its successor in a restart in place: enough that no peer can tell the two apart.

The successor may be a later release. So a new field needs a default, and unknown fields are skipped. Raise `VERSION`
only for a change that one of the two would misread. Times are on the monotonic clock, which both share.

A memory holds the counters that serve as the cipher's nonces. It must be used once, and never be stored.

It includes the sessions. A node that made its links anew would leave the view for a moment, and radii would change.
"""

import math

import msgspec
from msgspec import Struct

from ..address import Address
from ..errors import InputError
from .output import Answer
from .status import HeadStatus, Role
from .wire.messages import Purpose
from .wire.payloads import Offer, Seat, Standby

VERSION = 1


class KeptRtt(Struct):
    rtt_us: int | None
    paid_us: int
    floor_us: int
    samples: list[int]
    times: list[float]
    unrest: float
    first_at: float
    rose_at: float
    excused_us: int


class KeptChannel(Struct):
    sent: int
    received: int
    in_flight: bytes
    cut_at: int
    fragment_bytes: int


class KeptSession(Struct):
    session: int
    opener: bool
    node: int
    name: str
    address: Address
    purpose: Purpose
    capabilities: int
    transcript: bytes | None
    keyed: bool
    opened_at: float
    counter: int
    highest_received: int
    channel: KeptChannel
    rtt: KeptRtt


class KeptFeed(Struct):
    interest_us: int
    sees_us_as: str | None
    heard: dict[int, int]
    sent: dict[int, int]
    subscribed: set[int]
    requests: dict[int, bool]


class KeptFlood(Struct):
    offers: list[Offer]  # this node's own comes first
    feeds: dict[int, KeptFeed]
    sources: dict[int, int]


class KeptDiscovery(Struct):
    active: bool
    members: dict[int, tuple[Address, float]]  # with the round trip in seconds
    near: list[int]
    far: list[int]
    silent: list[Address]


class KeptLinks(Struct):
    sessions: list[KeptSession]
    known_as: dict[int, list[Address]]
    joined_by_others: bool
    discovery: KeptDiscovery


class KeptTarget(Struct):
    capabilities: int
    rtt: KeptRtt
    address: Address | None
    reachable: bool


class KeptContact(Struct):
    seat: Seat | None
    session: KeptSession | None


class KeptMesh(Struct):
    node_id: int
    links: KeptLinks
    flood: KeptFlood
    targets: dict[int, KeptTarget]
    contacts: dict[int, KeptContact]
    callers: list[tuple[KeptSession, Answer | None]]
    verdicts: dict[int, str | None]


class KeptService(Struct):
    term: int
    wanted: bool
    first_term: int
    ready_term: int
    fails_from: float  # only 0.3 goes by this; later releases read it where `state` is missing
    failure: str | None
    state: str = ""
    mendings: int = 0
    started_at: float = math.inf
    start_s: float | None = None
    slow: tuple[float, float] = (0.0, -math.inf)  # the slowest recent answer, and until when it is remembered
    exit: tuple[str, float] | None = None  # how its process ended, and when


class KeptCandidacy(Struct):
    state: str
    entered_at: float
    cause: str | None
    radius_ms: float | None
    exact_radius_ms: float | None
    warm_until: float
    warm_by: float  # only 0.3 reads this
    hold_down: tuple[int, float, float]  # strikes, the time of the latest, and its end
    service: KeptService


class KeptClient(Struct):
    state: str
    head: int | None
    wanted: int | None
    known: set[int]
    judged: set[int]


class KeptQueueing(Struct):
    own: tuple[float, float]  # a delay in ms, and until when it is remembered
    group: tuple[float, float]
    delayed_since: float
    trial_ends_at: float


class KeptTerms(Struct):
    """The settings whose change lets heads move at once."""

    opening_cost: float
    demand: float
    max_clients: int | None
    moves: bool
    distance: str
    zone: str | None = None
    cross_zone: str | float = "avoid"


class KeptElection(Struct):
    candidacy: KeptCandidacy
    client: KeptClient
    standby: Standby | None
    queueing: KeptQueueing
    cold_until: tuple[float, float]  # after the start, and after a reload
    terms: KeptTerms


class Memory(Struct):
    mesh: KeptMesh
    election: KeptElection
    role: Role
    head: HeadStatus | None
    restarts: int
    version: int = VERSION


def decode_memory(data: bytes) -> Memory:
    try:
        memory = msgspec.msgpack.decode(data, type=Memory)
    except msgspec.DecodeError as error:
        raise InputError(f"the memory of the restart is unreadable: {error}") from None
    if memory.version != VERSION:
        raise InputError(f"the memory of the restart has version {memory.version}, and not {VERSION}")
    return memory
