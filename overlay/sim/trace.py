"""Record each role change of a run, with the last event before it and the node's distance from that event."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..protocol.status import Role
from ..solvers.distances import Found
from ..solvers.problem import Problem
from .scenario import Cut, Heal, SetRtt, Step
from .world import World


@dataclass(frozen=True, slots=True)
class RoleChange:
    time: float  # seconds since the cold start ended; during the cold start, seconds since the nodes started
    round: int | None  # the round number, which restarts at 1 after each event; None in the packets model
    node: str
    role: Role  # the new role
    radius_ms: float | None  # None if the node may not be a head
    reason: str
    event: int  # the number of the last event (such as a crash) before this change; 0 is the cold start
    cause: str  # a description of the event, such as "crash ams"
    origin: str | None  # of the nodes at which the event happened, the one nearest to `node`
    distance_ms: float | None  # the distance to `origin`


class Trace:
    """Collects a run's role changes. The simulation calls `begin_event`, and the model calls `note`."""

    def __init__(self) -> None:
        self.changes: list[RoleChange] = []
        self._event = 0
        self._cause = "cold start"
        self._origins: set[str] = set()
        self._problems: Sequence[Problem] = ()
        self._nearest: dict[str, Found] | None = None  # each node's nearest origin; computed on first use

    def begin_event(self, cause: str, origins: Iterable[str] = (), problems: Sequence[Problem] = ()) -> None:
        """Start a new event at the nodes `origins`.

        `problems` holds the network before and after the event. Both are needed, since a crash removes a node.
        """
        self._event += 1
        self._cause = cause
        self._origins = set(origins)
        self._problems = problems
        self._nearest = None

    def narrow_origins(self, origins: Iterable[str]) -> None:
        """Replace the current event's origins, when the model can locate the event more exactly."""
        self._origins = set(origins)

    def note(
        self, time: float, round_number: int | None, node: str, role: Role, radius_ms: float | None, reason: str
    ) -> None:
        if self._nearest is None:
            self._nearest = self._nearest_origins()
        distance_ms, origin = self._nearest.get(node, (None, None))
        change = RoleChange(
            time=round(time, 6),
            round=round_number,
            node=node,
            role=role,
            radius_ms=radius_ms,
            reason=reason,
            event=self._event,
            cause=self._cause,
            origin=origin,
            distance_ms=distance_ms,
        )
        self.changes.append(change)

    def _nearest_origins(self) -> dict[str, Found]:
        """Return each node's nearest origin, measured in the latest network that still contains that origin."""
        nearest: dict[str, Found] = {}
        origins = set(self._origins)
        for problem in reversed(self._problems):
            present = origins.intersection(problem.names)
            origins -= present
            for name, found in problem.paid.nearest(present).items():
                nearest[name] = min(found, nearest.get(name, found))
        return nearest


def touched_nodes(steps: Iterable[Step], world: World) -> set[str]:
    """Return the nodes that the steps will affect, ignoring a `SetRtt` that does not change the round trip."""
    touched = set()
    for step in steps:
        if not isinstance(step, SetRtt | Cut | Heal):
            touched.add(step.name)
        elif not isinstance(step, SetRtt) or step.rtt_ms != world.graph[step.a][step.b]["rtt_ms"]:
            touched.update((step.a, step.b))
    return touched
