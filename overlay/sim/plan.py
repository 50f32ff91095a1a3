"""Everything that decides what the simulated nodes do."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..election.zones import CrossZone
from ..protocol.settings import Settings
from ..topology.model import Topology
from .dynamics import Script
from .host import Load

DISTANCES = ("auto", "direct", "path")

# A progress callback takes the name of a stage, with any details after a colon, and the share that is done, if known.
Progress = Callable[[str, float | None], None]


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
    sample_cold_start: bool = False  # without a script, the timeline is that of the cold start
    moves: bool = True  # priced moves, which the paper's profile never makes
    distance: str = "auto"  # what the election goes by: one of DISTANCES
    max_clients: int | None = None
    capacities: Mapping[str, int | None] = field(default_factory=dict)  # of the nodes that have their own
    load: Load | None = None  # begins when the cold start ends
    warm_standby: bool = False
    start_up_s: float = 0.0  # how long a head's service takes to start
    zones: Mapping[str, str] = field(default_factory=dict)  # of the nodes that have one
    cross_zone: CrossZone = Settings.cross_zone

    @property
    def models_services(self) -> bool:
        """Whether nodes run a service check. A head whose service is down then serves nobody."""
        return self.warm_standby or self.start_up_s > 0 or bool(self.script and self.script.kills_services)

    @property
    def direct(self) -> bool:
        """Whether costs go by direct round trips, as on a routed network. The round model needs shortest paths."""
        return self.topology.routed and self.model == "packets"

    @property
    def capacitated(self) -> bool:
        return any(self.capacities.get(name, self.max_clients) is not None for name in self.topology.graph)

    @property
    def makes_moves(self) -> bool:
        return self.moves and self.profile != "paper"

    @property
    def elects_directly(self) -> bool:
        """Whether the election too goes by direct round trips. The daemon's `auto` decides in the same way."""
        return self.direct and (self.distance == "direct" or (self.distance == "auto" and self.profile != "paper"))
