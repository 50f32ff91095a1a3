"""The payloads that a session delivers reliably: an `Update` on a link, or a `Seat` from a head to its client."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

import zlib
from collections.abc import Sequence
from typing import Annotated

import msgspec
from msgspec import Meta

from ..drops import Dropped
from ..settings import FAILOVER_RANGE_S, MAX_AMOUNT, MAX_HORIZON_MS, MAX_KEYS
from ..status import Problem, Severity
from .announcement import MAX_ANNOUNCEMENT_BYTES, MAX_SETTINGS, Announcement, Cost, Delay, Millis, check_announcement
from .messages import Array, Number, Text, check_text, decode

MAX_WITNESSES = 3
MAX_SUBJECTS = 80  # The most nodes to measure in one `Question`, so that it fits in an `Update`.
MAX_CANDIDATES = 32
MAX_PROBLEMS = 10  # The most problems in one `Record`, so that it fits in an `Update`.
MAX_MESSAGE_BYTES = 400

# The distance in µs within which a node wants its neighbours to send it announcements.
Interest = Annotated[int, Meta(ge=0, le=int(MAX_HORIZON_MS * 2000))]
Body = Annotated[bytes, Meta(max_length=MAX_ANNOUNCEMENT_BYTES)]
Word = Annotated[str, Meta(pattern=r"^[a-zA-Z0-9 .+-]{0,40}\Z")]
RAW_WINDOW = -14  # zlib's `wbits` for a `Patch`: no header, and a 16 kB window, which holds the largest announcement.
MEMORY_LEVEL = 1  # zlib's `memLevel`. Setting up a larger hash table would take longer than the compression.


class Offer(Array):
    """An announcement in transit. Relays pass the body on as it came, with the fields that they cannot read."""

    node: Number  # The announcing node's id. It is random at each start, so it also tells two runs apart.
    sequence: Number
    body: Body


class Patch(Array):
    """A new version of an announcement, deflated with version `base` as the dictionary. The receiver needs `base`."""

    node: Number
    sequence: Number
    base: Number
    data: Body


class Terms(Array):
    """A node's release and settings, as reported in a census."""

    version: Word
    opening_cost: Cost
    demand: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
    keys: Annotated[tuple[Word, ...], Meta(max_length=MAX_KEYS)]  # the fingerprints of the cluster keys
    # The settings that should be equal on all nodes.
    settings: Annotated[dict[Word, Word], Meta(max_length=MAX_SETTINGS)]


class Subject(Array):
    """A node to measure."""

    node: Number
    address: Annotated[str, Meta(max_length=64)]  # empty if the node has no known address
    answers_probes: bool


class Question(Array):
    """A census query that asks every node to measure round trips, or asks some candidates for their `Prospect`."""

    query: Number
    measure: Annotated[tuple[Subject, ...], Meta(max_length=MAX_SUBJECTS)] = ()
    # The nodes that are asked for a `Prospect`. No other node answers.
    candidates: Annotated[tuple[Number, ...], Meta(max_length=MAX_CANDIDATES)] = ()
    head: Number | None = None  # the head that a candidate is to replace


class Prospect(Array):
    """What it would take for a client to be a head."""

    cost: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)] | None  # an opening cost at which it would be a head
    replaces: bool  # at that cost, the head in the question would give way to the client
    saving: Cost | None  # The saving of the change of heads that the client is already waiting to make, if any.
    seats: Number | None  # the most clients that it would accept as a head


class Complaint(Array):
    """A `Problem` on the wire. `kind` is a string and not an enum, so that a later release can add kinds."""

    kind: Annotated[str, Meta(pattern=r"^[a-z_]{1,32}\Z")]
    severity: Severity
    message: Annotated[str, Meta(max_length=MAX_MESSAGE_BYTES)]


class Record(Array):
    """What a census (a query to the whole cluster) reports about one node."""

    node: Number
    name: str
    first_hand: bool
    is_head: bool
    address: Text | None
    radius_ms: Millis | None
    head: str | None = None
    distance_ms: Millis | None = None
    cost: Cost | None = None
    lower_bound: Cost | None = None
    state: Annotated[str, Meta(pattern="^[a-z ]{0,20}\\Z")] = ""
    standby: str | None = None
    asked: dict[Number, str] = {}  # The neighbours that the node forwarded the query to: their names, by id.
    zone: str | None = None
    terms: Terms | None = None
    prospect: Prospect | None = None
    # The round trip to each node in `Question.measure`, in that order; 0 if it could not be measured.
    round_trips_us: Annotated[tuple[Delay, ...], Meta(max_length=MAX_SUBJECTS)] = ()
    meta: dict[str, str] | None = None
    # None if the node's problems were not reported, as with an older release.
    problems: Annotated[tuple[Complaint, ...], Meta(max_length=MAX_PROBLEMS)] | None = None


