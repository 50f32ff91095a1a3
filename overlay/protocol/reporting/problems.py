"""What is wrong at this node. `status`, `members`, the stream, the map and the metrics all show this one list.

The list is computed on request. Anyone may read it, so no message quotes a configured command or a file. No message
holds a number that drifts either, since each new wording is a new event in the stream and a new line in `members`.
"""

from collections.abc import Iterable, Iterator

from ...text import listed, printable
from .. import timers
from ..drops import REASONS
from ..election.alarms import Trouble, why_headless
from ..election.election import Election
from ..election.service import EXITED
from ..election.standing import Standing
from ..mesh.mesh import Mesh
from ..shared import differences
from ..status import Problem, Severity
from .snapshot import standby_of

SLOW_S = 1.0  # a service that takes this long to pass its check is reported as slow
HOOK_S = 30.0  # the time allowed for the standby's hook to run
SET_ALIKE = "Set them alike; `overlayd members` lists the values."
WRONG_KEYS = ("key", "signed", "unsigned")
MISMATCHES = ("cleartext", "cluster", "profile", "version")


def problems_of(mesh: Mesh, election: Election, of_host: Iterable[Problem], now: float) -> tuple[Problem, ...]:
    """Return this node's problems, critical ones first. `of_host` holds the problems that only the driver knows."""
    found = (
        *_of_head(election, now),
        *_of_service(mesh, election),
        *of_host,
        *_of_group(election, now),
        *_of_peers(mesh, election, now),
    )
    ordered = sorted(found, key=lambda problem: problem.severity != "critical")
    return tuple(Problem(each.kind, each.severity, printable(each.message)) for each in ordered)


def _of_head(election: Election, now: float) -> Iterator[Problem]:
    if election.alarms.lasted_s(Trouble.UNSERVED, now) < _wait_for_head_s(election):
        return
    head = election.seat.head
    if head and head.standing is Standing.CLOSED:
        why = f"NAT or a firewall lets no connection in to {head.name}. Open its ports, or let another host be a head"
    elif head:
        why = f"{head.name} is its head, but {head.standing.value}. Run `overlayd status` there"
    elif election.role.serving:
        why = "it is the head itself, and its service is not ready. Read its log, and run its checks by hand"
    else:
        why = f"{why_headless(election.survey)}. `overlayd explain` tells what keeps each host from serving it"
    yield Problem("no_head", "critical", f"This node has no working head: {why}.")


def _wait_for_head_s(election: Election) -> float:
    """Return how long this node may lack a working head before that is a problem.

    A node that has never had one allows extra time for the first election and the service's first start.
    """
    if election.alarms.was_served:
        return timers.OUTAGE_AFTER_S
    peers = election.survey.peers
    is_electing = election.settings.may_be_head or (not peers.heads and any(peers.candidates()))
    return _start_s(election) + timers.PATIENCE_LIMIT_S if election.seat.head or is_electing else timers.ALARM_AFTER_S


def _wait_for_backup_s(election: Election) -> float:
    """Return how long a backup may be missing before that is a problem.

    This is the time that a standby gets to start its service, plus time for its hook to run first.
    """
    return 2 * _start_s(election) + timers.PATIENCE_LIMIT_S + (HOOK_S if standby_of(election) else 0.0)


def _start_s(election: Election) -> float:
    return election.succession.service.habits.start_s or 0.0


