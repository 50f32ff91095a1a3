"""`Plan`, the full input of one simulation: the network, the nodes' settings, and the changes to play."""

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
    opening_costs: Mapping[str, float] = field(default_factory=dict)  # per-node overrides of `opening_cost`
    demands: Mapping[str, float] = field(default_factory=dict)
    profile: str = Settings.profile
    model: str = "packets"
    seed: int = 0
    loss: float = 0.0
    jitter: float = 0.0
    script: Script | None = None
    sample_cold_start: bool = False  # record a timeline of the cold start, if there is no script
    moves: bool = True  # allow priced moves; the paper's profile ignores this
    distance: str = "auto"  # the distances that the election uses: one of DISTANCES
    max_clients: int | None = None
    capacities: Mapping[str, int | None] = field(default_factory=dict)  # per-node overrides of `max_clients`
    load: Load | None = None  # congestion on the heads, which begins when the cold start ends
    warm_standby: bool = False
    start_up_s: float = 0.0  # how long a head's service takes to start
    zones: Mapping[str, str] = field(default_factory=dict)  # node -> zone, for the nodes that have one
    cross_zone: CrossZone = Settings.cross_zone

    @property
    def models_services(self) -> bool:
        """Whether nodes run a service check. A head whose service is down then serves nobody."""
        return self.warm_standby or self.start_up_s > 0 or bool(self.script and self.script.kills_services)

    @property
    def direct(self) -> bool:
        """Whether costs use direct round trips. They do on a routed network, except in the round model."""
        return self.topology.routed and self.model == "packets"

    @property
    def capacitated(self) -> bool:
        return any(self.capacities.get(name, self.max_clients) is not None for name in self.topology.graph)

    @property
    def makes_moves(self) -> bool:
        return self.moves and self.profile != "paper"

    @property
    def elects_directly(self) -> bool:
        """Whether the election, and not only the cost, uses direct round trips. `auto` works as in a daemon."""
        return self.direct and (self.distance == "direct" or (self.distance == "auto" and self.profile != "paper"))
