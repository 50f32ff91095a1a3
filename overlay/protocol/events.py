"""What a node tells its driver."""

from dataclasses import dataclass

from ..address import Address
from .status import HeadStatus, Members, Role


@dataclass(frozen=True)
class Changed:
    """The role changed, or the head, or the head's address or meta. A node starts as a client with no head.

    `head` is where traffic should go. A head names itself, except at the two ends of a hand-over: while its service
    is starting it names the head that it replaces, and while it waits for its clients to leave, its successor.
    """

    role: Role
    head: HeadStatus | None
    reason: str
    serving: HeadStatus | None = None  # this node as its clients see it, while its role is head
    term: int = 0  # grows when the node takes the role, and when it outlasts a rival


@dataclass(frozen=True)
class LinkUp:
    name: str
    address: Address
    rtt_ms: float


@dataclass(frozen=True)
class LinkDown:
    name: str
    address: Address
    reason: str


@dataclass(frozen=True)
class Notice:
    """Something that an operator should read. The node keeps these few, so log every one."""

    message: str


@dataclass(frozen=True)
class Transition:
    """One of the two state machines changed its state. It is for debugging: programs follow `Changed`."""

    before: str
    after: str
    reason: str
    machine: str = "candidate"  # or "client"

    def __str__(self) -> str:
        return f"{self.machine}: {self.before} -> {self.after}: {self.reason}"


@dataclass(frozen=True)
class HandedOver:
    """A head has stopped serving. It comes just before the `Changed` that says so."""

    stranded: int  # clients that it still had


@dataclass(frozen=True)
class CensusTaken:
    members: Members

    def __str__(self) -> str:
        return f"the census found {len(self.members.nodes)} nodes"


Event = Changed | LinkUp | LinkDown | Notice | Transition | HandedOver | CensusTaken
