"""What a simulation found. An `Outcome` is the output of `--json`, in which infinity becomes null."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ..protocol.status import Role


@dataclass(frozen=True)
class NodeResult:
    name: str
    role: Role
    radius_ms: float | None  # None if the node may not be a head
    head: str | None
    distance_ms: float  # the true distance to the head; infinite if the head is dead or out of reach
    view_size: int
    zone: str | None = None


@dataclass(frozen=True)
class Sample:
    """One point of the timeline. Role changes are counted from the timeline's first point."""

    time: float
    heads: int
    cost: float
    lower_bound: float
    optimum: float | None
    role_changes: int
    recomputed_cost: float  # for comparison: the cost if the central Mettu-Plaxton algorithm is rerun at every change
    recomputed_role_changes: int


@dataclass(frozen=True)
class Happening:
    time: float
    what: str


@dataclass(frozen=True)
class Timeline:
    of: str  # what the timeline covers: "cold start", "scenario", "series", "way-points" or "load"
    unit: str  # the unit of `time`: "s" or "rounds"
    framed: bool  # true: there is one sample per step of the network; false: a sample holds until the next one
    samples: tuple[Sample, ...]
    steps: tuple[Happening, ...] = ()  # the scenario's steps, if there is a scenario

    def mean(self, of: Literal["cost", "recomputed_cost", "lower_bound"]) -> float:
        """The mean of a figure over the time for which that figure is finite."""
        return _finite_mean((getattr(at, of), weight) for at, weight in self._weighted())

    def mean_optimum(self) -> float | None:
        """The mean of the optimum over time, or None unless it was proven in every sample."""
        proven = [(at.optimum, weight) for at, weight in self._weighted() if at.optimum is not None]
        return _finite_mean(proven) if len(proven) == len(self._weighted()) else None

    def unserved(self) -> float:
        """Return how long some client had no live head. If the timeline is `framed`, return a number of samples."""
        return math.fsum(weight for at, weight in self._weighted() if math.isinf(at.cost))

    def _weighted(self) -> list[tuple[Sample, float]]:
        if self.framed:
            return [(at, 1.0) for at in self.samples]
        return [(at, later.time - at.time) for at, later in pairwise(self.samples)]


def _finite_mean(weighted: Iterable[tuple[float, float]]) -> float:
    finite = [(value, weight) for value, weight in weighted if math.isfinite(value)]
    total = math.fsum(weight for _, weight in finite)
    return math.fsum(value * weight for value, weight in finite) / total if total else math.inf


@dataclass(frozen=True)
class Measured:
    """The cost and the bound as the nodes themselves report them, summed as Prometheus would sum them."""

    cost: float
    lower_bound: float | None  # None while some node's view is incomplete


@dataclass(frozen=True)
class Method:
    """One row of a comparison: how one method of choosing heads did on the network's final state."""

    method: str
    heads: tuple[str, ...]
    cost: float
    mean_cost: float | None = None  # the mean over the timeline; None unless the network changes
    role_changes: int | None = None  # counted along the timeline if the network changes, else in the cold start
    settled_after_s: float | None = None
    bytes_sent: int | None = None


@dataclass(frozen=True, kw_only=True)
class Outcome:
    topology: str
    model: str
    profile: str
    seed: int
    opening_cost: float  # the opening cost of every node that has none of its own
    distances: str  # the distances used for the cost, the bound and the optimum: "shortest path" or "direct"
    distance: str  # the distances that the election uses: "path" or "direct"
    moves: bool
    capacitated: bool  # some node has a client limit; the optimum respects it, and Mettu-Plaxton does not
    heads: tuple[str, ...]
    cost: float
    lower_bound: float
    optimum: float | None = None  # None unless the solver proved it
    optimum_between: tuple[float, float] | None = None  # bounds on the optimum, if the solver ran out of time
    measured: Measured | None
    invariant_holds: bool
    violations: tuple[str, ...]
    caveat: str | None  # a warning if the nodes did not see the whole network; the invariant may hold even then
    settled: bool  # true if the election had finished at every node when the run ended
    settled_after_s: float | None  # the length of the cold start
    rounds: int | None  # the length of the cold start in the round model
    role_changes: int  # the total for the run, including the cold start
    bytes_sent: int | None  # counts UDP payload only
    datagrams_sent: int | None
    simulated_s: float | None
    nodes: tuple[NodeResult, ...]
    down: tuple[str, ...]  # the nodes that are down at the end; they are not in `nodes`
    timeline: Timeline | None = None
    comparison: tuple[Method, ...] | None = None
    without_moves: Method | None = None  # in a comparison, the `tuned` profile run without priced moves
    # The value of --cross-zone, or None if no node has a zone. A number is a penalty in ms between zones, and is
    # already included in the reported distances.
    cross_zone: str | float | None = None

    def clusters(self) -> dict[str, list[NodeResult]]:
        """Map each head to its nodes, including itself. The largest group comes first."""
        members: dict[str, list[NodeResult]] = {head: [] for head in self.heads}
        for node in self.nodes:
            if node.head in members:
                members[node.head].append(node)
        return dict(sorted(members.items(), key=lambda item: (-len(item[1]), item[0])))

    def headless(self) -> list[str]:
        heads = set(self.heads)
        return [node.name for node in self.nodes if node.head not in heads]
