"""Every kind of change in one form: batches of steps, in order of time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from ..scenario import KillService, Step

Batch = tuple[float, Sequence[Step]]

AFTERMATH_S = 20.0  # watched after a scenario's last step: twice what a node takes to follow a change of latency


@dataclass(frozen=True)
class Script:
    kind: str
    batches: Callable[[], Iterable[Batch]]  # made afresh for each run, so that a long film is never held whole
    end_s: float
    framed: bool  # each batch is a frame, judged just before the next; otherwise every moment is judged
    last_positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    kills_services: bool = False


def from_scenario(steps: Sequence[Step]) -> Script:
    batches = [(at_s, list(batch)) for at_s, batch in groupby(steps, key=lambda step: step.at_s)]
    kills = any(isinstance(step, KillService) for step in steps)
    return Script("scenario", lambda: batches, steps[-1].at_s + AFTERMATH_S, framed=False, kills_services=kills)


def steady(kind: str, duration_s: float) -> Script:
    """Watch a network in which no step is taken."""
    return Script(kind, list, duration_s, framed=False)
