"""What NAT and firewalls mean to the election: a node is no head for those who cannot connect to it."""

import sys

from msgspec.structs import replace

from ..view import View
from ..wire.announcement import Announcement, Flag, State

ROLE_FLAGS = Flag.LEAVING | Flag.HELD_BACK | Flag.WARM | Flag.FAILING | Flag.OVERDUE


def within_barriers(view: View, eligible: bool) -> View:
    """The view in which the two rules, the radius and the priced moves need no case for a barrier."""
    if not (view.closed or view.outside):
        return view
    others = (a for node, _, a in (*view.reachable, *view.unmeasured) if node not in view.closed)
    has_choice = eligible or any(a.serving or (a.state and a.head not in view.closed) for a in others)
    reachable = []
    for other in view.reachable:
        announcement = other.announcement
        if other.node_id in view.closed:
            announcement = _as_no_candidate(announcement) if has_choice else as_last_resort(announcement)
        if other.node_id in view.outside:
            announcement = _as_out_of_service(announcement)
        reachable.append(other._replace(announcement=announcement))
    return view._replace(reachable=reachable)


def as_last_resort(before: Announcement) -> Announcement:
    """A head whose service this node cannot reach neither covers it nor is its rival."""
    return replace(before, flags=before.flags | Flag.UNREADY | Flag.OVERDUE)


def _as_out_of_service(before: Announcement) -> Announcement:
    """This node cannot serve it. If it is a head, this node must keep its distance and cannot replace it."""
    if before.state is State.HEAD and before.load:
        return replace(before, demand=0.0, load=replace(before.load, dependants=sys.maxsize))
    return replace(before, demand=0.0, prices=None)


def _as_no_candidate(before: Announcement) -> Announcement:
    flags = before.flags & ~ROLE_FLAGS
    return replace(before, state=State.INELIGIBLE, radius_ms=None, exact_radius_ms=None, flags=flags, proposal=None)
