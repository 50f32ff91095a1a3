"""The service is sound everywhere, but the way to it is not."""

import time
from collections.abc import Iterator

from overlay.text import count
from support.app.cluster import QUICK, AppCluster
from support.app.links import busy_heads, set_lossy, set_slow
from support.routed import lan

from ..table import Row
from .figures import LONG_PAUSE_S, LONG_S, SERVED_S, NewCluster, copies, failed, failures, slow_share

LOSS = 0.2
LEFT_S, LOSSY_S = 60.0, 120.0
LOAD_MS, BAD_LINK_MS, LEARNING_S = 60, 220, 120.0
MOST_COPIES = 6
FIREWALL_RUNS, FIREWALL_S = 4, 40.0


def lossy_head(new: NewCluster) -> Iterator[Row]:
    """The host stays lossy whatever its role. It is left with the last request from another host that went to it."""
    cluster = new(lan(4))
    head = cluster.start_serving()
    began = time.monotonic()
    set_lossy(cluster, [head], LOSS)
    last_used_s, is_used = 0.0, True
    for heads in busy_heads(cluster, LOSSY_S):
        if is_used := head in heads:
            last_used_s = time.monotonic() - began
    cluster.users.stop()
    outcomes = cluster.users.outcomes(began, cluster.others(head))
    left = f"not within {LOSSY_S:g} s" if is_used else f"{last_used_s:.0f} s"
    yield Row(
        f"the head loses {LOSS:.0%} of its packets each way: it is left after",
        f"{left}; {copies(cluster.deployment.logged('started', began))}; on the other hosts, {failures(outcomes)} "
        f"and {slow_share(outcomes)}",
        f"{LEFT_S:g} s",
        last_used_s <= LEFT_S,
    )


def loss_follows_role(new: NewCluster) -> Iterator[Row]:
    """A host is lossy while the user on another host is sent to it."""
    cluster = new(lan(4))
    cluster.start_serving(LONG_PAUSE_S)
    began, changes = time.monotonic(), cluster.role_changes()
    for heads in busy_heads(cluster, LONG_S):
        set_lossy(cluster, heads, LOSS)
    yield _churn(cluster, f"whichever host serves others loses {LOSS:.0%} of its packets", began, changes)


def load_then_bad_link(new: NewCluster) -> Iterator[Row]:
    """A host is slower while it serves another, until the group knows that. Then the head alone is slower, for good."""
    cluster = new(lan(3))
    cluster.start_serving(LONG_PAUSE_S)
    head = _learn_load(cluster)
    began, changes = time.monotonic(), cluster.role_changes()
    set_slow(cluster, [head], BAD_LINK_MS)
    time.sleep(LONG_S)
    what = f"3 hosts have learnt {LOAD_MS} ms of load, and then the head's link gains {BAD_LINK_MS} ms"
    yield _churn(cluster, what, began, changes)


def _learn_load(cluster: AppCluster) -> str:
    """Returns the head, once every daemon puts the delay down to load."""
    for heads in busy_heads(cluster, LEARNING_S):
        set_slow(cluster, heads, LOAD_MS)
        statuses = (daemon.status() for daemon in cluster.daemons.values())
        if len(heads) == 1 and all(status.settled and status.load_delay_ms > LOAD_MS / 2 for status in statuses):
            return heads.pop()
    raise TimeoutError(f"the load was not learnt in {LEARNING_S:g} s")


def _churn(cluster: AppCluster, what: str, began: float, changes_before: int) -> Row:
    started, changes = cluster.deployment.logged("started", began), cluster.role_changes() - changes_before
    cluster.users.stop()
    return Row(
        f"{what}, for {LONG_S:g} s",
        f"{copies(started)}; {count(changes, 'role change')}; {failures(cluster.users.outcomes(began))}",
        f"at most {MOST_COPIES} copies",
        len(started) <= MOST_COPIES,
    )


def client_firewall(new: NewCluster) -> Iterator[Row]:
    """Each run has a new cluster, and the clients take turns. The host behind the firewall can only serve itself."""
    moved, outcomes, own_s, target_s = 0, [], [], SERVED_S + QUICK.start_s
    for run in range(FIREWALL_RUNS):
        with new(lan(4)) as cluster:
            clients = cluster.others(cluster.start_serving())
            walled, began = clients[run % len(clients)], time.monotonic()
            cluster.block_tcp(walled)
            moved += walled in set().union(*busy_heads(cluster, FIREWALL_S))
            own_s.append(cluster.users.seconds_until_served(began, FIREWALL_S, [walled]))
            cluster.users.stop()
            outcomes += cluster.users.outcomes(began, cluster.others(walled))
    what = f"one client's firewall blocks TCP for {FIREWALL_S:g} s, {FIREWALL_RUNS} times"
    measured = f"sent to that client in {count(moved, 'run')}; {failures(outcomes)}"
    yield Row(f"{what}: the other hosts", measured, "never, and none fails", not moved and not failed(outcomes))
    measured = f"{', '.join(f'{each:.1f}' for each in own_s)} s"
    yield Row(f"{what}: that client is served after", measured, f"{target_s:g} s", max(own_s) <= target_s)
