"""The Seattle series: round trips among 99 personal devices, measured 60 times.

The round model replays it all. In `packets` every step moves most round trips of every node, so only a sample of the
hosts and the first steps fit in a benchmark. Those nodes go by direct round trips.
"""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from overlay.sim.baseline import Baseline
from overlay.sim.dynamics.series import from_series
from overlay.sim.outcome import Timeline
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.topology.model import Topology
from overlay.topology.series import load_series
from support.data import DATA

from ..table import Row
from .ratios import VARIANTS

OPENING_COST = 500.0
INTERVAL_S = 15.0
PACKETS_STEPS = 20
PACKETS_HOSTS = 30
PACKETS_COST, PACKETS_CHANGES = 4860, 30  # keeping warm heads may cost 15% over the 4,226 of 0.2


def measure() -> Iterator[Row]:
    if not (DATA / "seattle").is_dir():
        yield Row("the Seattle series", "not measured: set OVERLAYD_DATA to the folder of public data")
        return
    frames = load_series(DATA / "seattle", unit="s")
    yield from _replay(frames, "rounds", Baseline(limit_s=60))
    yield from in_packets(frames)


def in_packets(frames: list[Topology]) -> Iterator[Row]:
    hosts = set(Random(0).sample(sorted(frames[0].graph), PACKETS_HOSTS))
    samples = [replace(frame, graph=frame.graph.copy()) for frame in frames[:PACKETS_STEPS]]
    for sample in samples:
        sample.graph.remove_nodes_from([name for name in list(sample.graph) if name not in hosts])
    yield from _replay(samples, "packets", Baseline(limit_s=60))


def _replay(frames: list[Topology], model: str, baseline: Baseline) -> Iterator[Row]:
    topology, script = from_series(frames, INTERVAL_S)
    plan = Plan(topology, OPENING_COST, model=model, script=script)
    what = f"Seattle, {len(topology.graph)} hosts and {len(frames)} steps in `{model}` at opening cost {OPENING_COST:g}"
    for variant, changes in list(VARIANTS.items())[: None if model == "rounds" else 1]:
        run = replace(plan, **changes)
        outcome = Simulation(run, baseline=baseline).run()
        timeline, last = outcome.timeline, outcome.timeline.samples[-1]
        target, met = "replays, and the invariant holds", outcome.invariant_holds
        if model == "packets":
            target = f"at most {PACKETS_COST:,} and {PACKETS_CHANGES} role changes"
            met &= timeline.mean("cost") <= PACKETS_COST and last.role_changes <= PACKETS_CHANGES
        elif run.makes_moves:
            target = "under half of Mettu-Plaxton's role changes, at no higher cost"
            met &= 2 * last.role_changes < last.recomputed_role_changes
            met &= timeline.mean("cost") <= timeline.mean("recomputed_cost")
        yield Row(f"{what}: {variant}", _figures(timeline, "cost", last.role_changes), target, met)
    figures = _figures(timeline, "recomputed_cost", last.recomputed_role_changes)
    yield Row(f"{what}: Mettu-Plaxton at every step", figures)


def _figures(timeline: Timeline, of: str, role_changes: int) -> str:
    cost, optimum = timeline.mean(of), timeline.mean_optimum()
    ratio = f"{cost / optimum:.2f}" if optimum else f"at most {cost / timeline.mean('lower_bound'):.2f}"
    return f"mean cost {cost:,.0f} ({ratio} × optimum), {role_changes} role changes"
