"""`overlayd members --matrix` on 16 real daemons, against the round trips that their network was given.

The daemons are joined and keyed, on a routed network with the round trips of 16 Seattle hosts. Once no head has changed
for 20 s, one of them prints the matrix, and `overlayd simulate` reads it with the same opening cost.
"""

import json
import subprocess
import time
from collections.abc import Iterator

from overlay.topology.load import load_topology
from overlayd.testbed.processes import PYTHON
from support.routed import RoutedCluster

from .direct_real import OPENING_COSTS, QUIET_S, SIZE, _at_rest
from .rigs import samples
from .rigs.machine import compile_sources, missing
from .table import Row

TARGET_ERROR = 0.10
TARGET_COST_ERROR = 0.05


def measure() -> Iterator[Row]:
    if reason := missing("ip", root=True) or (not samples.SEATTLE.exists() and samples.NO_DATA):
        yield Row("the matrix of real daemons", reason)
        return
    compile_sources()
    for cost in OPENING_COSTS:
        with RoutedCluster(samples.sample(samples.SEATTLE, SIZE, "s"), cost) as cluster:
            started = cluster.start()
            time.sleep(QUIET_S)
            live = sum(status.cost for status in _at_rest(cluster, started).values())
            yield from _compare(cluster, cost, live)


def _compare(cluster: RoutedCluster, cost: float, live: float) -> Iterator[Row]:
    what, name, began = f"{SIZE} daemons on Seattle at opening cost {cost:g}", min(cluster.hosts), time.monotonic()
    file = cluster.launcher.group.directory / "rtt.csv"
    with cluster.hosts[name].entered():
        file.write_text(_overlayd("members", "--matrix", "--config", cluster.daemons[name].config_path))
    took_s, found, true = time.monotonic() - began, load_topology(file).graph, cluster.bed.graph
    errors = [abs(found[a][b]["rtt_ms"] / ms - 1) for a, b, ms in true.edges(data="rtt_ms") if found.has_edge(a, b)]
    whole = len(errors) == len(true.edges) == len(found.edges)
    measured = f"{max(errors):.1%}, of {len(errors)} pairs in {took_s:.1f} s"
    met = whole and max(errors) <= TARGET_ERROR
    yield Row(f"{what}: the matrix's worst error", measured, f"within {TARGET_ERROR:.0%}, every pair", met)
    ratio = json.loads(_overlayd("simulate", file, "--opening-cost", cost, "--json"))["cost"] / live
    met = abs(ratio - 1) <= TARGET_COST_ERROR
    yield Row(f"{what}: simulated cost / live cost", f"{ratio:.3f}", f"within {TARGET_COST_ERROR:.0%}", met)


def _overlayd(*words: object) -> str:
    return subprocess.run([*PYTHON, "overlayd", *map(str, words)], capture_output=True, text=True, check=True).stdout
