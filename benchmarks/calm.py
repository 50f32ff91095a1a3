"""Role changes on bad networks over an hour of virtual time, and a shift being followed.

Path mode runs on the 100-node field. Direct mode runs on 40 joined hosts in a square of 100 ms, and also with traces as
noise: each pair plays one from an offset of its own, at the trace's own pace, adding the sample less the trace's least.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from random import Random

import networkx as nx

from overlay.sim.network import Network
from support.data import DATA
from support.nets import plane

from .table import Row
from .virtual import at_rest, field, spent

HOUR_S = 3600
ALLOWED = 2
TRACES = {"Wi-Fi": ("wifi.csv", 0, 1.0), "5G": ("5g-urban.txt", 2, 0.055)}  # file, column, seconds a sample


def trace_noise(net: Network, graph: nx.Graph, trace: str) -> Callable[[str, str], float]:
    file, column, step_s = TRACES[trace]
    rows = [line.split() for line in (DATA / "traces" / file).read_text().splitlines()[1:]]
    samples = [float(row[column]) for row in rows if row]
    least, rng, offsets = min(samples), Random(0), {}
    for a, b in graph.edges:
        offsets[a, b] = offsets[b, a] = rng.randrange(len(samples))
    return lambda a, b: samples[(offsets[a, b] + int(net.now / step_s)) % len(samples)] - least


def role_changes(direct: bool, trace: str | None) -> int:
    graph = plane(Random(0), 40, 100) if direct else field(100)
    net = Network(graph, routed=direct) if trace else Network(graph, routed=direct, loss=0.05, jitter=0.1)
    if trace:
        net.noise = trace_noise(net, graph, trace)
    at_rest(net, keys=())
    return spent(net, lambda: net.run_for(HOUR_S)).role_changes


def follow_s(seed: int) -> float:
    """Until a third node, two hops away, has the doubled link within 15%."""
    graph = nx.Graph([("a", "b", {"rtt_ms": 20}), ("b", "c", {"rtt_ms": 1})])
    net = at_rest(Network(graph, seed=seed, loss=0.05, jitter=0.1))
    net.set_rtt("a", "b", 40)
    started_at = net.now
    while net.now < started_at + 60 and net.nodes["c"].status(net.now).view[-1].distance_ms < 0.85 * 41:
        net.run_for(0.1)
    return net.now - started_at


def measure() -> Iterator[Row]:
    slowest_s = max(map(follow_s, range(20)))
    what = "a link's latency doubles, at 5% loss and 10% jitter: followed in (worst of 20)"
    yield Row(what, f"{slowest_s:.1f} s", "at most 15 s", slowest_s <= 15)
    traces = list(TRACES) if (DATA / "traces").is_dir() else []
    cases = [(False, None), *((True, trace) for trace in (None, *traces))]
    what = "role changes in an hour"
    with ProcessPoolExecutor() as pool:
        for (direct, trace), changes in zip(cases, pool.map(role_changes, *zip(*cases, strict=True)), strict=True):
            noise, allowed = (f"the {trace} trace", ALLOWED) if trace else ("5% loss and 10% jitter", 0)
            mode = "direct" if direct else "path"
            yield Row(f"{what}, {mode} mode, with {noise}", str(changes), f"at most {allowed}", changes <= allowed)
    if not traces:
        yield Row(f"{what}, with traces as link noise", "not run: set OVERLAYD_DATA")