class Update(Array):
    """What changed since the last update on this link."""

    interest_us: Interest
    seen_as: Text  # The address at which the sender sees the receiver; empty if unchanged.
    offers: list[Offer]
    withdrawn: list[Number]
    named: list[Number] = []  # The ids of nodes whose announcements the receiver may now subscribe to.
    # New subscriptions: for each node id, the version that the sender holds. The receiver sends each newer version.
    subscribed: dict[Number, Number] = {}
    unsubscribed: list[Number] = []
    patches: list[Patch] = []
    hold_ms: Number = 0  # The receiver was the sender's head and failed, so should not be a head for this long.
    queries: list[Number | Question] = []  # census queries to answer and to forward
    records: dict[Number, list[Record]] = {}  # census answers, by query id


class Standby(Array):
    node: Number
    name: str
    token: Number  # A secret from the head. The standby puts it in `HeadDown` to prove that it is the sender.


class Seat(Array):
    """What a head tells a node that asked to be its client. It is sent again whenever it changes."""

    admitted: bool
    sequence: Number
    # The head's announcement, without its links. It saves the client waiting for the flooded copy.
    announcement: Announcement
    failover_ms: Annotated[int, Meta(ge=int(FAILOVER_RANGE_S[0] * 1000), le=int(FAILOVER_RANGE_S[1] * 1000))]
    standby: Standby | None
    # Sent only to the standby: the ids of the clients that it must ask before it takes over from a silent head.
    witnesses: Annotated[tuple[Number, ...], Meta(max_length=MAX_WITNESSES)]
    move_on: bool = False  # The head has too many clients, and serves this one only until it finds another head.
    lossy: bool = False  # the head loses many of this client's datagrams


_UPDATE = msgspec.msgpack.Decoder(Update)
_SEAT = msgspec.msgpack.Decoder(Seat)


def decode_update(body: bytes) -> Update:
    update = decode(_UPDATE, body)
    for query in update.queries:
        if isinstance(query, Question):
            check_text("subjects", {}, *(subject.address for subject in query.measure))
    for records in update.records.values():
        for record in records:
            check_text(record.name, record.meta or {}, record.address)
            for problem in record.problems or ():
                check_text(problem.kind, {"message": problem.message})
            for name in (record.head, record.standby, record.zone, *record.asked.values()):
                if name is not None:
                    check_text(name, {})
    return update


def decode_seat(body: bytes) -> Seat:
    seat = decode(_SEAT, body)
    check_announcement(seat.announcement)
    if seat.announcement.links:
        raise Dropped("malformed")
    if seat.standby:
        check_text(seat.standby.name, {})
    return seat


def for_the_wire(problems: Sequence[Problem]) -> tuple[Complaint, ...]:
    return tuple(
        Complaint(each.kind, each.severity, each.message.encode()[:MAX_MESSAGE_BYTES].decode(errors="ignore"))
        for each in problems[:MAX_PROBLEMS]
    )


def make_patch(base: Offer, offer: Offer) -> Patch:
    """Encode `offer` as a difference from the older version `base`, by deflating it with `base` as the dictionary."""
    deflater = zlib.compressobj(wbits=RAW_WINDOW, memLevel=MEMORY_LEVEL, zdict=base.body)
    return Patch(offer.node, offer.sequence, base.sequence, deflater.compress(offer.body) + deflater.flush())


def apply_patch(base: Offer, patch: Patch) -> Offer:
    inflater = zlib.decompressobj(wbits=RAW_WINDOW, zdict=base.body)
    try:
        body = inflater.decompress(patch.data, MAX_ANNOUNCEMENT_BYTES + 1)
    except zlib.error:
        raise Dropped("malformed") from None
    if not inflater.eof or len(body) > MAX_ANNOUNCEMENT_BYTES:
        raise Dropped("malformed")
    return Offer(patch.node, patch.sequence, body)
