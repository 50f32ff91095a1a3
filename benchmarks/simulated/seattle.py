"""The Seattle series: round trips among 99 personal devices, measured 60 times.

The round model replays it all. In `packets` every step moves most round trips of every node, so only a sample of the
hosts and the first steps fit in a benchmark. Those nodes go by direct round trips.
"""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from overlay.sim.baseline import Baseline
from overlay.sim.dynamics import from_series
from overlay.sim.outcome import Timeline
from overlay.sim.plan import Plan
from overlay.sim.simulation import Simulation
from overlay.topology.model import Topology
from overlay.topology.series import load_series
from support.data import DATA

from ..table import Row

OPENING_COST = 500.0
INTERVAL_S = 15.0
PACKETS_STEPS = 20
PACKETS_HOSTS = 30
PACKETS_COST, PACKETS_CHANGES = 4860, 30


def measure() -> Iterator[Row]:
    if not (DATA / "seattle").is_dir():
        yield Row("the Seattle series", "not measured: set OVERLAYD_DATA to the folder of public data")
        return
    frames = load_series(DATA / "seattle", unit="s")
    yield from _replay(frames, "rounds")
    yield from in_packets(frames)


def in_packets(frames: list[Topology]) -> Iterator[Row]:
    hosts = set(Random(0).sample(sorted(frames[0].graph), PACKETS_HOSTS))
    samples = [replace(frame, graph=frame.graph.copy()) for frame in frames[:PACKETS_STEPS]]
    for sample in samples:
        sample.graph.remove_nodes_from([name for name in list(sample.graph) if name not in hosts])
    yield from _replay(samples, "packets")


def _replay(frames: list[Topology], model: str) -> Iterator[Row]:
    topology, script = from_series(frames, INTERVAL_S)
    plan = Plan(topology, OPENING_COST, model=model, script=script)
    what = f"Seattle, {len(topology.graph)} hosts and {len(frames)} steps in `{model}` at opening cost {OPENING_COST:g}"
    outcome = Simulation(plan, baseline=Baseline()).run()
    timeline, last = outcome.timeline, outcome.timeline.samples[-1]
    if model == "packets":
        target = f"at most {PACKETS_COST:,} and {PACKETS_CHANGES} role changes"
        met = timeline.mean("cost") <= PACKETS_COST and last.role_changes <= PACKETS_CHANGES
    else:
        target = "under half of Mettu-Plaxton's role changes, at no higher cost"
        met = 2 * last.role_changes < last.recomputed_role_changes
        met &= timeline.mean("cost") <= timeline.mean("recomputed_cost")
    figures = _figures(timeline, "cost", last.role_changes)
    yield Row(f"{what}: overlayd", figures, target, met and outcome.invariant_holds)
    figures = _figures(timeline, "recomputed_cost", last.recomputed_role_changes)
    yield Row(f"{what}: Mettu-Plaxton at every step", figures)


def _figures(timeline: Timeline, of: str, role_changes: int) -> str:
    return f"mean cost {timeline.mean(of):,.0f}, {role_changes} role changes"
