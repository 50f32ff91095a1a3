"""Cost against the exact optimum on real networks, with the daemon's own node.

Each network is run at opening costs of 1 and 4 times its median distance. Each of those is run with uniform costs,
and with every opening cost scaled by 1/4 to 4 and every demand by 1/2 to 2, log-uniformly.
The margin of the moves was chosen on every other network, so the rest are reported apart.
What the moves and the `tuned` profile gain is shown in the round model, which is much quicker.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, median

import networkx as nx

from overlay.sim.baseline import Baseline
from overlay.sim.outcome import Outcome
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.topology.load import load_topology

from ..table import Row

NETWORKS = {
    "sndlib": "cost266 geant germany50 janos-us janos-us-ca nobel-eu",
    "topozoo": "Agis Arnes AttMpls Bellcanada Bics BtEurope BtNorthAmerica Canerie Cernet Funet GtsPoland "
    "HurricaneElectric Iij Janetbackbone Renater2010 Rnp Sunet SwitchL3",
}
SOURCES = [f"topohub:{group}/{name}" for group, names in NETWORKS.items() for name in names.split()]
HELD_OUT = SOURCES[1::2]
VARIANTS = {
    "`tuned` in `packets`": {},
    "`tuned` without moves in `rounds`": {"model": "rounds", "moves": False},
    "`paper` in `rounds`": {"model": "rounds", "profile": "paper"},
}
MEAN_TARGET, WORST_TARGET, CERTIFICATE_TARGET, CHANGES_TARGET = 1.04, 1.20, 0.75, 2.5


def measure() -> Iterator[Row]:
    runs: dict[str, dict[str, Outcome]] = defaultdict(dict)
    held_out = set()
    for source in SOURCES:
        for label, plan in _instances(source):
            baseline = Baseline(limit_s=60)
            for variant, changes in VARIANTS.items():
                runs[variant][label] = Simulation(replace(plan, **changes), baseline=baseline).run()
            if source in HELD_OUT:
                held_out.add(label)
    for variant, outcomes in runs.items():
        yield from _rows(variant, outcomes, held_out)


def _instances(source: str) -> Iterator[tuple[str, Plan]]:
    topology = load_topology(source)
    paths = nx.all_pairs_dijkstra_path_length(topology.graph, weight="rtt_ms")
    median_ms = median(distance for _, row in paths for distance in row.values() if distance)
    for factor in (1, 4):
        uniform = Plan(topology, opening_cost=factor * median_ms)
        yield f"{topology.name}, {factor}×, uniform", uniform
        rng, names = random.Random(f"{source} {factor}"), sorted(topology.graph)
        opening_costs = {name: uniform.opening_cost * 4 ** rng.uniform(-1, 1) for name in names}
        demands = {name: 2 ** rng.uniform(-1, 1) for name in names}
        yield f"{topology.name}, {factor}×, varied", replace(uniform, opening_costs=opening_costs, demands=demands)


def _rows(variant: str, outcomes: dict[str, Outcome], held_out: set[str]) -> Iterator[Row]:
    def row(what: str, measured: str, target: str, met: bool) -> Row:
        what = f"{variant}, {len(outcomes)} instances of {len(SOURCES)} real networks: {what}"
        return Row(what, measured) if VARIANTS[variant] else Row(what, measured, target, met)

    ratios = {label: outcome.cost / outcome.optimum for label, outcome in outcomes.items()}
    mean, worst = fmean(ratios.values()), max(ratios, key=ratios.get)
    by_kind = (
        f"{kind} {fmean(ratio for label, ratio in ratios.items() if label.endswith(kind)):.3f}"
        for kind in ("uniform", "varied")
    )
    yield row("mean cost / optimum", f"{mean:.3f} ({', '.join(by_kind)})", f"≤ {MEAN_TARGET}", mean <= MEAN_TARGET)
    yield row("worst", f"{ratios[worst]:.3f} ({worst})", f"≤ {WORST_TARGET}", ratios[worst] <= WORST_TARGET)
    apart = [ratios[label] for label in held_out]
    met = fmean(apart) <= MEAN_TARGET and max(apart) <= WORST_TARGET
    yield row("the held-out half", f"mean {fmean(apart):.3f}, worst {max(apart):.3f}", "the same", met)
    changes = sum(o.role_changes for o in outcomes.values()) / sum(len(o.heads) for o in outcomes.values())
    yield row("role changes for each final head", f"{changes:.2f}", f"≤ {CHANGES_TARGET}", changes <= CHANGES_TARGET)

    # The nodes' own terms, where the model has them. A node that has none makes the share 0.
    shares = {label: ((o.measured or o).lower_bound or 0) / o.optimum for label, o in outcomes.items()}
    least = min(shares, key=shares.get)
    measured = f"least {shares[least]:.1%} ({least}), mean {fmean(shares.values()):.1%}"
    met = shares[least] >= CERTIFICATE_TARGET
    yield row("certificate / optimum", measured, f"≥ {CERTIFICATE_TARGET:.0%}", met)

    sound = sum(outcome.settled and outcome.invariant_holds for outcome in outcomes.values())
    yield Row(
        f"{variant}: instances that settle and pass the central check",
        str(sound),
        "all",
        sound == len(ratios),
    )
