"""What a session's channel carries, in fragments: updates on a link, and seats from a head to its client."""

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
MAX_SUBJECTS = 80  # so that a question fits an update
MAX_CANDIDATES = 32
MAX_PROBLEMS = 10  # so that a record fits an update
MAX_MESSAGE_BYTES = 400

Interest = Annotated[int, Meta(ge=0, le=int(MAX_HORIZON_MS * 2000))]  # a range, rounded up
Body = Annotated[bytes, Meta(max_length=MAX_ANNOUNCEMENT_BYTES)]
Word = Annotated[str, Meta(pattern=r"^[a-zA-Z0-9 .+-]{0,40}\Z")]
RAW_WINDOW = -14  # for patches: no header, and a window of 16 kB, which holds the largest announcement
MEMORY_LEVEL = 1  # setting up a larger table takes longer than the work itself


class Offer(Array):
    """An announcement in transit. Relays pass the body on as it came, with the fields that they cannot read."""

    node: Number  # drawn at each start, so it is the incarnation too
    sequence: Number
    body: Body


class Patch(Array):
    """An offer for a node that holds the version `base`: the new body, deflated with that one as the dictionary."""

    node: Number
    sequence: Number
    base: Number
    data: Body


class Terms(Array):
    """How a node is set up."""

    version: Word
    opening_cost: Cost
    demand: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
    keys: Annotated[tuple[Word, ...], Meta(max_length=MAX_KEYS)]  # fingerprints
    settings: Annotated[dict[Word, Word], Meta(max_length=MAX_SETTINGS)]  # those that ought to agree


class Subject(Array):
    """A node to measure."""

    node: Number
    address: Annotated[str, Meta(max_length=64)]  # empty if it has none
    answers_probes: bool


class Question(Array):
    """A query of the census that asks for more than records: for round trips, or else for prospects."""

    query: Number
    measure: Annotated[tuple[Subject, ...], Meta(max_length=MAX_SUBJECTS)] = ()
    candidates: Annotated[tuple[Number, ...], Meta(max_length=MAX_CANDIDATES)] = ()  # only these answer
    head: Number | None = None  # the head that a candidate is to replace


class Prospect(Array):
    """What it would take for a client to be a head."""

    cost: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)] | None  # an opening cost at which it would be a head
    replaces: bool  # at that cost, the head in the question would give way to the client
    saving: Cost | None  # of the priced move that the client is already waiting to make
    seats: Number | None  # its limit on clients


class Complaint(Array):
    """A `Problem` on the wire. A kind is a word, so that a later release can add one."""

    kind: Annotated[str, Meta(pattern=r"^[a-z_]{1,32}\Z")]
    severity: Severity
    message: Annotated[str, Meta(max_length=MAX_MESSAGE_BYTES)]


class Record(Array):
    """One node's line in a census."""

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
    asked: dict[Number, str] = {}  # the neighbours that it passed the query on to
    zone: str | None = None
    terms: Terms | None = None
    prospect: Prospect | None = None
    round_trips_us: Annotated[tuple[Delay, ...], Meta(max_length=MAX_SUBJECTS)] = ()  # to the subjects; 0 is none
    meta: dict[str, str] | None = None
    problems: Annotated[tuple[Complaint, ...], Meta(max_length=MAX_PROBLEMS)] | None = None  # None: it does not tell


class Update(Array):
    """What changed since the last update on this link."""

    interest_us: Interest
    seen_as: Text  # the receiver's address, as the sender has it; empty if that is no news
    offers: list[Offer]
    withdrawn: list[Number]
    named: list[Number] = []  # offered without a body
    subscribed: dict[Number, Number] = {}  # node: the version held. Send each newer one
    unsubscribed: list[Number] = []
    patches: list[Patch] = []
    hold_ms: Number = 0  # the receiver failed the sender as its head, and should not take the role for this long
    queries: list[Number | Question] = []  # censuses to answer and to pass on
    records: dict[Number, list[Record]] = {}  # answers, by query


class Standby(Array):
    node: Number
    name: str
    token: Number  # proves the standby's `HeadDown`


class Seat(Array):
    """What a head tells a node that asked to be its client. It is sent again whenever it changes."""

    admitted: bool
    sequence: Number
    announcement: Announcement  # the head's own, without its links, so that the client need not wait for the flood
    failover_ms: Annotated[int, Meta(ge=int(FAILOVER_RANGE_S[0] * 1000), le=int(FAILOVER_RANGE_S[1] * 1000))]
    standby: Standby | None
    witnesses: Annotated[tuple[Number, ...], Meta(max_length=MAX_WITNESSES)]  # told to the standby alone
    move_on: bool = False  # the head is over its limit, and serves this client only until it has another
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
    """A new version of an announcement as its difference from the last: deflated, with the last as dictionary."""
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
