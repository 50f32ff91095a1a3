"""What the daemon and the forwarding process tell each other, one JSON object to a packet.

The process outlives an upgrade, so the two may be of different releases. Add fields, and never change one.
"""

from typing import TypedDict

MAX_DESCRIPTORS = 64  # the most listening sockets in one `Order`
MAX_BYTES = 1 << 16  # the largest message

FAILURES = {
    "limit": "refused at the limit",
    "no_head": "given up for want of a head",
    "head_died": "reset when their head died",
    "moved": "reset on a former head or a backup, at the drain timeout",
    "dropped": "datagrams lost",
}


class Port(TypedDict):
    name: str  # the forward, in the syntax of `--forward`
    service_port: int


class Server(TypedDict):
    name: str  # the node's name, which stays the same if its address changes
    host: str  # an IP address


class Order(TypedDict):
    """The daemon's instructions, always complete. The listening sockets are attached, in the order of `ports`."""

    ports: list[Port]
    head: Server | None
    backup: Server | None
    died: str | None  # the name of a former head that died, whose connections must be reset
    patience_s: float  # how long the head has to accept a connection before the backup is tried too
    drain_s: float


class Counts(TypedDict):
    """The counters of one port. For UDP, each sender counts as a connection."""

    open: int  # connections that are open now
    waiting: int  # those of the open connections that no head has accepted yet
    opened: int
    limit: int  # the most open connections allowed, shared by all ports of this protocol
    sent_bytes: int  # bytes sent to the head
    received_bytes: int
    failures: dict[str, int]  # a count for each key of `FAILURES`


Report = dict[str, Counts]  # port name -> its counters
