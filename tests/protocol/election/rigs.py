"""Views made by hand, and node 1's election to show them to.

Other nodes have no demand unless they are given one, so node 1's band stays from 35 to 52.5 ms.
"""

import dataclasses
from math import inf
from random import Random

from msgspec.structs import replace

from overlay.protocol.election.election import Election
from overlay.protocol.election.standing import Standings
from overlay.protocol.election.states import Candidate, Seating
from overlay.protocol.election.survey import take_survey
from overlay.protocol.election.turn import Turn
from overlay.protocol.events import Transition
from overlay.protocol.output import Wait
from overlay.protocol.settings import Settings
from overlay.protocol.view import Contact, Other, View
from overlay.protocol.wire.announcement import Announcement, Load, State
from overlay.protocol.wire.messages import CAPABILITIES
from overlay.protocol.wire.payloads import Seat

SETTINGS = Settings("a")


def client(node=2, ms=1.0, radius_ms=40.0, **fields):
    plain = Announcement(f"n{node}", None, State.CLIENT, radius_ms, radius_ms, 0.0, 0, {}, {}, None, CAPABILITIES)
    return Other(node, ms, replace(plain, **fields))


def head(node=2, ms=1.0, radius_ms=40.0, **fields):
    return client(node, ms, radius_ms, state=State.HEAD, **fields)


def ineligible(node=2, ms=1.0, **fields):
    return client(node, ms, None, state=State.INELIGIBLE, **fields)


def followers(count):
    """Clients of node 1, in path mode."""
    return [ineligible(100 + index, head=1) for index in range(count)]


def load(clients, capacity=None):
    return Load(clients, capacity, 100.0, clients)


def answered(admitted=True, standby=None, witnesses=(), silence=None):
    """A contact with a head that has answered."""
    return Contact(None, Seat(admitted, 1, head().announcement, 800, standby, witnesses), silence)


def view_of(*reachable, unreachable=(), **fields):
    """The remaining keywords are fields of `View`."""

    def nearest_first(*others):
        return sorted(others, key=lambda other: other.distance_ms)

    by_path = nearest_first(*reachable, *unreachable, *fields.get("unmeasured", ()))
    horizon_ms = SETTINGS.horizon_ms
    return View(1, by_path=by_path, reachable=nearest_first(*reachable), horizon_ms=horizon_ms)._replace(**fields)


def survey_of(*others, settings=SETTINGS, eligible=True, **fields):
    view = view_of(*others, **{"horizon_ms": settings.horizon_ms} | fields)
    return take_survey(Standings().review(view, settings, eligible, None, Turn(0.0)), settings, eligible)


class Rig:
    """All that it knows of the election, it has read in the outputs."""

    def __init__(self, born_at=0.0, direct=False, moves=False, **settings):
        self.settings, self.direct = Settings("a", moves=moves, **settings), direct
        self.election = Election(1, self.settings, Random(0), born_at)
        self.state, self.seating = Candidate.STARTING, Seating.NONE
        self.transitions, self.events = [], []  # the events are all but the transitions

    @classmethod
    def in_office(cls, **options):
        """A node that was alone, and took the role at time 0."""
        rig = cls(-2.5, **options)
        rig.review(-1)
        rig.review(0)
        return rig

    def step(self, now, *others, **fields):
        """One review."""
        self.output = self.election.review(view_of(*others, **{"direct": self.direct} | fields), now)
        self.own = self.output.announcement
        for event in self.output.events:
            if not isinstance(event, Transition):
                self.events.append(event)
                continue
            if event.machine == "candidate":
                self.transitions.append(event)
                self.state = Candidate(event.after)
            elif event.machine == "client":
                self.transitions.append(event)
                self.seating = Seating(event.after)
        return self.output

    def review(self, now, *others, **fields):
        """A review, and those that it asks for at once. Returns the candidate's state."""
        for _ in range(5):
            if Wait.NEXT_REVIEW not in self.step(now, *others, **fields).deadlines:
                return self.state
        raise AssertionError("every review asks for another")

    def configure(self, now, **changes):
        self.settings = dataclasses.replace(self.settings, **changes)
        self.election.configure(self.settings, now)
        return self

    def mark_ready(self, term):
        self.election.succession.service.mark_ready(term)

    def deadline(self, wait):
        return self.output.deadlines.get(wait, inf)
