"""What a node tells its driver."""

from dataclasses import dataclass

from ..address import Address
from .status import Explanation, HeadStatus, Matrix, Members, Role


@dataclass(frozen=True)
class Changed:
    """The role changed, or the head, or the head's address or meta; with warm standbys, also the backup.

    A node starts as a client with no head.

    `head` is where traffic should go. A head names itself, with two exceptions in a hand-over. While its service is
    starting, it names the head that it replaces. While it waits for its clients to leave, it names its successor.
    """

    role: Role
    head: HeadStatus | None
    reason: str
    serving: HeadStatus | None = None  # This node as its clients see it; None unless its role is head.
    term: int = 0  # a counter that goes up whenever the service should be started, or its hook run again
    serve: bool = False  # the service should run here: on a head, and on a warm standby
    backup: HeadStatus | None = None  # Where to send a request that the head fails to answer.
    former_head: str = ""  # What became of the previous head, such as "stopped answering".
    former_head_died: bool = False  # The previous head fell silent, so connections to it will not end by themselves.
    run: int = 0  # a counter that goes up whenever the service's process should be started, replacing any old one


@dataclass(frozen=True)
class BackupChanged:
    backup: HeadStatus | None

    def __str__(self) -> str:
        return f"the backup is {self.backup.name}" if self.backup else "there is no backup"


@dataclass(frozen=True)
class CheckService:
    """Run the service check now, and give the result to `Node.service_checked`."""

    check_id: int
    # The host to check. It is None only for the node's own service, if the node does not know its address.
    host: str | None
    own: bool


@dataclass(frozen=True)
class CountConnections:
    """Count the open connections to this host's service, and give the number to `Node.connections_counted`."""


@dataclass(frozen=True)
class SendFromFreshPort:
    """Send this datagram from a new socket, then close the socket.

    If the datagram arrives, the receiver learns that its own NAT or firewall lets new connections in.
    """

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
    """A message for the operator. The node sends few of these, so log every one."""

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
    """This node has stopped serving as a head. The event comes just before the `Changed` that says so."""

    stranded: int  # How many clients had not moved yet.
    connections: int = 0  # How many connections to the service were still open.


@dataclass(frozen=True)
class CensusTaken:
    members: Members

    def __str__(self) -> str:
        return f"the census found {len(self.members.nodes)} nodes"


@dataclass(frozen=True)
class Explained:
    name: str | None  # the name that was asked about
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
