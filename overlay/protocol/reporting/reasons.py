"""Why a node has its role, and why it has left a head, each in one line."""

import math

from ...election.invariant import SEPARATION, head_within
from ...election.profiles import PROFILES
from ...election.zones import BORDER_MS
from ...text import brief
from ..election.election import Election
from ..election.states import Candidate
from ..wire.announcement import Flag, State


def role_reason(election: Election, now: float) -> str:
    return _by_the_rules(election, now) + _about_zones(election)


def fate_of(name: str, election: Election, now: float) -> str:
    """What became of the head that this node used until now, in words that follow "which". Empty if nothing did."""
    survey, view = election.survey, election.survey.view
    if name == election.settings.name:
        return ""
    other = next((other for other in view.by_path if other.announcement.name == name), None)
    if other is None or other.node_id in view.departed:
        vanished = any(lost.announcement.name == name for lost in election.alarms.lost(now))
        return "vanished without a goodbye" if vanished else "has left"
    a = next((a for node, _, a in (*view.reachable, *survey.abroad) if node == other.node_id), None)
    if a is None:
        return "stopped answering"
    if a.flags & Flag.FAILING or view.verdicts.get(other.node_id):
        return "failed the service check"
    if a.state is not State.HEAD:
        return "gave up the role"
    distances_ms = {node: ms for node, ms, _ in (*view.reachable, *survey.abroad)}
    new = election.client.head
    return "is farther" if new and distances_ms.get(new.node_id, math.inf) < distances_ms[other.node_id] else ""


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
        why = f"no better-placed head is within {brief(SEPARATION * radius_ms)} ms, so it keeps the role"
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
    covering, used = head_within(beta, radius_ms, survey.heads), election.client.head
    if covering is None:
        doing = "it is claiming the role" if candidacy.state is Candidate.CLAIMING else "an election is under way"
        return f"client: no suitable head is within {brief(beta * radius_ms)} ms, so {doing}"
    if used is None:
        return f"client: it is asking {covering.name}, {brief(covering.distance_ms)} ms away, to be its head"
    name = used.announcement.name
    several = any(head.name != name and head.distance_ms <= survey.reach_ms for head in survey.heads)
    reach = brief(survey.reach_ms)
    unless = f"none were within {reach} ms" if several else f"{name} were over {reach} ms away"
    return f"client of {name}, {brief(used.distance_ms)} ms away. It would elect a nearer head if {unless}"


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
