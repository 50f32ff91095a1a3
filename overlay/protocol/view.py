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

    recent_ms: float  # by the last few samples
    held_ms: float  # the part that is put down to load, and does not count as distance
    rise_ms: float  # how far the round trip lies above `floor_ms`, less the other end's own queue
    floor_ms: float = math.inf  # the round trip before its present rise


class Silence(NamedTuple):
    """A watched contact has missed its hellos."""

    since: float  # when the contact was last heard
    loss: float  # the session's loss before the silence
    rtt_s: float
    witnessed_s: tuple[float, ...]  # for each witness that has answered, how long it has been waiting too


class Contact(NamedTuple):
    """A direct session that this node has asked for."""

    address: Address | None
    seat: Seat | None = None  # the other end's latest answer
    silence: Silence | None = None
    loss: float = 0.0  # the share of the other end's recent datagrams that did not arrive
    lossy: bool = False  # so many are lost that it is no chance


class Caller(NamedTuple):
    """A direct session that another node has asked for."""

    name: str
    rtt_s: float
    admitted: bool | None  # this node's last answer; None while the caller waits for one


class Fault(enum.Enum):
    REFUSAL = enum.auto()  # nothing listens: the service has exited, or is starting
    BAD_ANSWER = enum.auto()
    SILENCE = enum.auto()  # only a suspicion, since the service may be slow


class CheckVerdict(NamedTuple):
    """What the checks of one service add up to."""

    failure: str | None = None  # words that follow "the service check"; None if it passes
    fault: Fault | None = None
    waited_s: float = 0.0  # how long the latest pass took, or how long an answer has been missing
    series: object = None  # as in the `Check`; None for a verdict from before a restart in place


class View(NamedTuple):
    node_id: int
    direct: bool = False  # distances are direct round trips, and not paths
    by_path: Sequence[Other] = ()  # every node in view, nearest first by the shortest path of links
    reachable: Sequence[Other] = ()  # nearest first, at the distances that count. In path mode it is `by_path`
    unmeasured: Sequence[Other] = ()  # in direct mode, the nodes not known to be in or out of reach
    weights: Mapping[int, float] | None = None  # in a large view, the sample: how many nodes each stands for
    least_ms: Mapping[int, float] = {}  # how near those outside the sample may be, judging by the sample
    noise_ms: Mapping[int, float] = {}  # of each direct round trip
    routes: Mapping[int, Route] = {}
    range_ms: float = 0.0  # how far this node has asked to hear
    complete_to_ms: float = math.inf  # no node is missing within this distance by path
    horizon_ms: float = math.inf  # the farthest that this node may ask to hear
    linking: bool = False  # one of this node's links is not in the view yet, or no longer
    searching: bool = False  # this node is still looking for its first neighbours
    reshaped_at: float = -math.inf  # when a link in view last changed
    slack_s: float = 0.0  # how long news waits for a processor here, and so probably at the neighbours
    anonymous_clients: bool = False  # some node in view does not say which head it uses
    impatient_peers: bool = False  # some node in view would not wait for a restart
    departed: Set[int] = frozenset()  # the latest nodes that said goodbye
    contacts: Mapping[int, Contact] = {}
    callers: Mapping[int, Caller] = {}
    verdicts: Mapping[int, CheckVerdict] = {}  # by the node whose service it is, this one included
    doubtful_links: Mapping[int, bool] = {}  # for each neighbour, whether its link has lately lost datagrams
    closed: Set[int] = frozenset()  # in reach, but NAT or a firewall lets no connection from this node in
    outside: Set[int] = frozenset()  # in reach, but they cannot connect to this node
    # These tell what has happened since the last view.
    unlinked: Set[int] = frozenset()  # the nodes that a neighbour of theirs has ceased to list
    stalled: bool = False  # this node did not run for a while
    reports: Sequence[HeadDown] = ()
    told_to_hold_s: float = 0.0  # a neighbour whose head this node was tells it to take no role for so long
