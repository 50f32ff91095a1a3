"""The node's three state machines. Each table says which event leads where, and docs/architecture.md draws them."""

import enum
from collections.abc import Mapping
from typing import Generic, TypeVar

from ..events import Transition
from .turn import Turn


class On(enum.Enum):
    """The events that drive the three state machines."""

    # Placement fires these events at the `Candidate` machine.
    VIEW_SETTLES = "its view settles"
    BARRED = "it may not be a head"
    ALLOWED = "it may be a head again"
    UNCOVERED = "rule 1 is broken"
    COVERED = "it need not claim"
    ITS_TURN = "its turn comes"
    OUTBID = "a better claim comes"
    STILL_NEEDED = "it is needed after all"
    # Placement and succession both fire these events at the `Candidate` machine.
    CHOSEN = "it takes the role"
    GIVES_WAY = "another head works"
    SUPERFLUOUS = "its trial is one too many"
    # Succession fires these events at the `Candidate` machine.
    WORKS = "it serves well"
    FAILS = "it needs a successor"
    HANDED_OVER = "the hand-over ends"
    # These events drive the service's machine.
    START = "it is wanted"
    STOP = "it is not wanted"
    LAUNCHED = "its hook and ready check end"
    PASSES = "its check passes"
    GIVES_CAUSE = "its check fails"
    DOUBT = "its head's service fails"
    # These events drive the client's machine.
    NO_HEAD = "it wants no head"
    ASKS = "it asks, with no head"
    ASKS_ANOTHER = "it asks another head"
    ADMITTED = "its head serves it"
    MISSES_BEAT = "its head misses a beat"


class Candidate(enum.Enum):
    STARTING = "starting"  # The node is looking for neighbours, and waiting for its first view.
    INELIGIBLE = "ineligible"  # The node may not be a head: it is drained or unhealthy, or its cost is inf.
    CLIENT = "client"  # A head covers the node, or the back-off keeps it from claiming.
    WAITING = "waiting"  # No head covers the node, which lets better-placed nodes claim first.
    CLAIMING = "claiming"  # The node becomes a head unless its claim is contested.
    PREPARING = "preparing"  # a trial: a head whose service is starting
    HEAD = "head"
    # The head asks for a successor, since its check fails, it loses packets or it is in a safe drain.
    FAILING = "failing"
    LEAVING = "leaving"  # The node serves its clients until they have another head.


CANDIDATE_TABLE = {
    Candidate.STARTING: {On.VIEW_SETTLES: Candidate.CLIENT},
    Candidate.INELIGIBLE: {On.ALLOWED: Candidate.CLIENT},
    Candidate.CLIENT: {
        On.UNCOVERED: Candidate.WAITING,
        On.CHOSEN: Candidate.PREPARING,
        On.BARRED: Candidate.INELIGIBLE,
    },
    Candidate.WAITING: {
        On.ITS_TURN: Candidate.CLAIMING,
        On.CHOSEN: Candidate.PREPARING,
        On.COVERED: Candidate.CLIENT,
        On.BARRED: Candidate.INELIGIBLE,
    },
    Candidate.CLAIMING: {
        On.CHOSEN: Candidate.PREPARING,
        On.OUTBID: Candidate.WAITING,
        On.COVERED: Candidate.CLIENT,
        On.BARRED: Candidate.INELIGIBLE,
    },
    Candidate.PREPARING: {
        On.WORKS: Candidate.HEAD,
        On.FAILS: Candidate.FAILING,
        On.GIVES_WAY: Candidate.LEAVING,
        On.SUPERFLUOUS: Candidate.CLIENT,
        On.BARRED: Candidate.INELIGIBLE,
    },
    Candidate.HEAD: {On.FAILS: Candidate.FAILING, On.GIVES_WAY: Candidate.LEAVING, On.BARRED: Candidate.LEAVING},
    Candidate.FAILING: {
        On.WORKS: Candidate.HEAD,
        On.GIVES_WAY: Candidate.LEAVING,
        On.SUPERFLUOUS: Candidate.CLIENT,
        On.BARRED: Candidate.LEAVING,
    },
    Candidate.LEAVING: {On.STILL_NEEDED: Candidate.PREPARING, On.HANDED_OVER: Candidate.CLIENT},
}
HEADS = (Candidate.PREPARING, Candidate.HEAD, Candidate.FAILING)  # the states that the invariant counts as a head
SERVING = (*HEADS, Candidate.LEAVING)  # the states in which hooks and programs are told "head"


