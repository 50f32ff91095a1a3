"""What the election answers to a view. It states what the node wants now, and the mesh works out what to change."""

import enum
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from .events import Event
from .wire.announcement import Announcement
from .wire.messages import HeadDown
from .wire.payloads import Seat, Standby


class Wait(enum.Enum):
    """Everything that the election can be waiting for."""

    NEXT_REVIEW = enum.auto()  # this review has changed something after its last pass
    VIEW = enum.auto()  # for the view to be complete and calm
    CLAIM = enum.auto()
    RIVAL = enum.auto()  # for another head, which may yield
    TRIAL = enum.auto()  # for a starting service to have had its time
    HAND_OVER = enum.auto()  # for the last requests to a former head or backup
    EVICTION = enum.auto()  # for the clients over a lowered limit to move
    HOLD_DOWN = enum.auto()
    REASSERT = enum.auto()
    CHOICE = enum.auto()  # for the time to choose or change a head
    VERDICT = enum.auto()  # for the verdict on a silent head. A failover waits for it, so this review is never put off
    MOVE = enum.auto()
    ALARM = enum.auto()
    WARM_HEAD = enum.auto()  # for a saving to have lasted long enough, or a cold start to end
    QUEUE = enum.auto()  # for a probation to end, or a known delay to be forgotten
    LOSS = enum.auto()  # for a loss of packets to have lasted
    MENDING = enum.auto()  # for the next run of the hook of a service that does not work
    FORGETTING = enum.auto()  # for a failure or a slow answer to be forgotten


# These can go on for hours, and a node that waits for them is at rest.
BACKGROUND = {Wait.WARM_HEAD, Wait.QUEUE, Wait.LOSS, Wait.MENDING, Wait.FORGETTING}


class Watch(NamedTuple):
    """How closely to watch a contact."""

    patience_s: float  # end the session when the contact has left hellos unanswered for this long
    report_after_s: float | None = None  # report a `Silence` this soon, and ask the witnesses
    witnesses: tuple[int, ...] = ()


class Check(NamedTuple):
    """How closely to watch a node's service."""

    interval_s: float
    retry_s: float  # after a failure
    patience_s: float  # with no pass for this long, the service has failed
    series: object  # when this changes, the results so far are void
    checkers: int = 1  # how many nodes share the service's time for checks of this kind
    network_s: float = 0.0  # the part of a check that costs the service nothing


class SeatAnswer(NamedTuple):
    """What to tell a caller, and how to run its session."""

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
    announcement: Announcement  # the mesh adds addresses, links and the range
    need_ms: float | None  # how far to hear, by path; None leaves that as it is
    urgent: Set[int]  # the nodes to measure before the rest
    contacts: Mapping[int, Watch]  # the nodes to keep a direct session with
    checks: Mapping[int, Check]  # by the node whose service it is, this one included
    answers: Mapping[int, SeatAnswer]  # for each caller
    first_answer: SeatAnswer | None  # for a new caller, if it need not wait for a review
    holds: Mapping[str, float]  # by name: tell this neighbour to take no role until then
    lost: Sequence[int]  # the nodes to count as out of reach from now
    reports: Sequence[tuple[int, HeadDown]]  # the reports of a dead head to send, each with its receiver
    refused_reports: int
    events: Sequence[Event]
    deadlines: Mapping[Wait, float]
