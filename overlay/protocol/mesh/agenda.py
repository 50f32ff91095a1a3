"""What the parts of the mesh want done: a review, a call at a later time, or an event for the driver."""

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

    GRACE = 0  # the end of a restarting peer's grace
    SESSIONS = 1  # a hello, a retransmission, or giving a session up
    LINKS = 2  # a knock where a link is missing, or a round of the search
    PROBES = 3
    CONTACTS = 4  # a knock at a contact, or a question to its witnesses
    CHECKS = 5  # the next check of a service, or the time limit for its answer
    CENSUS = 6  # this node's answer to a query, or the query's end
    DIAL_BACK = 7  # the next test of whether others can connect to this node


class Agenda:
    """The one table of the mesh's deadlines.

    A part's `tick` clears its timer, does what is due, and enters each time that is still to come. Between ticks a
    part only brings its timer forward. A tick that comes too early does no harm.
    """

    def __init__(self, events: list[Event]) -> None:
        self.events = events
        self.urgency = Urgency.NONE  # The node reads and resets this after every call.
        self.deadlines = [math.inf] * len(Timer)  # by `Timer`

    def review(self, urgency: Urgency) -> None:
        """Ask for a review."""
        if urgency > self.urgency:
            self.urgency = urgency

    def clear(self, timer: Timer) -> None:
        self.deadlines[timer] = math.inf

    def tick_by(self, at: float, timer: Timer) -> None:
        """Ask for a tick no later than that time."""
        if at < self.deadlines[timer]:
            self.deadlines[timer] = at

    def reached(self, at: float, timer: Timer, now: float) -> bool:
        """Whether that time has come. If it has not, there will be a tick then."""
        if now < at:
            self.tick_by(at, timer)
        return now >= at
