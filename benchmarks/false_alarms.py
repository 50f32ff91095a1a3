"""Whether a head that is alive keeps its role and its clients through five minutes of trouble, with default settings.

Each kind of trouble has a LAN of five real daemons, joined and keyed. They run side by side, so the busy cores
trouble them all. A failover is any change of role or of head, by the daemons' own counters.
"""

import os
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from signal import SIGCONT, SIGSTOP

from overlay.protocol.status import Status
from overlayd.testbed.launcher import wait_until
from support.routed import RoutedCluster, lan

from .rigs.machine import compile_sources, missing
from .table import Row

SIZE = 5
DURATION_S = 300.0
STALL_S = 0.4
STALL_GAPS_S = 2.0, 10.0
LOSS = 0.25
LOOK_S = 2.0


def measure() -> Iterator[Row]:
    if reason := missing("ip", root=True):
        yield Row("false failovers", reason)
        return
    compile_sources()
    troubles = {
        f"stalls of {STALL_S:g} s on the head": _stall_head,
        f"{LOSS:.0%} loss each way between the head and a client": _lose_on_a_client,
        f"{LOSS:.0%} loss each way between the head and its standby": _lose_on_the_standby,
        "every core busy": _keep_cores_busy,
    }
    with ExitStack() as stack, ThreadPoolExecutor(len(troubles)) as pool:
        clusters = [stack.enter_context(RoutedCluster(lan(SIZE))) for _ in troubles]
        heads = list(pool.map(_start, clusters))
        before = list(map(_changes, clusters))
        until = time.monotonic() + DURATION_S
        list(pool.map(lambda trouble, *where: trouble(*where, until), troubles.values(), clusters, heads))
        for what, cluster, earlier in zip(troubles, clusters, before, strict=True):
            changes = _changes(cluster) - earlier
            yield Row(
                f"changes of role or head in {DURATION_S / 60:g} min of {what}", str(changes), "none", not changes
            )


def _start(cluster: RoutedCluster) -> Status:
    """The head, once it has a standby."""
    cluster.start()

    def head_with_standby() -> Status | None:
        return next((s for s in cluster.settle().values() if s.role == "head" and s.standby), None)

    return wait_until(head_with_standby, what="a standby", interval_s=0.5)


def _changes(cluster: RoutedCluster) -> int:
    return sum(status.counters.role_changes + status.counters.head_changes for status in cluster.launcher.statuses())


def _stall_head(cluster: RoutedCluster, head: Status, until: float) -> None:
    while time.monotonic() < until:
        cluster.daemons[head.name].signal(SIGSTOP)
        time.sleep(STALL_S)
        cluster.daemons[head.name].signal(SIGCONT)
        time.sleep(random.uniform(*STALL_GAPS_S))


def _lose_on_a_client(cluster: RoutedCluster, head: Status, until: float) -> None:
    cluster.network.set_loss(head.name, max(cluster.daemons.keys() - {head.name, head.standby}), LOSS)
    time.sleep(until - time.monotonic())


def _lose_on_the_standby(cluster: RoutedCluster, head: Status, until: float) -> None:
    """The loss follows the standby, should the head choose another."""
    standby = head.standby
    while time.monotonic() < until:
        for other in cluster.daemons.keys() - {head.name}:
            cluster.network.set_loss(head.name, other, LOSS if other == standby else 0)
        time.sleep(LOOK_S)
        standby = cluster.daemons[head.name].status().standby or standby


def _keep_cores_busy(cluster: RoutedCluster, head: Status, until: float) -> None:
    for _ in os.sched_getaffinity(0):
        cluster.hosts[head.name].spawn("sh", "-c", "while :; do :; done")  # ends with the cluster
    time.sleep(until - time.monotonic())
