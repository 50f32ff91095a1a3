"""Surveys made by hand, to show to one part of node 1 at a time.

Other nodes have no demand unless they are given one, so node 1's band stays from 35 to 52.5 ms.
"""

import dataclasses

from msgspec.structs import replace

from overlay.protocol.clients.distances import Distances
from overlay.protocol.mesh.linkstate.view import Other, View
from overlay.protocol.roles.elector import Elector
from overlay.protocol.roles.survey import take_survey
from overlay.protocol.settings import Settings
from overlay.protocol.wire.announcement import Announcement, Load
from overlay.protocol.wire.announcement import State as Wire
from overlay.protocol.wire.messages import CAPABILITIES

SETTINGS = Settings("a")


def client(node=2, ms=1.0, radius_ms=40.0, **fields):
    plain = Announcement(f"n{node}", None, Wire.CLIENT, radius_ms, radius_ms, 0.0, 0, {}, {}, None, CAPABILITIES)
    return Other(node, ms, replace(plain, **fields))


def head(node=2, ms=1.0, radius_ms=40.0, **fields):
    return client(node, ms, radius_ms, state=Wire.HEAD, **fields)


def ineligible(node=2, ms=1.0, **fields):
    return client(node, ms, None, state=Wire.INELIGIBLE, **fields)


def load(clients, capacity=None):
    return Load(clients, capacity, 100.0, clients)


def survey_of(*others, settings=SETTINGS, eligible=True, view=None, seated=(), refusing=(), **distances):
    """The remaining keywords are fields of `Distances`."""
    known = sorted(others, key=lambda other: other.distance_ms)
    measured = Distances(known + distances.get("unknown", []), known, **distances)
    return take_survey(view or View(1, 0.0), measured, settings, eligible, set(seated), set(refusing))


def incomplete(survey):
    return dataclasses.replace(survey, complete=False)


def elector_in(state, **settings):
    """One that entered this state at time 0, in its first term."""
    elector = Elector(1, Settings("a", **settings), [], 0.0)
    elector.state, elector.term, elector.radius_ms = state, 1, 40.0
    return elector
