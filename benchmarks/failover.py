"""How soon 16 real daemons replace a head after `kill -9`, beside how soon Serf marks an agent failed.

The clock runs from the signal until every survivor names a live head and the independent check passes on
their `/v1/status`, polled about every 50 ms. The head with the most clients is killed, five times, and is
started again in between. One cluster is joined on loopback, as Serf's is, and has a single head; the other
is a real network with delayed links. Of 16 Serf agents, five are killed in turn, and the clock stops when
the first survivor logs the failure.
"""

import statistics
from collections.abc import Iterator
from signal import SIGKILL

from overlayd.testbed.launcher import Launcher
from overlayd.testbed.processes import ProcessGroup

from .rigs import clusters
from .rigs.machine import missing, spread
from .rigs.serf import Agents
from .table import Row

SIZE = 16
RUNS = 5
TARGET_S = 3.0


def measure() -> Iterator[Row]:
    limit_s, target = TARGET_S, f"at most {TARGET_S:g} s"
    serf = missing("serf")
    if not serf:
        with ProcessGroup() as group:
            agents = Agents(group, SIZE)
            times = [agents.time_failure(name) for name in agents.names[-RUNS:]]
        serf = spread(times)
        limit_s, target = min(limit_s, statistics.median(times) / 2), f"{target}, and half of Serf's"
    yield Row(f"Serf, {SIZE} agents: `kill -9` until marked failed, median of {RUNS}", serf)

    for where, build in {
        "joined on loopback": lambda launcher: clusters.joined(launcher, SIZE),
        "on Hostway's network": lambda launcher: clusters.mapped(launcher, "topohub:topozoo/HostwayInternational", 100),
    }.items():
        with Launcher() as launcher:
            build(launcher)
            times = list(clusters.head_losses(launcher, SIGKILL, clusters.repaired, RUNS))
        what = f"{SIZE} daemons {where}: `kill -9` of a head until repaired, median of {RUNS}"
        yield Row(what, spread(times), target, statistics.median(times) <= limit_s)
