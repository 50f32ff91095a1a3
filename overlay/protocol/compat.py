"""The one module that knows what daemons of 0.1 and 0.2 cannot do. Others ask for a peer's `Dialect`."""

from functools import lru_cache
from typing import NamedTuple

from .wire.announcement import Announcement
from .wire.messages import Capability
from .wire.payloads import Seat

ASSUMED_FAILOVER_MS = 800  # The failover time to assume for a head of 0.1, which has no such setting.


class Dialect(NamedTuple):
    """What a peer can do. 0.1 has none of these abilities, and 0.2 lacks the last three."""

    # The peer answers probes and opens sessions with clients. Otherwise it is measured and polled with knocks, the
    # first message of a handshake.
    direct_sessions: bool
    # The peer announces which head it uses. Otherwise heads cannot count their clients, and assume that they have some.
    names_its_head: bool
    subscribes: bool  # The peer asks for the announcements that it wants. Otherwise it is sent every version in full.
    # The peer accepts small fragments. Otherwise we can report a path that drops large datagrams, but not avoid the
    # loss.
    small_fragments: bool
    # The peer answers a census. Otherwise its neighbours answer for it, and for whatever they have in view.
    answers_census: bool
    # The peer waits for a node that restarts in place. Otherwise a head must hand over before it falls silent.
    waits_for_restarts: bool
    # The peer helps to test whether inbound connections reach us. A node with no such neighbour assumes that they do.
    dials_back: bool
    # The peer answers a census `Question`. Otherwise it measures no round trips for the matrix, and does not tell
    # `overlayd explain` at which cost it would be a head.
    answers_questions: bool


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
    """Return the capabilities to assume when measuring a node that is known only from a census.

    With none, the node is measured by the first message of a handshake, which every release answers.
    """
    return Capability.DIRECT if answers_probes else 0


def old_release(announcement: Announcement) -> str | None:
    """The release of a daemon that is too old to report its version; None for 0.3 and later."""
    dialect = dialect_of(announcement.capabilities)
    return None if dialect.waits_for_restarts else "0.2" if dialect.answers_census else "0.1"


def implied_seat(announcement: Announcement) -> Seat:
    """Return the `Seat` (a head's answer to a client) to assume for a head of 0.1, which sends none.

    Such a head admits whoever reaches it, and has no standby.
    """
    return Seat(True, 0, announcement, ASSUMED_FAILOVER_MS, None, ())
