"""The result of an election review. It states what the node wants now, and the mesh works out what to change."""

import enum
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from .events import Event
from .wire.announcement import Announcement
from .wire.messages import HeadDown
from .wire.payloads import Seat, Standby


class Wait(enum.Enum):
    """Everything that the election can be waiting for."""

    NEXT_REVIEW = enum.auto()  # for one more review, since this review left a change unprocessed
    VIEW = enum.auto()  # for the view to be complete and calm
    CLAIM = enum.auto()
    RIVAL = enum.auto()  # for another head, which may yield
    TRIAL = enum.auto()  # for a starting service's time limit
    HAND_OVER = enum.auto()  # for the last requests to a former head or backup
    EVICTION = enum.auto()  # for surplus clients to move, after `max_clients` was lowered
    HOLD_DOWN = enum.auto()
    REASSERT = enum.auto()
    CHOICE = enum.auto()  # for the time to choose or change a head
    # For the decision whether a silent head is dead. A failover waits for it, so this review is never put off.
    VERDICT = enum.auto()
    MOVE = enum.auto()
    ALARM = enum.auto()
    WARM_HEAD = enum.auto()  # for a move's saving to have lasted long enough, or for the cold start to end
    QUEUE = enum.auto()  # for a probation to end, or a known queueing delay to be forgotten (see `queueing.py`)
    LOSS = enum.auto()  # for packet loss to have lasted long enough to act on
    MENDING = enum.auto()  # for the next run of the hook of a service that does not work
    FORGETTING = enum.auto()  # for a failure or a slow answer to be forgotten


# These waits can last for hours, so a node that waits for nothing else counts as idle.
BACKGROUND = {Wait.WARM_HEAD, Wait.QUEUE, Wait.LOSS, Wait.MENDING, Wait.FORGETTING}


class Watch(NamedTuple):
    """How closely to watch a contact: a head that this node uses, or asks to use."""

    patience_s: float  # end the session when the contact has left hellos unanswered for this long
    # After this long a silence, report a `Silence`, and ask the `witnesses` (other clients) if they hear the head.
    report_after_s: float | None = None
    witnesses: tuple[int, ...] = ()


class Check(NamedTuple):
    """How closely to watch a node's service."""

    interval_s: float
    retry_s: float  # The pause after a failed check.
    patience_s: float  # with no pass for this long, the service has failed
    series: object  # Identifies the series of checks. When it changes, the results so far are discarded.
    checkers: int = 1  # How many nodes check this service, and so share the load that checks may cause.
    network_s: float = 0.0  # The part of a check's duration that is spent in the network, not in the service.


class SeatAnswer(NamedTuple):
    """What to tell a caller, which is a node that asks to be a client, and how to run its session."""

    admitted: bool
    failover_ms: int
    standby: Standby | None
    witnesses: tuple[int, ...]
    interval_s: float  # between hellos
    patience_s: float
    move_on: bool = False

    def seat(self, sequence: int, own: Announcement, lossy: bool) -> Seat:
        return Seat(self.admitted, sequence, own, self.failover_ms, self.standby, self.witnesses, self.move_on, lossy)


class Output(NamedTuple):
    announcement: Announcement  # what to announce; the mesh adds the addresses, the links and the range
    need_ms: float | None  # The path distance within which to ask for announcements; None keeps the range.
    urgent: Set[int]  # the nodes to measure before the rest
    contacts: Mapping[int, Watch]  # the nodes to keep a direct session with
    # The checks to run, by the id of the node whose service is checked. That may be this node.
    checks: Mapping[int, Check]
    answers: Mapping[int, SeatAnswer]  # the answer for each caller, by node id
    first_answer: SeatAnswer | None  # The answer for a new caller; None makes it wait for a review.
    # By name of each former head that failed this node: until when that head is told not to take the role again.
    holds: Mapping[str, float]
    lost: Sequence[int]  # the nodes to count as out of reach from now
    reports: Sequence[tuple[int, HeadDown]]  # the reports of a dead head to send, each with its receiver
    refused_reports: int
    events: Sequence[Event]
    deadlines: Mapping[Wait, float]
