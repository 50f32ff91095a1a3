"""A node's state as an immutable snapshot. Encoded as JSON it is `/v1/status`; None stands for infinity too."""

from typing import Literal

from msgspec import Struct

Role = Literal["head", "client"]
Severity = Literal["warning", "critical"]


class Problem(Struct, frozen=True):
    kind: str  # a word for programs, such as "no_head"
    severity: Severity
    message: str  # what is wrong, and what to do


class HeadStatus(Struct, frozen=True):
    name: str
    address: str | None  # None while a node that listens on every address has no neighbour to tell it one
    distance_ms: float
    meta: dict[str, str]
    zone: str | None = None


class NeighbourStatus(Struct, frozen=True):
    name: str
    address: str
    rtt_ms: float | None  # the value that both ends use; None until it is measured
    up: bool
    loss: float  # share of the neighbour's recent datagrams that did not arrive
    encrypted: bool = False
    held_ms: float = 0.0  # what load adds to `rtt_ms`


class ViewEntry(Struct, frozen=True):
    name: str
    role: Role
    distance_ms: float  # along the shortest path of links
    radius_ms: float | None  # None: the node may not be a head
    address: str | None
    meta: dict[str, str]
    http: str | None  # where it serves its metrics, if others can reach that
    head: str | None = None  # the head that it uses, if it says so and that is in view
    reachable: bool | None = None  # by the direct route; None in path mode, and while it is not measured
    direct_ms: float | None = None
    weight: float = 1.0  # how many nodes it stands for in the radius: 0 if it is not counted, above 1 in a sample
    held_ms: float = 0.0  # the part of `direct_ms` that is put down to load, and does not count
    restarting: bool = False  # the node is restarting in place, so its silence is no fault
    closed: bool = False  # NAT or a firewall lets no connection from here in, so it is a head of last resort
    outside: bool = False  # it cannot connect to this node, so its demand does not count here
    zone: str | None = None


class Refusal(Struct, frozen=True):
    address: str
    reason: str  # a key of `drops.REASONS`
    count: int


class Counters(Struct, frozen=True):
    role_changes: int
    head_changes: int
    sent_datagrams: int
    sent_bytes: int  # UDP payload
    received_datagrams: int
    received_bytes: int
    stalls: int
    drops: dict[str, int]  # by reason, every reason present
    probes: int = 0
    takeovers: int = 0  # as a standby
    moves: int = 0
    restarts: int = 0  # in place, since the process began


class ForwardStatus(Struct, frozen=True):
    """Of one `--forward`. For UDP, a sender counts as a connection."""

    name: str  # as the option writes it
    open: int = 0
    waiting: int = 0  # those of the open connections that no head has accepted yet
    opened: int = 0
    limit: int | None = None  # of open connections; None until the forwarding process runs
    sent_bytes: int = 0  # to the head
    received_bytes: int = 0
    failures: dict[str, int] = {}  # by reason


class Status(Struct, frozen=True):
    name: str
    role: Role
    profile: str
    settled: bool
    opening_cost: float | None  # None: never a head
    demand: float
    radius_ms: float | None  # None while it may not be a head
    cost: float | None  # None: a client with no head in reach
    lower_bound: float | None  # None while the view is incomplete
    head: HeadStatus | None
    neighbours: tuple[NeighbourStatus, ...]
    view: tuple[ViewEntry, ...]  # nearest first, without the node itself
    reason: str  # why it has its role, for people
    cluster: str
    address: str | None
    healthy: bool
    range_ms: float  # how far it hears
    at_horizon: bool  # it needs to hear farther than the horizon lets it
    name_conflicts: tuple[str, ...]  # names that two live nodes in view share
    refused: tuple[Refusal, ...]  # the latest senders whose datagrams were dropped
    counters: Counters
    distance: Literal["direct", "path"] = "path"
    state: str = ""  # the node's state as a candidate
    ready: bool = False  # it is a head whose service runs, and that new traffic should go to
    drained: bool = False
    clients: tuple[str, ...] = ()
    max_clients: int | None = None  # None too where the limit does not count: in path mode
    standby: str | None = None
    held_back_ms: float | None = None  # the node failed, and takes no role for this much longer
    lost: tuple[ViewEntry, ...] = ()  # nodes that lately left the view without a goodbye
    failing: dict[str, str] = {}  # how the operator's commands failed in their latest run; the daemon fills it in
    load_delay_ms: float = 0.0  # what load adds to this head's round trips, or to this client's to its head
    counted_demand: float | None = None  # if `demand` has drifted a little: the earlier value, which still counts
    serve: bool = False  # the service should run here: on a head, and on a warm standby
    warm: bool = False  # it is a standby whose service runs
    backup: HeadStatus | None = None
    service_failure: str | None = None  # how its own service, or a head's as seen from here, fails the check
    zone: str | None = None  # None: it is in every zone
    cross_zone: str | float = "avoid"  # or "never", or a penalty in ms
    translated: tuple[str, ...] = ()  # the addresses of NAT at which neighbours see it
    closed: tuple[str, ...] = ()  # the addresses at which it is seen, and that let no connection in
    keys: tuple[str, ...] = ()  # the fingerprints of the loaded keys; the first signs
    reach_ms: float | None = None  # the farthest that a head can be, and still cover it; None if it may not be a head
    service_pid: int | None = None  # of `--service-command`, while that runs; the daemon fills it in
    forwards: tuple[ForwardStatus, ...] = ()  # the daemon fills it in
    problems: tuple[Problem, ...] | None = None  # the critical ones first. None only as read from 0.3 or older
    at_node_limit: bool = False  # it is at its horizon because its range holds as many nodes as one may

    @property
    def head_is_closed(self) -> bool:
        """Its head is a last resort: NAT or a firewall lets no connection from here in."""
        return any(entry.closed for entry in self.view if self.head and entry.name == self.head.name)


