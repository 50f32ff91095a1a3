"""The states of the node's two machines, and the changes that are allowed. docs/architecture.md draws both."""

import enum


class Candidate(enum.Enum):
    STARTING = "starting"  # looking for neighbours, and waiting for its first view
    INELIGIBLE = "ineligible"  # it may not be a head: it is drained, unhealthy or held back, or its cost is inf
    CLIENT = "client"  # a head covers it
    WAITING = "waiting"  # no head covers it, and better-placed nodes claim first
    CLAIMING = "claiming"  # it becomes a head unless it is contested
    PREPARING = "preparing"  # a head whose service is starting
    HEAD = "head"
    FAILING = "failing"  # a head whose service fails its check; it stays only until another is ready
    LEAVING = "leaving"  # it serves its clients until they have another head


CANDIDATE_TRANSITIONS = {
    Candidate.STARTING: {Candidate.CLIENT, Candidate.INELIGIBLE},
    Candidate.INELIGIBLE: {Candidate.CLIENT},
    Candidate.CLIENT: {Candidate.WAITING, Candidate.PREPARING, Candidate.INELIGIBLE},
    Candidate.WAITING: {Candidate.CLAIMING, Candidate.PREPARING, Candidate.CLIENT, Candidate.INELIGIBLE},
    Candidate.CLAIMING: {Candidate.PREPARING, Candidate.WAITING, Candidate.CLIENT, Candidate.INELIGIBLE},
    Candidate.PREPARING: {Candidate.HEAD, Candidate.FAILING, Candidate.CLIENT, Candidate.INELIGIBLE},
    Candidate.HEAD: {Candidate.LEAVING, Candidate.FAILING},
    Candidate.FAILING: {Candidate.HEAD, Candidate.CLIENT, Candidate.INELIGIBLE},
    Candidate.LEAVING: {Candidate.HEAD, Candidate.CLIENT, Candidate.INELIGIBLE},
}
HEADS = (Candidate.PREPARING, Candidate.HEAD, Candidate.FAILING)  # to the invariant
SERVING = (*HEADS, Candidate.LEAVING)  # to hooks and programs, whose role is then "head"


class Seating(enum.Enum):
    NONE = "none"  # it uses no other node as its head
    JOINING = "joining"  # it has no working head, and is reaching one and its service
    SEATED = "seated"
    SWITCHING = "switching"  # it keeps its head until the next has admitted it, and passed its check
    SUSPECTING = "suspecting"  # it is the standby, and its head has missed a beat


CLIENT_TRANSITIONS = {
    Seating.NONE: {Seating.JOINING, Seating.SEATED},
    Seating.JOINING: {Seating.SEATED, Seating.SWITCHING, Seating.NONE},
    Seating.SEATED: {Seating.SWITCHING, Seating.SUSPECTING, Seating.JOINING, Seating.NONE},
    Seating.SWITCHING: {Seating.SEATED, Seating.SUSPECTING, Seating.JOINING, Seating.NONE},
    Seating.SUSPECTING: {Seating.SEATED, Seating.SWITCHING, Seating.JOINING, Seating.NONE},
}
