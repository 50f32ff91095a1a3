"""The service is broken on several hosts, or its check is."""

import math
import time
from collections.abc import Iterator

from overlay.text import count
from overlay.topology.model import Topology
from support.app.cluster import QUICK, at_port
from support.app.service import EXITS, PORT, Settings
from support.nets import sites
from support.routed import lan

from ..table import Row
from .figures import LONG_PAUSE_S, LONG_S, SERVED_S, NewCluster, copies, failed, failures, served_row, sleep_until

FOUR_BROKEN_S, AFTER_OUTAGE_S = 40.0, 30.0  # beside the start-up
MOST_TRIALS = 20
PORT_STEP_S = 20.0


def bad_deploy(new: NewCluster, size: int, successors: int, fault: str, settings: Settings = QUICK) -> Iterator[Row]:
    """The head's service breaks for good, and so does that of the next hosts to try it."""
    cluster = new(lan(size), settings)
    head = cluster.start_serving()
    cluster.deployment.break_successors(successors, fault)
    cluster.deployment.break_on([head], fault)
    start_ups = 1 if settings == QUICK else 1 + successors
    target_s = (SERVED_S if successors <= 2 else FOUR_BROKEN_S) + start_ups * settings.start_s
    what = (
        f"a deploy that {fault} breaks the head and {count(successors, 'successor')}, "
        f"among {size} hosts that start in {settings.start_s:g} s"
    )
    yield served_row(cluster, what, time.monotonic(), target_s)


def shared_outage(new: NewCluster, away_s: float) -> Iterator[Row]:
    """The clock starts when the database is back."""
    cluster = new(lan(4))
    cluster.start_serving()
    cluster.deployment.database.unlink()
    time.sleep(away_s)
    cluster.deployment.database.touch()
    what = f"every service exits while its database is away for {away_s:g} s, and then it is back"
    yield served_row(cluster, what, time.monotonic(), AFTER_OUTAGE_S + QUICK.start_s)


def broken_site(new: NewCluster) -> Iterator[Row]:
    """Two sites of three hosts, 100 ms apart, have a head each. The service breaks on all hosts of one."""
    cluster = new(Topology("sites", sites([3, 3]), routed=True))
    head = cluster.start_serving(amount=2)
    cluster.deployment.break_on([name for name in cluster.hosts if name[0] == head[0]], EXITS)
    what = "the service is broken at one site and sound at the next"
    yield served_row(cluster, what, time.monotonic(), SERVED_S + QUICK.start_s)


def wrong_check(new: NewCluster) -> Iterator[Row]:
    """From the daemons' start, every check asks a closed port. A host's requests count from its first answer on."""
    cluster = new(lan(4), service_check=at_port(PORT + 1)["service_check"])
    began = cluster.launch()
    cluster.users.add(cluster.hosts, LONG_PAUSE_S)
    sleep_until(began + LONG_S)
    started = cluster.deployment.logged("started")
    cluster.users.stop()
    firsts, outcomes = [], []
    for name in cluster.hosts:
        answered = [outcome.began_at for outcome in cluster.users.outcomes(on=[name]) if outcome.served_by]
        firsts.append(min(answered, default=math.inf))
        outcomes += cluster.users.outcomes(firsts[-1], [name])
    what = f"a check with the wrong port on every host, for {LONG_S:g} s"
    measured = f"all had an answer after {max(firsts) - began:.0f} s, and then {failures(outcomes)}"
    yield Row(f"{what}: requests", measured, "none fails", math.isfinite(max(firsts)) and not failed(outcomes))
    yield Row(f"{what}: trials", copies(started), f"at most {MOST_TRIALS}", len(started) <= MOST_TRIALS)


def port_change(new: NewCluster, head_first: bool) -> Iterator[Row]:
    """Each host in turn gets a new port for its service, its check and its meta."""
    cluster = new(lan(4))
    head = cluster.start_serving()
    began, head_counts = time.monotonic(), []
    for name in [head, *cluster.others(head)] if head_first else [*cluster.others(head), head]:
        cluster.move_port(name, PORT + 1)
        time.sleep(PORT_STEP_S)
        head_counts.append(len(set(cluster.users.named.values()) - {None}))
    cluster.users.stop()
    outcomes = cluster.users.outcomes(began)
    blaming = sum("firewall" in daemon.log() for daemon in cluster.daemons.values())
    yield Row(
        f"the service's port changes on 4 hosts in turn by reloads, on the head {'first' if head_first else 'last'}",
        f"heads in use after each: {', '.join(map(str, head_counts))}; {failures(outcomes)}; "
        f"{copies(cluster.deployment.logged('started', began))}; {count(blaming, 'daemon')} blamed a firewall",
        "one head, none fails, and no firewall is blamed",
        set(head_counts) == {1} and not failed(outcomes) and not blaming,
    )