class Run(enum.Enum):
    """The service on this host."""

    OFF = "off"
    LAUNCHING = "launching"  # its hook is running, or its ready check has not passed
    STARTING = "starting"  # its service check has not passed yet
    WORKING = "working"
    DOUBTED = "doubted"  # The service worked, but must pass a new check, since the head's service has failed.
    FAILED = "failed"  # it worked, and now fails its check


SERVICE_TABLE = {
    Run.OFF: {On.START: Run.LAUNCHING},
    Run.LAUNCHING: {On.LAUNCHED: Run.STARTING, On.STOP: Run.OFF},
    Run.STARTING: {On.PASSES: Run.WORKING, On.STOP: Run.OFF},
    Run.WORKING: {On.GIVES_CAUSE: Run.FAILED, On.DOUBT: Run.DOUBTED, On.STOP: Run.OFF},
    Run.DOUBTED: {On.PASSES: Run.WORKING, On.GIVES_CAUSE: Run.FAILED, On.STOP: Run.OFF},
    Run.FAILED: {On.PASSES: Run.WORKING, On.STOP: Run.OFF},
}


class Seating(enum.Enum):
    NONE = "none"  # The node uses no other node as its head.
    JOINING = "joining"  # The node has no head, and is connecting to one and checking its service.
    SEATED = "seated"
    SWITCHING = "switching"  # The node keeps its head until the next has admitted it and passed the service check.
    SUSPECTING = "suspecting"  # The node is the standby, and a hello from its head is overdue.


_WITH_A_HEAD = {
    On.NO_HEAD: Seating.NONE,
    On.ASKS: Seating.JOINING,
    On.ASKS_ANOTHER: Seating.SWITCHING,
    On.ADMITTED: Seating.SEATED,
    On.MISSES_BEAT: Seating.SUSPECTING,
}
SEAT_TABLE = {
    Seating.NONE: {On.ASKS: Seating.JOINING, On.ADMITTED: Seating.SEATED},
    Seating.JOINING: {On.NO_HEAD: Seating.NONE, On.ASKS_ANOTHER: Seating.SWITCHING, On.ADMITTED: Seating.SEATED},
    **{
        state: {event: after for event, after in _WITH_A_HEAD.items() if after is not state}
        for state in (Seating.SEATED, Seating.SWITCHING, Seating.SUSPECTING)
    },
}

_State = TypeVar("_State", bound=enum.Enum)


class Machine(Generic[_State]):
    def __init__(self, name: str, table: Mapping[_State, Mapping[On, _State]], state: _State, now: float) -> None:
        self.state = state
        self.entered_at = now
        self._name = name
        self._table = table

    def fire(self, event: On, reason: str, turn: Turn) -> bool:
        """Apply an event, and return whether the state changed. An event with no entry for this state is ignored."""
        after = self._table[self.state].get(event)
        if after is not None:
            turn.events.append(Transition(self.state.value, after.value, reason, self._name))
            self.state = after
            self.entered_at = turn.now
        return after is not None


class Role(Machine[Candidate]):
    """The state machine for this node's role. Placement and succession both drive it."""

    def __init__(self, now: float) -> None:
        super().__init__("candidate", CANDIDATE_TABLE, Candidate.STARTING, now)
        self.cause: str | None = None  # Why the node took or is giving up the role, if not by the two rules alone.

    @property
    def has_decided(self) -> bool:
        return self.state is not Candidate.STARTING

    @property
    def serving(self) -> bool:
        return self.state in SERVING

    def fire_for(self, event: On, cause: str, turn: Turn) -> bool:
        """Fire an event that takes or gives up the role. If the state changes, record `cause` for `status` to show."""
        if fired := self.fire(event, cause, turn):
            self.cause = cause
        return fired
