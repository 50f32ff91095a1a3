"""The processor time of a simulated cold start, beside an earlier release; and the heads of large fleets.

Each run has a process of its own, and the two of a row run at the same time. Loading the network and solving for the
optimum are not timed. PlanetLab's opening cost is 4 times its median round trip, and the others' is the default.
The AWS hosts are spread evenly over the matrix's regions, each 0.1 to 0.5 ms from its region's core.
"""

import importlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import combinations
from random import Random
from statistics import median
from time import process_time

import networkx as nx

from overlay.sim.baseline import Baseline
from overlay.sim.outcome import Outcome
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.sim.world import World
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from support import released
from support.data import DATA

from ..direct import sample
from ..table import Row

BESIDE = [  # network, hosts, release, the most of its time to take
    ("gabriel", 200, "0.1", 1.0),
    ("gabriel", 500, "0.1", 1.0),
    ("PlanetLab", 80, "0.2", 1 / 3),
    ("PlanetLab", 150, "0.2", 1 / 3),
]
FLEETS = [("PlanetLab", 490), ("AWS", 1000)]
SOLVER_S = 300


def network(name: str, hosts: int) -> tuple[Topology, float]:
    """With its opening cost."""
    if name == "gabriel":
        return load_topology(f"topohub:gabriel/{hosts}/0"), Plan.opening_cost
    if name == "PlanetLab":
        topology = sample(name, hosts)
        return topology, 4 * median(rtt_ms for _, _, rtt_ms in topology.graph.edges(data="rtt_ms"))
    regions, rng = load_topology(str(DATA / "matrices/aws.csv")), Random(0)
    names, graph = sorted(regions.graph), nx.Graph()
    placed = [(f"h{index}", names[index % len(names)], rng.uniform(0.1, 0.5)) for index in range(hosts)]
    for (a, a_region, a_ms), (b, b_region, b_ms) in combinations(placed, 2):
        between_ms = 0 if a_region == b_region else regions.graph[a_region][b_region]["rtt_ms"]
        graph.add_edge(a, b, rtt_ms=round(a_ms + between_ms + b_ms, 3))
    return replace(regions, graph=graph), Plan.opening_cost


def timed(name: str, hosts: int, release: str | None = None) -> tuple[float, float]:
    """Processor time, and cost."""
    package = f"overlay_{released.COMMITS[release]}" if release and released.available() else "overlay"
    plan = importlib.import_module(f"{package}.sim.plan").Plan(*network(name, hosts))
    simulation, began = importlib.import_module(f"{package}.sim.simulation").Simulation(plan), process_time()
    cost = simulation.run().cost
    return process_time() - began, cost


def fleet(name: str, hosts: int) -> tuple[float, Outcome]:
    plan, baseline = Plan(*network(name, hosts)), Baseline(SOLVER_S, insist=False)
    baseline.at(World(plan))
    simulation, began = Simulation(plan, baseline=baseline), process_time()
    outcome = simulation.run()
    return process_time() - began, outcome


def fleet_rows(name: str, hosts: int, took_s: float, outcome: Outcome) -> Iterator[Row]:
    what = f"{hosts:,} {name} hosts"
    best = outcome.optimum or max(outcome.lower_bound, (outcome.optimum_between or [0])[0])
    sound = outcome.settled and outcome.invariant_holds
    measured = f"{took_s:.0f} s, {len(outcome.heads)} heads, {outcome.role_changes} role changes"
    yield Row(f"{what}: a cold start that passes the check", measured, "600 s", sound and took_s <= 600)
    ratio, share = outcome.cost / best, (outcome.measured.lower_bound or 0) / best
    yield Row(f"{what}: cost / {'optimum' if outcome.optimum else 'bound'}", f"{ratio:.3f}", "1.05", ratio <= 1.05)
    yield Row(f"{what}: certificate / that", f"{share:.1%}", "80% to 100%", 0.8 <= share <= 1)


def measure() -> Iterator[Row]:
    if not (DATA / "matrices").is_dir() or not released.available():
        yield Row("simulated cold starts", "not run: needs OVERLAYD_DATA and a git clone")
        return
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        for name, hosts, release, share in BESIDE:
            (ours_s, our_cost), (theirs_s, their_cost) = pool.map(timed, [name] * 2, [hosts] * 2, [None, release])
            measured = f"{ours_s:.1f} s, cost {our_cost:.0f}; {release}: {theirs_s:.1f} s, cost {their_cost:.0f}"
            yield Row(f"{name}, {hosts} nodes", measured, f"{share:.2f} of its time", ours_s <= share * theirs_s)
        for case, result in zip(FLEETS, pool.map(fleet, *zip(*FLEETS, strict=True)), strict=True):
            yield from fleet_rows(*case, *result)
