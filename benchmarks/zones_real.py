"""How soon real daemons get over the loss of their head's whole zone, beside the loss of the head alone.

The group is that of `zones`. The clock runs from the fault until every survivor names a live head, by the time stamps
of their logs.
"""

import random
import time
from collections.abc import Iterator

from overlay.topology.model import Topology
from overlayd.testbed.launcher import heads
from support.routed import RoutedCluster
from support.zones import region

from .rigs import head_log
from .rigs.machine import compile_sources, missing
from .table import Row
from .zones import PENALTY_MS, SIZES, compare

RUNS = 5
REST_S = 2.0  # for the standby to measure its witnesses


def measure() -> Iterator[Row]:
    if reason := missing("ip", root=True):
        yield Row("real daemons lose a zone", reason)
        return
    compile_sources()
    yield from compare("real daemons", *([_time_s(whole) for _ in range(RUNS)] for whole in (False, True)))


def _time_s(whole_zone: bool) -> float:
    with RoutedCluster(Topology("region", region(SIZES), routed=True), cross_zone=PENALTY_MS) as cluster:
        for name, daemon in cluster.daemons.items():
            daemon.options["zone"] = name[0]
        cluster.start()
        time.sleep(REST_S)
        statuses = cluster.settle()
        (head,) = heads(statuses.values())
        victims = [name for name in statuses if name == head or (whole_zone and name[0] == head[0])]
        survivors = [daemon for name, daemon in cluster.daemons.items() if name not in victims]
        time.sleep(random.random())  # any moment between two beats
        began = time.time()
        for name in victims:
            cluster.network.silence(name)
        return head_log.seconds_until(
            head_log.all_name_a_live_head, survivors, dict.fromkeys(statuses, head), began, 60
        )
