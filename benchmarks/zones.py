"""Zones: the quality of the heads under a penalty, and the loss of a whole zone, in virtual time.

For quality, each region of the AWS matrix gets three zones of two hosts, 0.2 ms apart within a zone and 0.7 ms
across. Cost and optimum both go by the round trips with the penalty.

For the loss, one group spans three such zones of five hosts, under a penalty of 1 ms. The clock runs from the fault
until every survivor names a live head. `zones_real` does the same to real daemons.
"""

import random
from collections.abc import Iterator
from itertools import combinations, product
from statistics import fmean, median

from overlay.sim.baseline import Baseline
from overlay.sim.outcome import Outcome
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from support.data import DATA
from support.nets import graph_of, heads
from support.zones import ACROSS_MS, IN_ZONE_MS, failover_s, hosts_in, zoned

from .rigs.machine import spread
from .table import Row

AWS = DATA / "matrices" / "aws.csv"
HOSTS_A_ZONE = 2
PENALTIES_MS = (2.0, 10.0, 50.0)
OPENING_COSTS = (20.0, 100.0, 500.0)
TARGET_RATIO = 1.05
SIZES, PENALTY_MS = (5, 5, 5), 1.0
RUNS = 40
AS_FAST = 1.1  # beats come every 0.27 s, so the medians of a few runs differ by chance


def measure() -> Iterator[Row]:
    yield from quality()
    yield from simulated_loss()


def quality() -> Iterator[Row]:
    if not AWS.exists():
        yield Row("zones on the AWS matrix", "not run: set OVERLAYD_DATA")
        return
    ratios, sound = [], 0
    for penalty_ms, opening_cost in product(PENALTIES_MS, OPENING_COSTS):
        outcome = on_aws(penalty_ms, opening_cost)
        best = outcome.optimum or outcome.optimum_between[0]
        bound = (outcome.measured.lower_bound or 0) / best
        ratios.append(outcome.cost / best)
        sound += outcome.settled and outcome.invariant_holds and 0 < bound <= 1
        what = f"AWS, penalty {penalty_ms:g} ms, opening cost {opening_cost:g}: cost / optimum"
        measured = f"{ratios[-1]:.3f}, with {len(outcome.heads)} heads and a certificate of {bound:.0%}"
        yield Row(what, measured, f"at most {TARGET_RATIO}", ratios[-1] <= TARGET_RATIO)
    yield Row("the mean of those", f"{fmean(ratios):.3f}")
    yield Row("runs that settle, pass the audit and have a true certificate", str(sound), "all", sound == len(ratios))


def on_aws(penalty_ms: float, opening_cost: float) -> Outcome:
    regions = load_topology(AWS).graph
    places = {f"{r}{z}-{i}": (r, r + z) for r in sorted(regions) for z in "abc" for i in range(HOSTS_A_ZONE)}

    def rtt_ms(a: str, b: str) -> float:
        (region_a, zone_a), (region_b, zone_b) = places[a], places[b]
        if region_a != region_b:
            return regions[region_a][region_b]["rtt_ms"]
        return IN_ZONE_MS if zone_a == zone_b else ACROSS_MS

    topology = Topology("aws", graph_of(*((a, b, rtt_ms(a, b)) for a, b in combinations(places, 2))), routed=True)
    plan = Plan(topology, opening_cost, zones={name: zone for name, (_, zone) in places.items()}, cross_zone=penalty_ms)
    return Simulation(plan, baseline=Baseline(limit_s=60)).run()


def simulated_loss() -> Iterator[Row]:
    def time_s(seed: int, whole_zone: bool) -> float:
        net = zoned(SIZES, cross_zone=PENALTY_MS, network={"seed": seed})
        net.run_for(random.Random(seed).random())
        (head,) = heads(net)
        return failover_s(net, hosts_in(net, head[0]) if whole_zone else [head])

    yield from compare("simulated", *([time_s(seed, whole) for seed in range(RUNS)] for whole in (0, 1)))


def compare(how: str, head_s: list[float], zone_s: list[float]) -> Iterator[Row]:
    yield Row(f"{how}: the head falls silent, median of {len(head_s)}", spread(head_s))
    met = median(zone_s) <= AS_FAST * median(head_s)
    yield Row(f"{how}: its whole zone does", spread(zone_s), f"at most {AS_FAST} times that", met)
