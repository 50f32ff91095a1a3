"""One simulation: a cold start, then the script of changes if there is one, then the final check."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import networkx as nx

from ..topology.model import Topology
from .baseline import Baseline
from .dynamics import Script
from .models.base import Model
from .models.packets import PacketsModel
from .models.rounds import RoundsModel
from .outcome import Happening, Outcome, Sample, Timeline
from .plan import Plan, Progress, no_progress
from .scenario import Step
from .trace import Trace, touched_nodes
from .world import World

MAX_STEPS_NAMED = 3  # the most steps to list when describing the cause of an event
MODELS: dict[str, Callable[[Plan, World, Trace, Progress], Model]] = {"packets": PacketsModel, "rounds": RoundsModel}


class Simulation:
    def __init__(self, plan: Plan, progress: Progress = no_progress, baseline: Baseline | None = None) -> None:
        self._plan = plan
        self._progress = progress
        self._world = World(plan)
        self.trace = Trace()
        self._model = MODELS[plan.model](plan, self._world, self.trace, progress)
        self._baseline = baseline or Baseline()
        self._samples: list[Sample] = []
        self._role_changes_before = 0

    def run(self) -> Outcome:
        # Solve first, so that a problem too large for the solver is refused before the long simulation.
        self._baseline.at(self._world)
        plan = self._plan
        timeline = None
        if plan.sample_cold_start and not plan.script:
            timeline = self._sample_cold_start()
        else:
            self.cold_start()
        if plan.script:
            timeline = self._play(plan.script)
        return self._outcome(timeline)

    def cold_start(self) -> int:
        """Run the cold start, and return the number of heads."""
        for _ in self._model.cold_start():
            pass
        return self._model.count_heads()

    def last_topology(self) -> Topology:
        graph = self._world.uncut_graph()
        if self._plan.script:
            last = {position.name: (position.x, position.y) for position in self._plan.script.positions}
            nx.set_node_attributes(graph, last, "pos")
        return replace(self._plan.topology, graph=graph)

    def _sample_cold_start(self) -> Timeline:
        time = 0.0
        self._sample(time)
        for time in self._model.cold_start():
            self._sample(time, if_changed=True)
        self._sample(time)
        return Timeline("cold start", self._model.unit, framed=False, samples=tuple(self._samples))

    def _play(self, script: Script) -> Timeline:
        self._role_changes_before = self._model.role_changes
        happenings: list[Happening] = []
        self._sample(0.0)
        if self._plan.load:
            self.trace.begin_event("the load begins")
        for at_s, steps in script.batches():
            self._advance(script, at_s)
            self._take(steps, f"a step of the {script.kind}" if script.framed else _described(steps))
            if not script.framed:
                happenings += [Happening(at_s, str(step)) for step in steps]
                self._sample(at_s)
        self._advance(script, script.end_s)
        self._sample(script.end_s)
        return Timeline(script.kind, "s", script.framed, tuple(self._samples), tuple(happenings))

    def _take(self, steps: Sequence[Step], cause: str) -> None:
        world = self._world
        before = world.problem
        origins = touched_nodes(steps, world)
        world.take(steps)
        self.trace.begin_event(cause, origins, [before, world.problem])
        self._model.apply(steps)

    def _advance(self, script: Script, to_s: float) -> None:
        for time_s in self._model.advance(to_s):
            self._progress(f"{script.kind}, {self._plan.profile}", time_s / script.end_s)
            if not script.framed:
                self._sample(time_s, if_changed=True)
        if script.framed:
            self._sample(to_s)

    def _sample(self, time: float, *, if_changed: bool = False) -> None:
        reference = self._baseline.at(self._world)
        sample = Sample(
            time=round(time, 6),
            heads=self._model.count_heads(),
            cost=self._model.cost(),
            lower_bound=reference.lower_bound,
            optimum=reference.optimum,
            role_changes=self._model.role_changes - self._role_changes_before,
            recomputed_cost=reference.recomputed_cost,
            recomputed_role_changes=reference.recomputed_role_changes,
        )
        last = self._samples[-1] if self._samples else None
        if last is None or sample != (replace(last, time=sample.time) if if_changed else last):
            self._samples.append(sample)

    def _outcome(self, timeline: Timeline | None) -> Outcome:
        self._progress("checking the invariant", None)
        plan = self._plan
        ending = self._model.finish()
        reference = self._baseline.at(self._world)
        solved = reference.solved
        return Outcome(
            topology=plan.topology.name,
            model=plan.model,
            profile=plan.profile,
            seed=plan.seed,
            opening_cost=plan.opening_cost,
            distances="direct" if plan.direct else "shortest path",
            distance="direct" if plan.elects_directly else "path",
            moves=plan.makes_moves,
            capacitated=plan.capacitated,
            heads=tuple(node.name for node in ending.nodes if node.role == "head"),
            cost=self._model.cost(),
            lower_bound=reference.lower_bound,
            optimum=reference.optimum,
            optimum_between=(solved.lower_bound, solved.cost) if solved and not solved.proven else None,
            measured=ending.measured,
            invariant_holds=not ending.violations,
            violations=tuple(ending.violations),
            caveat=ending.caveat,
            settled=ending.settled,
            settled_after_s=ending.settled_after_s,
            rounds=ending.rounds,
            role_changes=self._model.role_changes,
            bytes_sent=ending.bytes_sent,
            datagrams_sent=ending.datagrams_sent,
            simulated_s=ending.simulated_s,
            nodes=tuple(replace(node, zone=plan.zones.get(node.name)) for node in ending.nodes),
            down=tuple(sorted(self._world.down)),
            timeline=timeline,
            cross_zone=plan.cross_zone if plan.zones else None,
        )


def _described(steps: Sequence[Step]) -> str:
    named = "; ".join(map(str, steps[:MAX_STEPS_NAMED]))
    return named if len(steps) <= MAX_STEPS_NAMED else f"{named}; and {len(steps) - MAX_STEPS_NAMED:,} more"
