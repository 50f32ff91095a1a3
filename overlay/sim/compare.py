"""Compare both election profiles with central Mettu-Plaxton and the optimum, on one network."""

from __future__ import annotations

from dataclasses import replace

from ..election.profiles import PROFILES, TUNED
from .baseline import Baseline
from .outcome import Method, Outcome
from .plan import Plan, Progress
from .simulation import Simulation


def compare(plan: Plan, outcome: Outcome, baseline: Baseline, progress: Progress) -> Outcome:
    """Return `outcome` with the comparison added. `outcome` and `baseline` must come from a run of `plan`."""

    def run(profile: str, moves: bool) -> Method:
        other = replace(plan, profile=profile, moves=moves, distance=outcome.distance)
        same = (profile, other.makes_moves) == (plan.profile, plan.makes_moves)
        return _profile_row(outcome if same else Simulation(other, progress, baseline).run())

    rows = [run(name, plan.moves) for name in PROFILES]
    without_moves = replace(run(TUNED.name, False), method="tuned, no moves") if plan.moves else None
    last = baseline.references[-1]
    timeline = outcome.timeline if plan.script else None
    rows.append(
        Method(
            "Mettu-Plaxton, no capacities" if plan.capacitated else "Mettu-Plaxton",
            tuple(sorted(last.recomputed_heads)),
            last.recomputed_cost,
            timeline.mean("recomputed_cost") if timeline else None,
            last.recomputed_role_changes if timeline else None,
        )
    )
    if last.solved:
        mean_cost = timeline.mean_optimum() if timeline else None
        name = "optimum" if last.solved.proven else "best found in time"
        rows.append(Method(name, tuple(sorted(last.solved.heads)), last.solved.cost, mean_cost))
    return replace(outcome, comparison=tuple(rows), without_moves=without_moves)


def _profile_row(outcome: Outcome) -> Method:
    timeline = outcome.timeline if outcome.timeline and outcome.timeline.of != "cold start" else None
    return Method(
        outcome.profile,
        outcome.heads,
        outcome.cost,
        timeline.mean("cost") if timeline else None,
        timeline.samples[-1].role_changes if timeline else outcome.role_changes,
        outcome.settled_after_s,
        outcome.bytes_sent,
    )
