"""Everything that decides what the simulated nodes do."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..protocol.settings import Settings
from ..topology.model import Topology
from .dynamics.script import Script

Progress = Callable[[str, float | None], None]  # what is being done, and the share of it that is done, if known


def no_progress(stage: str, share: float | None) -> None:
    pass


@dataclass(frozen=True)
class Plan:
    topology: Topology
    opening_cost: float = Settings.opening_cost
    demand: float = Settings.demand
    opening_costs: Mapping[str, float] = field(default_factory=dict)  # of the nodes that have their own
    demands: Mapping[str, float] = field(default_factory=dict)
    profile: str = Settings.profile
    model: str = "packets"
    seed: int = 0
    loss: float = 0.0
    jitter: float = 0.0
    script: Script | None = None
    trace_cold_start: bool = False  # as the timeline, where there is no script

    @property
    def direct(self) -> bool:
        """On a routed network a real client reaches its head directly. The round model needs a metric."""
        return self.topology.routed and self.model == "packets"
