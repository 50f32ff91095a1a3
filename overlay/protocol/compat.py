"""The one module that knows what daemons of 0.1 and 0.2 cannot do. Others ask for a peer's `Dialect`."""

from functools import lru_cache
from typing import NamedTuple

from .wire.announcement import Announcement
from .wire.messages import Capability
from .wire.payloads import Seat

ASSUMED_FAILOVER_MS = 800  # 0.1 has no such setting


class Dialect(NamedTuple):
    """What a peer can do. 0.1 can do none of it. In each comment, "it" is a daemon that lacks the ability."""

    direct_sessions: bool  # it ignores probes and clients. It is measured by knocks, and watched by one every poll
    names_its_head: bool  # a head cannot count it as a client, so it assumes that it has some
    subscribes: bool  # it is sent every version of all that is offered to it, in full
    small_fragments: bool  # a narrow path to it can only be reported
    answers_census: bool  # its neighbours answer for it, and for whatever they have in view
    waits_for_restarts: bool  # 0.2 lacks it too. It would replace a silent head, so a head hands over first
    dials_back: bool  # 0.2 lacks it too. A node that has only such neighbours counts as open to connections
    answers_questions: bool  # 0.2 lacks it too. Only others measure the round trips to it, and it names no cost


@lru_cache(maxsize=64)
def dialect_of(capabilities: int) -> Dialect:
    return Dialect(
        direct_sessions=bool(capabilities & Capability.DIRECT),
        names_its_head=bool(capabilities & Capability.HANDOVER),
        subscribes=bool(capabilities & Capability.PULL),
        small_fragments=bool(capabilities & Capability.SMALL_FRAGMENTS),
        answers_census=bool(capabilities & Capability.CENSUS),
        waits_for_restarts=bool(capabilities & Capability.RESTART),
        dials_back=bool(capabilities & Capability.DIAL_BACK),
        answers_questions=bool(capabilities & Capability.QUESTIONS),
    )


def assumed_capabilities(answers_probes: bool) -> int:
    """Enough to measure a node that is known only from a census. Every release answers a knock."""
    return Capability.DIRECT if answers_probes else 0


def old_release(announcement: Announcement) -> str | None:
    """The version of a daemon that is too old to tell it."""
    dialect = dialect_of(announcement.capabilities)
    return None if dialect.waits_for_restarts else "0.2" if dialect.answers_census else "0.1"


def implied_seat(announcement: Announcement) -> Seat:
    """A head of 0.1 serves whoever reaches it, and has no standby."""
    return Seat(True, 0, announcement, ASSUMED_FAILOVER_MS, None, ())
