"""One run of the simulator, and the cost of any choice of heads on the same network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError
from ..report import words
from ..sim.baseline import Baseline
from ..sim.compare import compare as compare_methods
from ..sim.dynamics import Position
from ..sim.head_count import opening_cost_for
from ..sim.outcome import Outcome
from ..sim.plan import Plan, Progress, no_progress
from ..sim.simulation import Simulation
from ..sim.trace import RoleChange
from ..sim.world import World
from ..solvers.optimum import DEFAULT_TIME_LIMIT_S
from ..topology.model import Topology
from ..topology.names import NameIndex
from .options import Options, read_options
from .planning import Source, make_plan, notices_of

# Warn that the latency matrix misled the election if the true cost is more than this many times the cost that the nodes
# themselves report.
MISLED = 1.5


@dataclass(frozen=True, kw_only=True, repr=False)
class Run(Outcome):
    """The result of `simulate`. It has an attribute for each key of `overlayd simulate --json`, plus those below."""

    trace: tuple[RoleChange, ...]
    positions: tuple[Position, ...]  # where each moving node was at each sample of the timeline
    notices: tuple[str, ...]  # what the command would print on standard error
    network: Topology = field(compare=False)  # the network as it was at the end of the run

    def __repr__(self) -> str:
        return f"<Run of {words.headline(self)}, cost {words.number(self.cost)}>"


def simulate(
    topology: Source,
    *,
    compare: bool = False,
    timeline: bool = False,
    progress: Progress = no_progress,
    on_notice: Callable[[str], None] = lambda notice: None,
    **options: Any,
) -> Run:
    """Run the election on a network, in virtual time. This prints nothing, and raises InputError for bad input.

    `topology` is a path, a list of paths, `topohub:NAME`, `waypoints:N`, a networkx graph or a loaded `Topology`. The
    options are the flags of `overlayd simulate` with `_` for `-`, such as `opening_cost=20` and `model="rounds"`.

    With `timeline`, a network that does not change gets a timeline of its cold start, and the optimum is solved if
    possible. `progress` is called with a stage and the fraction of it that is done, or None. `on_notice` is called with
    each of the run's notices as it arises.
    """
    checked = read_options(options)
    if not (checked.optimum or compare or timeline):
        checked.refuse(["time_limit"], "needs --optimum, --compare or --report")
    plan = replace(make_plan(topology, checked), sample_cold_start=timeline)
    early = tuple(notices_of(plan))
    for notice in early:
        on_notice(notice)
    run = run_plan(plan, checked, compare=compare, progress=progress)
    for notice in run.notices:
        on_notice(notice)
    return replace(run, notices=early + run.notices)


def score(topology: Source, heads: Iterable[object], **options: Any) -> float:
    """Return the cost of `heads`, with each client at its nearest head. It is infinite if a client is left unserved.

    The topology and the options are those of `simulate`. A network that changes is scored as it is at the end.
    """
    plan = make_plan(topology, read_options(options))
    world = World(plan)
    for _, steps in plan.script.batches() if plan.script else ():
        world.take(steps)
    index = NameIndex(world.graph)
    names = {index.find(str(head)) for head in ([heads] if isinstance(heads, str) else heads)}
    if down := sorted(names & world.down):
        raise InputError(f"{down[0]!r} is down at the end of the scenario, and so cannot be a head")
    if not world.problem.capacities:
        return world.problem.cost(names)
    from ..solvers.capacitated import seated_cost  # imported late, because it needs scipy

    return seated_cost(world.problem, names)


def run_plan(plan: Plan, options: Options, *, compare: bool = False, progress: Progress = no_progress) -> Run:
    """Run a plan. The result has only the notices from the run itself, not those from reading the files."""
    if options.heads is not None:
        plan = replace(plan, opening_cost=opening_cost_for(options.heads, plan, progress))
    wants_optimum = options.optimum or compare or plan.sample_cold_start
    limit_s = (options.time_limit or DEFAULT_TIME_LIMIT_S) if wants_optimum else None
    # If the solver refuses the problem, fail only under --optimum. A timeline or a comparison can go on with just the
    # lower bound.
    baseline = Baseline(limit_s, progress, insist=options.optimum)
    simulation = Simulation(plan, progress, baseline)
    outcome = simulation.run()
    if compare:
        outcome = compare_methods(plan, outcome, baseline, progress)
    return Run(
        **vars(outcome),
        trace=tuple(simulation.trace.changes),
        positions=plan.script.positions if plan.script else (),
        notices=(*baseline.notices(), *_about_outcome(outcome, options.heads)),
        network=simulation.last_topology(),
    )


def _about_outcome(outcome: Outcome, heads_wanted: int | None) -> Iterator[str]:
    if heads_wanted is not None:
        yield f"--opening-cost {outcome.opening_cost:g} came nearest to --heads {heads_wanted}"
    by_paths = (outcome.distance, outcome.distances) == ("path", "direct")
    if by_paths and outcome.measured and outcome.cost > MISLED * outcome.measured.cost:
        yield (
            f"by their own paths the nodes count a cost of only {words.number(outcome.measured.cost)}: the matrix has "
            "detours far shorter than its direct round trips, which mislead the election; look for values too small"
        )
    if not outcome.settled:
        yield "the nodes did not all come to rest, so the result is one moment of an election that goes on"
