"""`--model packets`: the daemon's own node and wire format, in virtual time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx

from ...audit import audit
from ...election.cost import node_cost
from ...errors import InputError
from ...protocol.events import Changed, Event
from ...protocol.node import Node
from ...protocol.settings import Settings
from ...protocol.status import Status
from ...text import count
from ..network import SETTLE_STEP_S, Network
from ..outcome import Measured, NodeResult
from ..plan import Plan, Progress
from ..scenario import Step
from ..trace import Trace
from ..world import World
from .base import Ending

MAX_NODES = 2_000  # limited because the final audit computes the distance of every pair
# How long to wait for the nodes to settle. It is long because nearby heads open and close one at a time.
SETTLE_LIMIT_S = 600.0
WATCH_STEP_S = 0.1  # the resolution of a scenario's timeline


class PacketsModel:
    """Runs real nodes on a simulated `Network`. It implements `Target`, so scenario steps apply to it directly."""

    unit = "s"

    def __init__(self, plan: Plan, world: World, trace: Trace, progress: Progress) -> None:
        if len(world.graph) > MAX_NODES:
            raise InputError(f"{len(world.graph):,} nodes need --model rounds; packets takes up to {MAX_NODES:,}")
        self._plan = plan
        self._world = world
        self._trace = trace
        self._progress = progress
        self._routed = plan.topology.routed
        self._network = Network(world.graph, routed=self._routed, seed=plan.seed, loss=plan.loss, jitter=plan.jitter)
        self._network.on_event = self._note
        self._network.on_role_change = self._note_role_change
        self.set_rtt = self._network.set_rtt
        self.cut = self._network.cut
        self.heal = self._network.heal
        self._heads: dict[str, str | None] = {}  # the head that each live node believes it has
        # The head that gets each node's traffic; may differ from `_heads` in a hand-over.
        self._using: dict[str, str | None] = {}
        self._cost: float | None = None
        self._origin_s = 0.0
        self._settled_after_s: float | None = None
        self._at_rest: bool | None = None  # whether the nodes have settled; None if unchecked since the last step
        for name in sorted(world.graph):
            self.start(name)

    def start(self, name: str) -> None:
        self._heads[name] = self._using[name] = None
        world, plan = self._world, self._plan
        settings = Settings(
            name,
            profile=plan.profile,
            opening_cost=world.opening_costs[name],
            demand=world.demands[name],
            distance="direct" if plan.elects_directly else "path",
            moves=plan.moves,
            max_clients=world.max_clients[name],
            service_check="all" if plan.models_services else "off",
            warm_standby=plan.warm_standby,
            awaits_ready=plan.start_up_s > 0,
            zone=plan.zones.get(name),
            cross_zone=plan.cross_zone,
        )
        self._network.hosts[name].service_start_s = plan.start_up_s
        self._network.start(settings)

    def crash(self, name: str) -> None:
        del self._heads[name]
        self._network.crash(name)

    def restart(self, name: str) -> None:
        self._network.restart(name)

    def kill_service(self, name: str) -> None:
        self._network.kill_service(name)

    def set_opening_cost(self, name: str, opening_cost: float) -> None:
        if name in self._heads:
            self._network.reconfigure(name, opening_cost=opening_cost)

    def set_demand(self, name: str, demand: float) -> None:
        if name in self._heads:
            self._network.reconfigure(name, demand=demand)

    @property
    def role_changes(self) -> int:
        return self._network.role_changes

    def cold_start(self) -> Iterator[float]:
        network = self._network
        settled = False
        while not settled and network.now < SETTLE_LIMIT_S:
            settled = network.settle(SETTLE_STEP_S)
            # Report counts and no percentage, because the number of moves still to come is unknown.
            roles = f"{count(self.count_heads(), 'head')} after {count(network.role_changes, 'role change')}"
            self._progress(f"cold start, {self._plan.profile}: {network.now:.0f} s simulated, {roles}", None)
            yield network.now
        if settled:
            self._settled_after_s = round(network.changes[-1][0], 6) if network.changes else 0.0
        self._origin_s = network.now
        self._at_rest = settled
        network.load = self._plan.load and replace(self._plan.load, since=network.now)

    def advance(self, to_s: float) -> Iterator[float]:
        if self._plan.load:
            self._at_rest = None
        while self._network.now < self._origin_s + to_s:
            self._network.run_until(min(self._network.now + WATCH_STEP_S, self._origin_s + to_s))
            yield self._network.now - self._origin_s

    def apply(self, steps: Sequence[Step]) -> None:
        self._cost = self._at_rest = None
        for step in steps:
            step.apply(self)

    def count_heads(self) -> int:
        return sum(head == name for name, head in self._heads.items())

    def cost(self) -> float:
        if self._plan.models_services:
            hosts = self._network.hosts
            now = self._network.now
            used = (self._using.get(name) for name in self._heads)
            if not all(head is None or hosts[head].service.serves(now, remote=True) for head in used):
                return math.inf
        if self._cost is None:
            world = self._world
            distances = world.distances_to(self._heads)
            self._cost = math.fsum(
                node_cost(head == name, world.opening_costs[name], world.demands[name], distances.get(name, math.inf))
                for name, head in self._heads.items()
            )
        return self._cost

    def finish(self) -> Ending:
        network = self._network
        settled = network.settle(SETTLE_LIMIT_S) if self._at_rest is None else self._at_rest
        statuses = sorted(network.statuses(), key=lambda status: status.name)
        distances = self._world.distances_to(self._heads)
        nodes = [
            NodeResult(s.name, s.role, s.radius_ms, self._heads[s.name], distances.get(s.name, math.inf), len(s.view))
            for s in statuses
        ]
        return Ending(
            nodes,
            audit(statuses),
            settled,
            self._settled_after_s,
            caveat=_shortfall(statuses, self._world.live_graph(), self._routed),
            measured=_measured(statuses),
            bytes_sent=network.sent_bytes,
            datagrams_sent=network.sent_datagrams,
            simulated_s=round(network.now, 6),
        )

    def _note(self, name: str, event: Event) -> None:
        if isinstance(event, Changed):
            head = event.serving or event.head
            self._using[name] = event.head.name if event.head else None
            self._heads[name] = head.name if head else None
            self._cost = None

    def _note_role_change(self, node: Node, change: Changed) -> None:
        status = node.status(self._network.now)
        time = self._network.now - self._origin_s
        self._trace.note(time, None, status.name, change.role, status.radius_ms, change.reason)


def _shortfall(statuses: list[Status], true: nx.Graph[str], routed: bool) -> str | None:
    """Describe how the nodes' picture of the network is incomplete, or return None if it is complete.

    `audit` cannot detect this: if the nodes lost every link, each would be a head, and the invariant would still hold.
    """
    if cut_short := sum(status.at_horizon for status in statuses):
        return f"{count(cut_short, 'node')} would have to hear past the horizon, {Settings.horizon_ms:,.0f} ms"
    known: nx.Graph[str] = nx.Graph()
    known.add_nodes_from(true)
    known.add_edges_from((s.name, link.name) for s in statuses for link in s.neighbours if link.up)
    if routed:
        parts, true_parts = nx.number_connected_components(known), nx.number_connected_components(true)
        return f"the nodes form {parts} separate groups, not {true_parts}" if parts > true_parts else None
    down = sum(not known.has_edge(a, b) for a, b in true.edges)
    return f"the nodes could not use {down} of the {len(true.edges)} links" if down else None


def _measured(statuses: list[Status]) -> Measured:
    bounds = [status.lower_bound for status in statuses if status.lower_bound is not None]
    cost = math.fsum(math.inf if status.cost is None else status.cost for status in statuses)
    return Measured(cost, math.fsum(bounds) if len(bounds) == len(statuses) else None)