class Group(Struct, frozen=True):
    """Encoded as JSON it is a line of `overlayd watch`. The fields are those of `Status`, but for two."""

    role: Role
    serve: bool
    ready: bool
    head: HeadStatus | None  # a new head is named only once it is ready
    backup: HeadStatus | None
    problems: tuple[Problem, ...]
    clients: tuple[HeadStatus, ...]  # by name


class Member(Struct, frozen=True):
    name: str
    role: Role
    head: str | None  # a head names itself
    distance_ms: float | None
    address: str | None
    radius_ms: float | None
    cost: float | None
    lower_bound: float | None
    state: str  # the candidacy's, or "drained", "unhealthy", "warm" or "held back"; empty if it is not known
    standby: str | None
    clients: tuple[str, ...]
    answered: bool  # False: it runs 0.1 or lies behind such a node, and is known from others' views
    zone: str | None = None
    # A node of 0.1 or 0.2 does not tell these, and one of 0.2 drops them from the answers that it passes on.
    version: str | None = None
    opening_cost: float | Literal["inf"] | None = None
    demand: float | None = None
    keys: tuple[str, ...] | None = None  # as in `Status`
    settings: dict[str, str] = {}  # those that ought to agree, by flag
    meta: dict[str, str] = {}
    problems: tuple[Problem, ...] = ()
    tells_problems: bool = False  # False: it runs 0.3 or older, or lies behind such a node, so it may have more


class SharedProblem(Problem, frozen=True):
    nodes: tuple[str, ...]  # those that have it; none if only the whole cluster shows it


class Disagreement(Struct, frozen=True):
    setting: str  # a flag, "keys" or "version"
    nodes: dict[str, tuple[str, ...]]  # by value, the most common first


class Members(Struct, frozen=True):
    """The whole cluster. Encoded as JSON it is `overlayd members --json`."""

    nodes: tuple[Member, ...]  # by name
    cost: float | None  # None unless every node has one
    lower_bound: float | None
    unreached: tuple[str, ...]  # nodes that were asked, and did not answer
    lost: tuple[str, ...] = ()  # nodes that lately left the asker's view without a goodbye
    disagreements: tuple[Disagreement, ...] = ()
    problems: tuple[SharedProblem, ...] = ()  # every problem of the cluster once, the critical ones first
    taken_at: str | None = None  # when the census began, in UTC; the daemon fills it in


class Matrix(Struct, frozen=True):
    members: Members
    round_trips_ms: tuple[tuple[float | None, ...], ...]  # in the order of `members.nodes`; None if not measured


class Verdict(Struct, frozen=True):
    """Why one candidate is, or is not, this node's head."""

    name: str
    distance_ms: float | None  # None if it is out of reach, or not measured
    verdict: str  # a word for programs, such as "drained"
    reason: str  # for people
    winning_cost: float | None = None  # an opening cost at which it would be a head
    replaces_head: bool = False  # at that cost, this node's head would give way to it


class Explanation(Struct, frozen=True):
    """Encoded as JSON it is `overlayd explain --json`."""

    name: str
    reason: str  # as in `Status`
    head: HeadStatus | None
    candidates: tuple[Verdict, ...]  # the head first, then the nearest
    more: int  # nodes in view that are left out
