"""What the mesh tells the election. A view is never changed: each review gets a new one."""

import enum
import math
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from ..address import Address
from .wire.announcement import Announcement
from .wire.messages import HeadDown
from .wire.payloads import Seat


class Other(NamedTuple):
    """Another node, as seen from this one."""

    node_id: int
    distance_ms: float
    announcement: Announcement


class Route(NamedTuple):
    """The round trip to a node that this one has a session with."""

    recent_ms: float  # The median of the last few samples.
    held_ms: float  # The part of the round trip that is blamed on load, and does not count as distance.
    rise_ms: float  # how far the round trip lies above `floor_ms`, minus the queueing delay that the peer announces
    floor_ms: float = math.inf  # the round trip before its present rise


class Silence(NamedTuple):
    """A head that this node watches has stopped answering hellos."""

    since: float  # when the head was last heard
    loss: float  # the session's loss before the silence
    rtt_s: float
    # For each witness (another client of the head) that has replied: how long the head has left it unanswered.
    witnessed_s: tuple[float, ...]


class Contact(NamedTuple):
    """A direct session that this node has opened to a head."""

    address: Address | None
    seat: Seat | None = None  # the head's latest answer to this node's request to be its client
    silence: Silence | None = None
    loss: float = 0.0  # the share of the other end's recent datagrams that did not arrive
    lossy: bool = False  # The loss is too high to be chance.


class Caller(NamedTuple):
    """A direct session that another node has opened, to be this node's client."""

    name: str
    rtt_s: float
    admitted: bool | None  # whether this node last admitted the caller; None while the caller waits for an answer


class Fault(enum.Enum):
    REFUSAL = enum.auto()  # nothing listens: the service has exited, or is starting
    BAD_ANSWER = enum.auto()
    SILENCE = enum.auto()  # only a suspicion, since the service may be slow


class CheckVerdict(NamedTuple):
    """The combined result of the checks of one service."""

    failure: str | None = None  # Completes "the service check ..."; None if the check passes.
    fault: Fault | None = None
    waited_s: float = 0.0  # how long the latest pass took, or how long an answer has been missing
    series: object = None  # The `Check.series` that was judged; None for a verdict from before a restart in place.


class View(NamedTuple):
    node_id: int
    direct: bool = False  # distances are direct round trips, and not paths
    by_path: Sequence[Other] = ()  # every node in view, nearest first by the shortest path of links
    # The nodes in reach, nearest first by the distance that the election uses. In path mode this equals `by_path`.
    reachable: Sequence[Other] = ()
    unmeasured: Sequence[Other] = ()  # in direct mode, the nodes not known to be in or out of reach
    # A large view is only sampled. This says how many nodes each sampled node stands for; None if all are measured.
    weights: Mapping[int, float] | None = None
    least_ms: Mapping[int, float] = {}  # A low estimate of the distance to each node outside the sample.
    noise_ms: Mapping[int, float] = {}  # How much the direct round trip to each node varies.
    routes: Mapping[int, Route] = {}
    range_ms: float = 0.0  # The distance within which this node has asked for announcements.
    complete_to_ms: float = math.inf  # no node is missing within this distance by path
    horizon_ms: float = math.inf  # The upper limit on this node's range.
    # One of this node's links is not in the view, since it is new or only one end has dropped it.
    linking: bool = False
    searching: bool = False  # this node is still looking for its first neighbours
    reshaped_at: float = -math.inf  # when a link in view last changed
    slack_s: float = 0.0  # How long datagrams wait for the CPU here, and so probably at the neighbours too.
    anonymous_clients: bool = False  # some node in view does not say which head it uses
    impatient_peers: bool = False  # some node in view would not wait for a restart
    departed: Set[int] = frozenset()  # the latest nodes that said goodbye
    contacts: Mapping[int, Contact] = {}
    callers: Mapping[int, Caller] = {}
    # The results of service checks, by the id of the node checked. That may be this node.
    verdicts: Mapping[int, CheckVerdict] = {}
    doubtful_links: Mapping[int, bool] = {}  # for each neighbour, whether its link has lately lost datagrams
    closed: Set[int] = frozenset()  # The nodes in reach whose NAT or firewall lets no connection from this node in.
    outside: Set[int] = frozenset()  # The nodes in reach that cannot connect to this node.
    # The remaining fields hold what has happened since the last view.
    unlinked: Set[int] = frozenset()  # The nodes to which some neighbour has dropped its link.
    stalled: bool = False  # this node did not run for a while
    reports: Sequence[HeadDown] = ()
    told_to_hold_s: float = 0.0  # How long to take no role, as told by a former client that saw this node fail.