def _of_service(mesh: Mesh, election: Election) -> Iterator[Problem]:
    service, seat = election.succession.service, election.seat
    severity: Severity = "warning" if election.alarms.is_served else "critical"
    if service.failure and service.failure.startswith(EXITED):
        how = service.failure.removeprefix(EXITED)
        yield Problem("service_exited", severity, f"The --service-command {how}. Its output is in the daemon's log.")
    elif service.failure:
        advice = "Mend the service, or correct --service-check."
        yield Problem("service_failing", severity, f"The service check {service.failure}. {advice}")
    elif seat.service_failure:
        advice = "It passes on that host, so look for a firewall, and at the address that the service listens on."
        yield Problem("service_failing", severity, f"The service check {seat.service_failure}. {advice}")
    elif seat.head and seat.head.standing is Standing.FAILING:
        message = f"The service of its head {seat.head.name} has failed. Run `overlayd status` there."
        yield Problem("service_failing", severity, message)
    verdict = mesh.checks.verdicts.get(mesh.node_id)
    if service.works and verdict and not verdict.failure and verdict.waited_s >= SLOW_S:
        message = (
            f"The service is slow or overloaded: it takes over {SLOW_S:g} s to pass its check. "
            "Give it more resources, or fewer clients with --max-clients."
        )
        yield Problem("service_slow", "warning", message)


def _of_group(election: Election, now: float) -> Iterator[Problem]:
    alarms, head = election.alarms, election.seat.head
    if election.succession.lossy or alarms.lasted_s(Trouble.LOSSY_CLIENTS, now) >= timers.LOSS_LASTS_S:
        message = "This head loses packets to most of its clients. Check its network link, or drain it."
        yield Problem("lossy_head", "warning", message)
    elif head and (head.standing is Standing.LOSSY or alarms.lasted_s(Trouble.LOSSY_HEAD, now) >= timers.LOSS_LASTS_S):
        message = f"Packets are lost to or from its head {head.name}. Check the network links of both."
        yield Problem("lossy_head", "warning", message)
    if alarms.lasted_s(Trouble.NO_BACKUP, now) >= _wait_for_backup_s(election):
        advice = "Let another host of the group be a head, and see that its service starts."
        if not election.survey.view.direct:
            advice = "A standby needs --distance direct."
        yield Problem("no_backup", "warning", f"Warm standbys are asked for, but there is no backup. {advice}")
    if head and (unlike := differences(election.settings, election.survey.view.direct, head.announcement.shared)):
        message = f"This node and its head {head.name} differ in {', '.join(unlike)}. {SET_ALIKE}"
        yield Problem("settings_differ", "warning", message)
    if alarms.lasted_s(Trouble.LOAD_DELAY, now) >= timers.LOAD_DELAY_LASTS_S:
        message = (
            f"A delay has been put down to load for over {timers.LOAD_DELAY_LASTS_S / 60:g} minutes, so it moves no "
            "head. Look for a full uplink, or for a link that has gone bad."
        )
        yield Problem("load_delay", "warning", message)


def _of_peers(mesh: Mesh, election: Election, now: float) -> Iterator[Problem]:
    refused = sorted(mesh.drops.refused(now), key=lambda refusal: refusal.address)
    if senders := [each.address for each in refused if each.reason in WRONG_KEYS]:
        message = (
            f"Datagrams from {listed(senders)} are refused, since the keys differ. Give both hosts one --key-file."
        )
        yield Problem("refused_key", "warning", message)
    # With multicast, ignore a wrong cluster name: clusters on one network segment hear each other's multicasts.
    mismatches = [reason for reason in MISMATCHES if not (reason == "cluster" and election.settings.groups)]
    if first := next((each for each in refused if each.reason in mismatches), None):
        message = (
            f"Datagrams from {first.address} are refused: {REASONS[first.reason]}. Correct that host, or this one."
        )
        yield Problem("refused_peer", "warning", message)
    if lost := sorted(other.announcement.name for other in election.alarms.lost(now)):
        message = f"{listed(lost)} vanished without a goodbye. Look at the host, its network and its daemon's log."
        yield Problem("node_lost", "warning", message)
    if shared := election.alarms.name_conflicts:
        yield Problem(
            "name_conflict", "warning", f"Two live nodes are named {listed(shared)}. Give each its own --name."
        )
    if election.survey.at_node_limit:
        message = "This node needs to hear farther, but can hear no more nodes. Lower opening costs."
        yield Problem("at_horizon", "warning", message)
    elif election.survey.at_horizon:
        message = "This node needs to hear farther than its horizon. Raise --horizon, or lower opening costs."
        yield Problem("at_horizon", "warning", message)
