"""Collects what the parts of the mesh ask for: a review (a run of the election), a timer, or an event to emit."""

import enum
import math

from ..events import Event


class Urgency(enum.IntEnum):
    """How soon the election should see a change."""

    NONE = 0
    RELAY = 1  # The neighbours should hear of the change soon, but a client's own election can wait.
    ROUTINE = 2  # no failover or hand-over waits for the change
    SOON = 3
    NOW = 4  # a failover waits for exactly this change, so skip the gap between reviews


class Timer(enum.IntEnum):
    """Everything that the mesh can be waiting for. Timers that are due together run in this order."""

    GRACE = 0  # the end of the time for which a restarting peer may be silent
    SESSIONS = 1  # a hello, a retransmission, or giving a session up
    LINKS = 2  # a handshake to open a missing link, or a round of the search for members
    PROBES = 3
    CONTACTS = 4  # a handshake with a head, or a question to other clients about a silent head
    CHECKS = 5  # the next check of a service, or the time limit for its answer
    CENSUS = 6  # the time limit for answering a census query, or for ending it
    DIAL_BACK = 7  # the next test of whether others can connect to this node


class Agenda:
    """The one table of the mesh's deadlines.

    A part's `tick` clears its timer, does what is due, and registers its remaining deadlines. Between ticks a
    part can only make its timer earlier. A tick that comes too early does no harm.
    """

    def __init__(self, events: list[Event]) -> None:
        self.events = events
        self.urgency = Urgency.NONE  # The node reads and resets this after every call.
        self.deadlines = [math.inf] * len(Timer)  # indexed by `Timer`

    def review(self, urgency: Urgency) -> None:
        """Ask for the election to run, with at least this urgency."""
        if urgency > self.urgency:
            self.urgency = urgency

    def clear(self, timer: Timer) -> None:
        self.deadlines[timer] = math.inf

    def tick_by(self, at: float, timer: Timer) -> None:
        """Make `timer` fire no later than `at`."""
        if at < self.deadlines[timer]:
            self.deadlines[timer] = at

    def reached(self, at: float, timer: Timer, now: float) -> bool:
        """Return whether the time `at` has come. If not, make `timer` fire by then."""
        if now < at:
            self.tick_by(at, timer)
        return now >= at
