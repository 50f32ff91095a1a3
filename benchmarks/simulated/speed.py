"""`overlayd simulate` as a user runs it, from the start of the process to its exit."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import networkx as nx

from ..rigs.machine import compile_sources
from ..table import Row

MANY_NODES = 10_000
MEAN_DEGREE = 8
# A child's peak memory starts at its parent's, so the parent is a small process of its own.
METER = """
import resource, subprocess, sys, time
started = time.monotonic()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(code, time.monotonic() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


def measure() -> Iterator[Row]:
    compile_sources()
    yield _timed("germany50 in `packets`", ["topohub:sndlib/germany50"], limit_s=3)
    gabriel = ["topohub:gabriel/500/0", "--opening-cost", "8"]
    yield _timed("gabriel/500/0 at opening cost 8 in `packets`", gabriel, limit_s=60)
    with tempfile.TemporaryDirectory() as folder:
        arguments = [str(_write_geometric_graph(Path(folder, "many.csv"))), "--model", "rounds"]
        yield _timed(f"{MANY_NODES:,} nodes in `rounds`", arguments, limit_s=60, limit_mib=2048)


def _write_geometric_graph(path: Path) -> Path:
    """Random points, one to a square ms, each linked to those near it."""
    side_ms = math.sqrt(MANY_NODES)
    graph = nx.random_geometric_graph(MANY_NODES, math.sqrt(MEAN_DEGREE / math.pi) / side_ms, seed=1)
    at = nx.get_node_attributes(graph, "pos")
    # A point with nobody near would not be in a list of links.
    for lone in list(nx.isolates(graph)):
        graph.add_edge(lone, min(at.keys() - {lone}, key=lambda other: math.dist(at[lone], at[other])))
    rows = (f"n{a},n{b},{side_ms * math.dist(at[a], at[b]) + 0.1:.3f}\n" for a, b in graph.edges)
    path.write_text("source,target,rtt_ms\n" + "".join(rows))
    return path


def _timed(what: str, arguments: list[str], limit_s: float, limit_mib: float = math.inf) -> Row:
    command = [sys.executable, "-m", "overlayd", "simulate", *arguments]
    meter = subprocess.run([sys.executable, "-c", METER, *command], capture_output=True, text=True, check=True)
    code, wall_s, cpu_s, peak_mib = map(float, meter.stdout.split())
    target = f"< {limit_s:g} s" + (f", < {limit_mib:g} MiB" if limit_mib < math.inf else "")
    if code:
        return Row(what, f"exit code {code:g}", target, False)
    measured = f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU), peak {peak_mib:.0f} MiB"
    return Row(what, measured, target, wall_s < limit_s and peak_mib < limit_mib)
