"""Why a node has its role, in one line."""

from ...election.invariant import SEPARATION, head_within
from ...election.profiles import PROFILES
from ...election.zones import BORDER_MS
from ...text import brief
from ..election.election import Election
from ..election.states import Candidate
from ..wire.announcement import Flag


def explain(election: Election, now: float) -> str:
    return _by_the_rules(election, now) + _about_zones(election)


def _about_zones(election: Election) -> str:
    survey, head = election.survey, election.client.head
    if head and (penalty_ms := survey.penalty_ms(head)):
        uses = f"; it uses {head.announcement.name} in zone {head.announcement.zone_name}"
        if penalty_ms < BORDER_MS:
            return f"{uses}, which counts as {brief(penalty_ms)} ms farther"
        return f"{uses} until zone {survey.settings.zone} has a head for it"
    if head or not any(a.serving for node, _, a in survey.view.by_path if node in survey.round_trips_ms):
        return ""
    return f"; heads outside zone {survey.settings.zone} " + ("do not count" if survey.abroad else "count as farther")


def _by_the_rules(election: Election, now: float) -> str:
    candidacy, survey = election.candidacy, election.survey
    radius_ms, barred = candidacy.radius_ms, why_ineligible(election, now)
    if candidacy.state is Candidate.LEAVING:
        return f"head: handing over, since {barred or candidacy.cause}"
    if candidacy.state is Candidate.FAILING:
        hope = (
            "it stays until another is ready"
            if candidacy.flags & Flag.OVERDUE
            else "another host's did too, so it stays"
        )
        return f"head: its service check {candidacy.service.failure}; {hope}"
    if candidacy.serving:
        radius_ms = radius_ms or 0.0
        why = f"no other head of radius {brief(radius_ms)} or less is within {brief(SEPARATION * radius_ms)} ms"
        if near := head_within(SEPARATION, radius_ms, survey.heads):
            why = f"{near.name} is near, but has not taken over its clients"
        why = candidacy.cause or why
        return f"head: {why}" + ("; its service is starting" if candidacy.state is Candidate.PREPARING else "")
    if barred:
        if election.client.head or survey.heads:
            return f"client: {barred}"
        return f"client: {barred}, and " + ("every head in reach is full" if survey.serving else "no head is in reach")
    if radius_ms is None or not candidacy.has_decided:
        return "client: starting, and looking for neighbours"
    beta = PROFILES[election.settings.profile].beta
    reach = brief(beta * radius_ms)
    if head := head_within(beta, radius_ms, survey.heads):
        away = brief(head.distance_ms)
        return f"client: {head.name}, radius {brief(head.radius_ms)}, is a head {away} ms away, within {reach}"
    doing = "claiming the role" if candidacy.state is Candidate.CLAIMING else "an election is under way"
    return f"client: no head of radius {brief(radius_ms)} or less is within {reach} ms; {doing}"


def why_ineligible(election: Election, now: float) -> str | None:
    settings = election.settings
    if settings.stopping:
        return "it is stopping"
    if election.yielding:
        return "it is about to restart, and an older daemon would not wait for it"
    if settings.drained:
        return "it is drained"
    if not settings.healthy:
        return "its health check is failing"
    if not settings.may_be_head:
        return "its opening cost is inf"
    return "it is held back after a failure" if now < election.candidacy.hold_down.until else None
