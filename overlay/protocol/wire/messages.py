"""The messages that a datagram can carry, each a MessagePack array. Fields that a later release appends are skipped."""

import enum
from functools import lru_cache
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

from ...address import Address, ip_of, parse_address
from ...errors import InputError
from ..drops import Dropped
from ..settings import MAX_PEERS, check_meta, check_name

MAX_LINKS = MAX_PEERS
MAX_RTT_US = 10_000_000
MAX_FRAGMENTS = 48  # A node without `Capability.SMALL_FRAGMENTS` takes only 16.
FRAGMENT_BYTES = 1120
SMALL_FRAGMENT_BYTES = 440  # With fragments this small, a datagram fits the 576 bytes that every IPv4 host must take.
MAX_CONTACTS = 8

Number = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Text = Annotated[str, Meta(max_length=300)]
Contacts = Annotated[list[Text], Meta(max_length=MAX_CONTACTS)]


class Capability:
    """Bits for the features added since release 0.1. A feature is used only towards nodes that have its bit."""

    DIRECT = 1  # The node handles probes, sessions between a client and its head, and the standby's messages.
    HANDOVER = 2  # The node reads the flags of an announcement, and announces which head it uses.
    PULL = 4  # The node can be sent just the ids of available announcements, and subscribes to those that it wants.
    PACED_HELLOS = 8  # the node reads `Hello.next_ms`
    SMALL_FRAGMENTS = 16
    CENSUS = 32
    ENCRYPTION = 64  # The node can encrypt. Set only in a handshake, and only if the node has a key.
    RESTART = 128  # the node waits for a peer that announces a restart in place
    DIAL_BACK = 512  # The node answers a `DialBack`, a neighbour's request to test its NAT or firewall.
    QUESTIONS = 1024  # The node understands a `Question` in a census, and not only a plain query.


CAPABILITIES = (Capability.ENCRYPTION - 1) | Capability.RESTART | Capability.DIAL_BACK | Capability.QUESTIONS


class Array(Struct, array_like=True, gc=False):
    pass


class Knock(Array, tag=1):
    """The first message of a handshake. It is padded, since the answer may be no larger than the knock."""

    nonce: Number
    node: Number
    profile: Text
    to_group: bool
    rtt_us: Number  # The sender's round trip to the receiver, or 0 if it is not known.
    padding: bytes


class Challenge(Array, tag=2):
    nonce: Number
    node: Number
    name: str
    profile: Text
    cookie: bytes
    session: Number  # The session id of the link that the two nodes already have, or 0 if there is none.
    full: bool  # The sender accepts no more links, except from fixed peers.
    near: Contacts
    others: Contacts
    capabilities: Number = 0


class Purpose(enum.IntEnum):
    INTRODUCTION = 0  # no session: the sender only proves its address
    CHOSEN = 1
    FIXED = 2
    CLIENT = 3  # no link: the sender asks to be the receiver's client


class Accept(Array, tag=3):
    node: Number
    name: str
    cookie: bytes
    purpose: Purpose
    advertised: Text | None
    capabilities: Number = 0
    # Random bytes that make the session's keys unique, even if a cookie is repeated.
    salt: Annotated[bytes, Meta(max_length=32)] = b""


class Hello(Array, tag=4):
    echo: Number  # the counter of the latest hello received, or 0
    held_us: Number  # How long the sender held that hello before echoing it.
    asks: bool  # the sender wants an answer at once
    wanted: bool  # The sender still wants the session. A session ends when neither end does.
    # The time until the sender's next hello; 0 means the usual one second.
    next_ms: Annotated[int, Meta(ge=0, le=60_000)] = 0
    padding: bytes | None = None  # to find out whether the path carries large datagrams


class Fragment(Array, tag=5):
    update: Number
    index: Annotated[int, Meta(ge=0, lt=MAX_FRAGMENTS)]
    count: Annotated[int, Meta(ge=1, le=MAX_FRAGMENTS)]
    data: bytes


class Ack(Array, tag=6):
    update: Number


class Bye(Array, tag=7):
    leaving: bool  # True if the sender is shutting down; False if only this session ends.


class PathCheck(Array, tag=8):
    token: Number


class PathEcho(Array, tag=9):
    token: Number


class Probe(Array, tag=10):
    """Measures the direct round trip to a node. Only the node whose id is `target` answers."""

    nonce: Number
    target: Number


class ProbeReply(Array, tag=11):
    nonce: Number
    held_us: Number


class WitnessQuery(Array, tag=12):
    """From a standby to another client: do you still reach our head?"""

    nonce: Number
    head: Number


class WitnessReply(Array, tag=13):
    nonce: Number
    unanswered_us: Number  # How long the head's answer to this client has been overdue.


class Takeover(enum.IntEnum):
    DECLINED = 0  # The standby will not take over, because another head is too near.
    STARTING = 1
    READY = 2


class HeadDown(Array, tag=14):
    """A standby tells the other clients that their head is dead. The token, issued by the head, proves the sender."""

    token: Number
    takeover: Takeover


class DialBack(Array, tag=15):
    """Asks a neighbour to send to this port of the sender's host from a fresh port, to test NAT or a firewall."""

    token: Number
    port: Annotated[int, Meta(ge=1, le=65535)]


class Dialled(Array, tag=16):
    """The answer to a `DialBack`. One copy goes from the fresh port; a second, in the session, says it was sent."""

    token: Number


Handshake = Knock | Challenge | Accept
Sessionless = Handshake | Probe | ProbeReply | WitnessQuery | WitnessReply | HeadDown | Dialled
InSession = Hello | Fragment | Ack | Bye | PathCheck | PathEcho | DialBack | Dialled

encode = msgspec.msgpack.Encoder().encode

_T = TypeVar("_T")
_SESSIONLESS: "msgspec.msgpack.Decoder[Sessionless]" = msgspec.msgpack.Decoder(Sessionless)
_IN_SESSION: "msgspec.msgpack.Decoder[InSession]" = msgspec.msgpack.Decoder(InSession)


def decode_sessionless(body: bytes) -> Sessionless:
    message = decode(_SESSIONLESS, body)
    if isinstance(message, Challenge | Accept):
        check_text(message.name, {})
    return message


def decode_in_session(body: bytes) -> InSession:
    return decode(_IN_SESSION, body)


@lru_cache(maxsize=4096)
def decode_contact(text: str) -> Address | None:
    """Parse an address from a peer. Returns None unless it is one host's IP address, without an `%interface`."""
    try:
        address = parse_address(text)
    except InputError:
        return None
    ip = ip_of(address.host)
    return None if ip is None or ip.is_multicast or ip.is_unspecified or "%" in address.host else address


def decode(decoder: "msgspec.msgpack.Decoder[_T]", body: bytes) -> _T:
    try:
        return decoder.decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise Dropped("malformed") from None


def check_text(name: str, meta: dict[str, str], *addresses: str | None) -> None:
    """Raise `Dropped` if a peer's name, meta or addresses are invalid, before they reach a log, a label or a hook."""
    try:
        check_name("name", name)
        if meta:
            check_meta(meta)
        for address in filter(None, addresses):
            if address != address.strip():
                raise Dropped("malformed")
            parse_address(address)
    except InputError:
        raise Dropped("malformed") from None
