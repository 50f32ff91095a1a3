"""Why a node has its role, and why it has left a head, each in one line."""

from ...election.invariant import SEPARATION, head_within
from ...election.profiles import PROFILES
from ...election.zones import BORDER_MS
from ...text import brief
from .. import timers
from ..election.election import Election
from ..election.standing import Standing
from ..election.states import Candidate
from ..wire.announcement import Flag

DEATHS = VANISHED, SILENT = "vanished without a goodbye", "stopped answering"
FATES = {
    Standing.FAILING: "failed the service check",
    Standing.HIDDEN: "failed the service check from here",
    Standing.LOSSY: "lost packets",
    Standing.RETIRING: "was drained",
    Standing.OVERDUE: "did not get ready",
    Standing.STARTING: "was not ready yet",
    Standing.CLOSED: "lets no connection from here in",
}


def role_reason(election: Election) -> str:
    return _by_the_rules(election) + _about_zones(election)


def held_back_for_s(election: Election, now: float) -> float:
    """Return how much longer this node is held back from the role, as shown to people.

    A hold that is due only to the group's changes of head is shown as 0, unless it stops this node from claiming.
    """
    shown = election.backoff.place or election.placement.held_back
    return max(0.0, election.backoff.until - now) if shown else 0.0


def fate_of(name: str, election: Election, now: float) -> str:
    """Return what became of the former head `name`, as words to follow "which", or "" if nothing happened to it."""
    peers, view, seat = election.survey.peers, election.survey.view, election.seat
    if name == election.settings.name:
        return _own_fate(election)
    other = next((other for other in view.by_path if other.announcement.name == name), None)
    if other is None or other.node_id in view.departed:
        vanished = any(lost.announcement.name == name for lost in election.alarms.lost(now))
        session_ended = view.direct and seat.former is not None and seat.former not in view.departed
        return VANISHED if vanished or session_ended else "has left"
    if not any(node == other.node_id for node, _, _ in (*peers.reachable, *peers.abroad)):
        return SILENT
    former = peers.head(other.node_id)
    if former and former.standing in FATES:
        return FATES[former.standing]
    # Report the head's recent trouble too, since it may have ended before the successor was ready.
    if seat.trouble and seat.trouble[0] == other.node_id and now < seat.trouble[2] + timers.CHOSEN_HAND_OVER_S:
        return FATES[seat.trouble[1]]
    if former is None or former.standing is Standing.LEAVING:
        return "gave up the role"
    return "is farther" if seat.head and seat.head.distance_ms < former.distance_ms else ""


def _own_fate(election: Election) -> str:
    succession = election.succession
    if succession.service.failure:
        return FATES[Standing.FAILING]
    return FATES[Standing.LOSSY] if succession.lossy else ""


def _about_zones(election: Election) -> str:
    survey, peers, head = election.survey, election.survey.peers, election.seat.head
    if head and (penalty_ms := peers.penalty_ms(head.announcement)):
        uses = f"; it uses {head.name} in zone {head.announcement.zone_name}"
        if penalty_ms < BORDER_MS:
            return f"{uses}, which counts as {brief(penalty_ms)} ms farther"
        return f"{uses} until zone {survey.settings.zone} has a head for it"
    if head or not any(a.serving for node, _, a in survey.view.by_path if node in peers.round_trips_ms):
        return ""
    return f"; heads outside zone {survey.settings.zone} " + ("do not count" if peers.abroad else "count as farther")


def _by_the_rules(election: Election) -> str:
    role, survey, used = election.role, election.survey, election.seat.head
    radius_ms = election.placement.radius_ms
    barred = why_ineligible(election)
    if role.state is Candidate.LEAVING:
        return f"head: handing over, since {barred or role.cause}"
    if role.state is Candidate.FAILING:
        trouble = f"its service check {election.succession.service.failure or 'has failed'}"
        if election.succession.lossy:
            trouble = "it loses packets to most of its clients"
        if election.succession.retiring:
            trouble = "it is being drained"
        return f"head: {trouble}; it stays until another is ready"
    if role.serving:
        radius_ms = radius_ms or 0.0
        why = f"no better-placed head is within {brief(SEPARATION * radius_ms)} ms, so it keeps the role"
        if near := head_within(SEPARATION, radius_ms, survey.heads):
            why = f"{near.name} is near, but has not taken over its clients"
            if survey.clients_with(Flag.NO_OTHER_HEAD):
                why = f"{near.name} is near, but some of its clients can use no other head"
        why = role.cause or why
        return f"head: {why}" + ("; its service is starting" if role.state is Candidate.PREPARING else "")
    if barred:
        if used or survey.heads:
            return f"client: {barred}"
        return f"client: {barred}, and " + (
            "every head in reach is full" if survey.peers.heads else "no head is in reach"
        )
    if radius_ms is None or not role.has_decided:
        return "client: starting, and looking for neighbours"
    beta = PROFILES[election.settings.profile].beta
    covering = head_within(beta, radius_ms, survey.heads)
    if used and not used.ready and used.standing is not Standing.STARTING:
        return f"client: its head is {used.name}, but {used.standing.value}"
    if used and election.placement.held_back:
        after = "a failure" if election.backoff.place else "a change of head"
        return f"client: it is held back after {after}, and {used.name} serves it meanwhile"
    if covering is None:
        doing = "it is claiming the role" if role.state is Candidate.CLAIMING else "an election is under way"
        return f"client: no suitable head is within {brief(beta * radius_ms)} ms, so {doing}"
    if used is None:
        return f"client: it is asking {covering.name}, {brief(covering.distance_ms)} ms away, to be its head"
    name = used.name
    several = any(head.name != name and head.distance_ms <= survey.reach_ms for head in survey.heads)
    reach = brief(survey.reach_ms)
    unless = f"none were within {reach} ms" if several else f"{name} were over {reach} ms away"
    return f"client of {name}, {brief(used.round_trip_ms)} ms away. It would elect a nearer head if {unless}"


def why_ineligible(election: Election) -> str | None:
    settings = election.settings
    if settings.stopping:
        return "it is stopping"
    if election.yielding:
        return "it is about to restart, and an older daemon would not wait for it"
    if settings.drained:
        return "it is drained"
    if not settings.healthy:
        return "its health check is failing"
    return None if settings.may_be_head else "its opening cost is inf"
