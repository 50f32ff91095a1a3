"""Keeps the queues that nodes announce out of the round trips to them. `election/queueing.py` has the reasons."""

from collections.abc import Iterable

from ..view import Route
from ..wire.announcement import Queue
from .linkstate.database import Database
from .transport.rtt import RttFilter

HEADROOM = 2  # the delay of one queue differs from host to host, and with the number of clients
NO_QUEUE = Queue(0, 0, False)


def excuse_queues(filters: Iterable[tuple[int, RttFilter]], database: Database, now: float) -> None:
    own = database.queues.get(database.node, NO_QUEUE)
    for node, rtt in filters:
        its = database.queues.get(node, NO_QUEUE)
        # The two ends of a route mostly know of one and the same delay, so their figures must not add up.
        up_to_us = HEADROOM * max(own.known_us, its.known_us)
        rtt.excuse(up_to_us, own.on_trial or its.on_trial, database.distance_us.get(node), now)


def routes_of(filters: Iterable[tuple[int, RttFilter]], database: Database) -> dict[int, Route]:
    routes = {}
    for node, rtt in filters:
        if rtt.rtt_us is not None:
            rise_us = rtt.paid_us - rtt.floor_us - database.queues.get(node, NO_QUEUE).delay_us
            routes[node] = Route(rtt.recent_us / 1000, rtt.held_us / 1000, max(0, rise_us) / 1000, rtt.floor_us / 1000)
    return routes
