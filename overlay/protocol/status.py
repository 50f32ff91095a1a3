"""A node's state as an immutable snapshot, served as JSON at `/v1/status`. Infinity is written as None."""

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
    # None if the head listens on all addresses, and no neighbour has told it yet which one others see.
    address: str | None
    distance_ms: float
    meta: dict[str, str]
    zone: str | None = None


class NeighbourStatus(Struct, frozen=True):
    name: str
    address: str
    rtt_ms: float | None  # the round trip that both ends have agreed on; None until it is measured
    up: bool
    loss: float  # share of the neighbour's recent datagrams that did not arrive
    encrypted: bool = False
    held_ms: float = 0.0  # the queueing delay from load, which comes on top of `rtt_ms`


class ViewEntry(Struct, frozen=True):
    name: str
    role: Role
    distance_ms: float  # along the shortest path of links
    radius_ms: float | None  # None: the node may not be a head
    address: str | None
    meta: dict[str, str]
    http: str | None  # the node's HTTP address for metrics, if other hosts can reach it
    head: str | None = None  # the node's head, if the node announces one and that head is in view
    reachable: bool | None = None  # whether the node answers direct probes; None in path mode, and until it is measured
    direct_ms: float | None = None
    # How many nodes this entry represents when the radius is computed: 0 if it is not counted, above 1 if it is one of
    # a sample.
    weight: float = 1.0
    held_ms: float = 0.0  # the part of `direct_ms` that is blamed on load, and does not count as distance
    restarting: bool = False  # the node is restarting in place, so its silence is no fault
    closed: bool = False  # NAT or a firewall blocks connections to the node, so it is a head of last resort
    outside: bool = False  # the node cannot connect to ours, so our node ignores its demand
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
    drops: dict[str, int]  # dropped datagrams by reason; every reason has an entry
    probes: int = 0
    takeovers: int = 0  # how often this node took the role as a standby
    moves: int = 0
    restarts: int = 0  # restarts in place since the process began


class ForwardStatus(Struct, frozen=True):
    """The counters of one `--forward`. For UDP, each sender counts as a connection."""

    name: str  # the forward as it is written in `--forward`
    open: int = 0
    waiting: int = 0  # how many open connections no head has accepted yet
    opened: int = 0
    limit: int | None = None  # the most open connections allowed; None until the forwarding process runs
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
    range_ms: float  # the node receives announcements from every node within this distance
    at_horizon: bool  # the node needs a wider range than its horizon allows
    name_conflicts: tuple[str, ...]  # names that two live nodes in view share
    refused: tuple[Refusal, ...]  # the latest senders whose datagrams were dropped
    counters: Counters
    distance: Literal["direct", "path"] = "path"
    state: str = ""  # the node's state in the election, such as "client", "claiming" or "head"
    ready: bool = False  # it is a head whose service runs, and that new traffic should go to
    drained: bool = False
    clients: tuple[str, ...] = ()
    max_clients: int | None = None  # None if there is no limit, and in path mode, where it does not apply
    standby: str | None = None
    held_back_ms: float | None = None  # the node failed, and takes no role for this much longer
    lost: tuple[ViewEntry, ...] = ()  # nodes that lately left the view without a goodbye
    failing: dict[str, str] = {}  # how the operator's commands failed in their latest run; the daemon fills it in
    # The queueing delay from load: on a head's round trips, or on a client's round trip to its head.
    load_delay_ms: float = 0.0
    # The earlier demand that the election still uses, if `demand` has changed only a little.
    counted_demand: float | None = None
    serve: bool = False  # the service should run here: on a head, and on a warm standby
    warm: bool = False  # it is a standby whose service runs
    backup: HeadStatus | None = None
    # Why the service check fails, for this node's service or for a head's as checked from here.
    service_failure: str | None = None
    zone: str | None = None  # None: it is in every zone
    cross_zone: str | float = "avoid"  # or "never", or a penalty in ms
    translated: tuple[str, ...] = ()  # the NAT addresses at which neighbours see this node
    closed: tuple[str, ...] = ()  # this node's addresses at which NAT or a firewall blocks inbound connections
    keys: tuple[str, ...] = ()  # the fingerprints of the loaded keys; the first signs
    # The distance within which a head can cover this node; None if this node may not be a head.
    reach_ms: float | None = None
    service_pid: int | None = None  # the pid of `--service-command` while it runs; the daemon fills it in
    forwards: tuple[ForwardStatus, ...] = ()  # the daemon fills it in
    problems: tuple[Problem, ...] | None = None  # the critical ones first; None only in a status from 0.3 or older
    at_node_limit: bool = False  # `at_horizon` is due to the limit on nodes in view, and not to `--horizon`

    @property
    def head_is_closed(self) -> bool:
        """Whether NAT or a firewall blocks connections from here to this node's head, which is then a last resort."""
        return any(entry.closed for entry in self.view if self.head and entry.name == self.head.name)


class Group(Struct, frozen=True):
    """One line of `overlayd watch`, as JSON. The fields are as in `Status`, except for `head` and `clients`."""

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
    state: str  # as `Status.state`, or "drained", "unhealthy", "warm" or "held back"; empty if it is not known
    standby: str | None
    clients: tuple[str, ...]
    # False if the node is known only from others' views, since it runs 0.1 or lies behind a node that does.
    answered: bool
    zone: str | None = None
    # Nodes of 0.1 and 0.2 do not report the next five fields, and 0.2 drops them from the answers that it relays.
    version: str | None = None
    opening_cost: float | Literal["inf"] | None = None
    demand: float | None = None
    keys: tuple[str, ...] | None = None  # as in `Status`
    settings: dict[str, str] = {}  # the settings that should match on all nodes, by flag name
    meta: dict[str, str] = {}
    problems: tuple[Problem, ...] = ()
    # False if `problems` may be incomplete, since the node runs 0.3 or older, or lies behind a node that does.
    tells_problems: bool = False


class SharedProblem(Problem, frozen=True):
    nodes: tuple[str, ...]  # the nodes that have the problem; empty if it concerns the cluster as a whole


class Disagreement(Struct, frozen=True):
    setting: str  # a flag, "keys" or "version"
    nodes: dict[str, tuple[str, ...]]  # the nodes that have each value, the most common value first


class Members(Struct, frozen=True):
    """The whole cluster. Encoded as JSON it is `overlayd members --json`."""

    nodes: tuple[Member, ...]  # by name
    cost: float | None  # the total cost; None unless every node reports a cost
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
    more: int  # how many more nodes are in view, but not listed in `candidates`
