"""What a node tells its driver."""

from dataclasses import dataclass

from ..address import Address
from .status import Explanation, HeadStatus, Matrix, Members, Role


@dataclass(frozen=True)
class Changed:
    """The role changed, or the head, or the head's address or meta; with warm standbys, also the backup.

    A node starts as a client with no head.

    `head` is where traffic should go. A head names itself, except at the two ends of a hand-over: while its service
    is starting it names the head that it replaces, and while it waits for its clients to leave, its successor.
    """

    role: Role
    head: HeadStatus | None
    reason: str
    serving: HeadStatus | None = None  # this node as its clients see it, while its role is head
    term: int = 0  # grows whenever the service should be started, or its hook run again
    serve: bool = False  # the service should run here: on a head, and on a warm standby
    backup: HeadStatus | None = None  # where to send a request that the head fails
    former_head: str = ""  # what became of the head that this change leaves, such as "stopped answering"
    former_head_died: bool = False  # it fell silent, so connections to it will not end by themselves
    run: int = 0  # grows whenever the service's process should be started, in place of any that still runs


@dataclass(frozen=True)
class BackupChanged:
    backup: HeadStatus | None

    def __str__(self) -> str:
        return f"the backup is {self.backup.name}" if self.backup else "there is no backup"


@dataclass(frozen=True)
class CheckService:
    """Run the service check now, and give the result to `Node.service_checked`."""

    check_id: int
    host: str | None  # None only for its own, if it does not know its address
    own: bool


@dataclass(frozen=True)
class CountConnections:
    """Count those that are open to this host's service, and give the number to `Node.connections_counted`."""


@dataclass(frozen=True)
class SendFromFreshPort:
    """Send this datagram from a new socket, and close that. It shows a neighbour whether strangers get through."""

    data: bytes
    to: Address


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
    """One of the state machines changed its state. It is for debugging: programs follow `Changed`."""

    before: str
    after: str
    reason: str
    machine: str = "candidate"  # or "client", or "service"

    def __str__(self) -> str:
        return f"{self.machine}: {self.before} -> {self.after}: {self.reason}"


@dataclass(frozen=True)
class HandedOver:
    """A head has stopped serving. It comes just before the `Changed` that says so."""

    stranded: int  # clients that it still had
    connections: int = 0  # to its service, that were still open


@dataclass(frozen=True)
class CensusTaken:
    members: Members

    def __str__(self) -> str:
        return f"the census found {len(self.members.nodes)} nodes"


@dataclass(frozen=True)
class Explained:
    name: str | None  # as it was asked
    explanation: Explanation


@dataclass(frozen=True)
class MatrixMeasured:
    matrix: Matrix | None  # None: the cluster is too large


Event = (
    Changed
    | BackupChanged
    | CheckService
    | CountConnections
    | SendFromFreshPort
    | LinkUp
    | LinkDown
    | Notice
    | Transition
    | HandedOver
    | CensusTaken
    | Explained
    | MatrixMeasured
)
