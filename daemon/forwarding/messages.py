"""What the daemon and the forwarding process tell each other, one JSON object to a packet.

The process outlives an upgrade, so the two may be of different releases. Add fields, and never change one.
"""

from typing import TypedDict

MAX_DESCRIPTORS = 64  # in one order
MAX_BYTES = 1 << 16  # of a message

FAILURES = {
    "limit": "refused at the limit",
    "no_head": "given up for want of a head",
    "head_died": "reset when their head died",
    "moved": "reset on a former head or a backup, at the drain timeout",
    "dropped": "datagrams lost",
}


class Port(TypedDict):
    name: str  # as `--forward` writes it
    service_port: int


class Server(TypedDict):
    name: str  # of the node, which stays the same if its address changes
    host: str  # an IP address


class Order(TypedDict):
    """The whole state. The listening sockets travel with it, in the order of `ports`."""

    ports: list[Port]
    head: Server | None
    backup: Server | None
    died: str | None  # the name of a former head whose connections will never end by themselves
    patience_s: float  # for the head to accept a connection, before the backup is tried beside it
    drain_s: float


class Counts(TypedDict):
    """Of one port. For UDP, a sender counts as a connection."""

    open: int
    waiting: int  # those of the open connections that no head has accepted yet
    opened: int
    limit: int  # of open connections, for all ports of its protocol together
    sent_bytes: int  # to the head
    received_bytes: int
    failures: dict[str, int]  # by a key of `FAILURES`


Report = dict[str, Counts]  # by the port's name
