"""A run for each combination of opening cost, profile and seed, in parallel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from statistics import fmean
from typing import Any, NamedTuple

from ..errors import InputError
from ..protocol.settings import check_costs
from ..sim.plan import Plan, Progress, no_progress
from .options import Options, read_option, read_options
from .planning import Source, check_direct, make_plan, notices_of, with_seed
from .runs import run_plan
from .workers import on_every_core, on_executor

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Row:
    """One run of a sweep. A run that failed has only its opening cost, profile, seed and error."""

    opening_cost: float | None  # None if the run failed while searching for the cost that gives --heads
    profile: str
    seed: int
    heads: int | None = None  # the number of heads
    cost: float | None = None
    lower_bound: float | None = None
    optimum: float | None = None  # None unless the optimum was asked for and the solver proved it
    role_changes: int | None = None  # the total for the run, including the cold start
    mean_rtt_ms: float | None = None  # the mean round trip from each live node to its head; heads count as 0
    max_rtt_ms: float | None = None
    mean_cost: float | None = None  # the mean over the timeline; None unless the network changes
    later_role_changes: int | None = None  # role changes after the cold start, if the network changes
    settled_after_s: float | None = None
    rounds: int | None = None
    bytes_sent: int | None = None
    invariant_holds: bool | None = None
    notice: str | None = None
    error: str | None = None


class _Combination(NamedTuple):
    opening_cost: float | None  # None under --heads, where the run searches for its own opening cost
    profile: str
    seed: int


def sweep(
    topology: Source,
    *,
    opening_cost: float | Iterable[float] | None = None,
    profile: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 1,
    executor: Executor | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
    on_notice: Callable[[str], None] = lambda notice: None,
    on_row: Callable[[Row], None] = lambda row: None,
    **options: Any,
) -> list[Row]:
    """Simulate each combination, and return a row for each: by opening cost, then by profile, then by seed.

    `seeds` is a list of seeds, or how many to take, counting from `seed`. The other arguments are those of `simulate`.
    Bad input raises InputError before any run. A run that fails gets a row with its `error`, and the others go on.

    The runs take a process on each core, or `jobs` processes. With an `executor` they go there, and the caller
    shuts it down. `on_row` is called with each row in order, as soon as all earlier rows are there.
    """
    if jobs is not None and (executor is not None or (jobs := read_option("jobs", jobs)) < 1):
        raise InputError("--jobs must be 1 or more, and does not go with an executor")
    costs = _values("opening_cost", opening_cost)
    profiles = _values("profile", Plan.profile if profile is None else profile)
    checked = read_options({**options, "opening_cost": costs[0], "profile": profiles[0]})
    all_seeds = _seeds(seeds, checked.seed)
    if len(costs) * len(profiles) * len(all_seeds) > MAX_RUNS:
        raise InputError(f"a sweep may have up to {MAX_RUNS:,} runs")
    plan = _plan_for_all(topology, checked, costs, profiles)
    for notice in dict.fromkeys(notice for name in profiles for notice in notices_of(replace(plan, profile=name))):
        on_notice(notice)

    if opening_cost is None and checked.heads is None:
        costs = [plan.opening_cost]
    combinations = [_Combination(*each) for each in product(costs, profiles, all_seeds)]
    tasks = [partial(_run, plan, checked, combination) for combination in combinations]
    rows: list[Row] = []
    early: dict[int, Row] = {}  # finished rows, held until all earlier rows are done
    progress(f"sweep: 0 of {len(tasks):,} runs", 0.0)
    with closing(on_every_core(tasks, jobs) if executor is None else on_executor(tasks, executor)) as finished:
        for done, (index, future) in enumerate(finished, 1):
            early[index] = _row_of(future, combinations[index])
            while len(rows) in early:
                rows.append(early.pop(len(rows)))
                on_row(rows[-1])
            progress(f"sweep: {done:,} of {len(tasks):,} runs", done / len(tasks))
    return rows


def _values(name: str, given: Any) -> list[Any]:
    """Parse an option given as one value, an iterable or comma-separated text into a list without repeats."""
    if given is None:
        return [None]
    if isinstance(given, str):
        given = given.split(",")
    values = islice(given, MAX_RUNS + 1) if isinstance(given, Iterable) else [given]
    if not (unique := list(dict.fromkeys(read_option(name, value) for value in values))):
        raise InputError(f"the list for {name} is empty")
    return unique


def _seeds(given: int | Iterable[int], first: int) -> list[int]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return _values("seeds", given)
    if not 1 <= (count := read_option("seeds", given)) <= MAX_RUNS:
        raise InputError(f"--seeds must be from 1 to {MAX_RUNS:,}, not {count}")
    return list(range(first, first + count))


def _plan_for_all(topology: Source, options: Options, costs: list[float | None], profiles: list[str]) -> Plan:
    """Build the plan that all runs share. Raise InputError for a cost or profile with which every run would fail."""
    if not options.optimum:
        options.refuse(["time_limit"], "needs --optimum")
    for cost in costs:
        check_costs(cost or 0.0, options.demand)
    plan = make_plan(topology, options)
    for profile in profiles:
        check_direct(replace(plan, profile=profile))
    return plan


def _run(plan: Plan, options: Options, combination: _Combination) -> Row:
    """Run one combination in a worker process. `plan` has all the data, so the worker reads no files."""
    plan = replace(with_seed(plan, options, combination.seed), profile=combination.profile)
    if combination.opening_cost is not None:
        plan = replace(plan, opening_cost=combination.opening_cost)
    run = run_plan(plan, options)
    distances_ms = [node.distance_ms for node in run.nodes]
    return Row(
        opening_cost=run.opening_cost,
        profile=run.profile,
        seed=run.seed,
        heads=len(run.heads),
        cost=run.cost,
        lower_bound=run.lower_bound,
        optimum=run.optimum,
        role_changes=run.role_changes,
        mean_rtt_ms=fmean(distances_ms) if distances_ms else None,
        max_rtt_ms=max(distances_ms, default=None),
        mean_cost=run.timeline.mean("cost") if run.timeline else None,
        later_role_changes=run.timeline.samples[-1].role_changes if run.timeline else None,
        settled_after_s=run.settled_after_s,
        rounds=run.rounds,
        bytes_sent=run.bytes_sent,
        invariant_holds=run.invariant_holds,
        notice="; ".join(filter(None, (run.caveat, *run.notices))) or None,
    )


def _row_of(future: Future[Row], combination: _Combination) -> Row:
    try:
        return future.result()
    except Exception as error:  # whatever went wrong in this run, the other rows are still wanted
        message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Row(*combination, error=message)
