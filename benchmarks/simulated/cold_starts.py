"""The heads of a large fleet, and the processor time of its simulated cold start.

The hosts are spread evenly over the regions of the AWS matrix, each 0.1 to 0.5 ms from its region's core. Loading the
network and solving for the optimum are not timed.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from random import Random
from time import process_time

import networkx as nx

from overlay.sim.baseline import Baseline
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.sim.world import World
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from support.data import DATA

from ..table import Row

AWS = DATA / "matrices" / "aws.csv"
HOSTS = 1000
SOLVER_S = 300


def fleet() -> Topology:
    regions, rng = load_topology(str(AWS)), Random(0)
    names, graph = sorted(regions.graph), nx.Graph()
    placed = [(f"h{index}", names[index % len(names)], rng.uniform(0.1, 0.5)) for index in range(HOSTS)]
    for (a, a_region, a_ms), (b, b_region, b_ms) in combinations(placed, 2):
        between_ms = 0 if a_region == b_region else regions.graph[a_region][b_region]["rtt_ms"]
        graph.add_edge(a, b, rtt_ms=round(a_ms + between_ms + b_ms, 3))
    return replace(regions, graph=graph)


def measure() -> Iterator[Row]:
    what = f"{HOSTS:,} AWS hosts"
    if not AWS.exists():
        yield Row(what, "not run: set OVERLAYD_DATA")
        return
    plan, baseline = Plan(fleet()), Baseline(SOLVER_S, insist=False)
    baseline.at(World(plan))
    simulation, began = Simulation(plan, baseline=baseline), process_time()
    outcome = simulation.run()
    took_s = process_time() - began
    best = outcome.optimum or max(outcome.lower_bound, (outcome.optimum_between or [0])[0])
    sound = outcome.settled and outcome.invariant_holds
    measured = f"{took_s:.0f} s, {len(outcome.heads)} heads, {outcome.role_changes} role changes"
    yield Row(f"{what}: a cold start that passes the check", measured, "600 s", sound and took_s <= 600)
    ratio, share = outcome.cost / best, (outcome.measured.lower_bound or 0) / best
    yield Row(f"{what}: cost / {'optimum' if outcome.optimum else 'bound'}", f"{ratio:.3f}", "1.05", ratio <= 1.05)
    yield Row(f"{what}: certificate / that", f"{share:.1%}", "80% to 100%", 0.8 <= share <= 1)
