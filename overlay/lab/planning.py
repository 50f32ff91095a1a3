"""From a topology and options to a `Plan`: read the files, and refuse the options that do not go together."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import networkx as nx

from ..errors import InputError
from ..protocol.settings import check_costs
from ..sim.dynamics import Script, from_scenario, from_series, from_waypoints, steady
from ..sim.plan import Plan
from ..sim.scenario_file import load_scenario
from ..topology.costs import NodeCosts, load_node_costs
from ..topology.load import load_topology
from ..topology.model import Topology
from ..topology.series import load_series
from .graphs import node_costs_of, topology_of
from .options import READING, Options

Source: TypeAlias = "str | Path | Sequence[str | Path] | nx.Graph[Any] | Topology"

WAYPOINTS = "waypoints:"
INTERVAL_S = 15.0  # the default time between steps; a node takes about 10 s to follow a change of latency
DURATION_S = 300.0
SPEED_MS_PER_S = 0.1
# Warn that the packets model will be slow on a routed network with more nodes than this.
SLOW_ROUTED_NODES = 150
SLOW_FILM_NODES = 30  # the same limit for a series of files or moving nodes, whose links all change at every step


def make_plan(source: Source, options: Options) -> Plan:
    if options.heads is not None:
        options.refuse(["opening_cost"], "is what --heads finds: give only one of them")
    if options.model == "rounds":
        needs_packets = ["loss", "jitter", "load", "warm_standby", "start_up"]
        options.refuse(needs_packets, "needs --model packets: the round model sends nothing")
    opening_cost = Plan.opening_cost if options.opening_cost is None else options.opening_cost
    check_costs(opening_cost, options.demand)
    topology, script = _network(source, options)
    notices = list(topology.notices)
    listed = _listed_nodes(source, topology, options, notices)
    zones = {name: own.zone for name, own in listed.items() if own.zone is not None}
    if not zones:
        options.refuse(["cross_zone"], "needs zones: give --nodes a file with the columns name,zone")
    limits = {name: own.max_clients for name, own in listed.items() if own.max_clients is not None}
    plan = Plan(
        replace(topology, notices=tuple(notices)),
        opening_cost,
        options.demand,
        opening_costs={name: own.opening_cost for name, own in listed.items() if own.opening_cost is not None},
        demands={name: own.demand for name, own in listed.items() if own.demand is not None},
        profile=options.profile,
        model=options.model,
        seed=options.seed,
        loss=options.loss or 0.0,
        jitter=options.jitter or 0.0,
        script=script,
        moves=options.moves,
        distance=options.distance,
        max_clients=options.max_clients,
        load=options.load,
        warm_standby=options.warm_standby,
        start_up_s=options.start_up or 0.0,
        capacities={name: None if most == math.inf else int(most) for name, most in limits.items()},
        zones=zones,
        cross_zone=Plan.cross_zone if options.cross_zone is None else options.cross_zone,
    )
    check_direct(plan)
    if plan.models_services and plan.model != "packets":
        raise InputError("kill-service needs --model packets: the round model has no services")
    return plan


def with_seed(plan: Plan, options: Options, seed: int) -> Plan:
    """Return the plan with another random seed. If the nodes move, their tracks are generated anew from that seed."""
    if seed != plan.seed and plan.script and plan.script.positions:
        topology, script = _moving_nodes(len(plan.topology.graph), replace(options, seed=seed))
        return replace(plan, seed=seed, topology=topology, script=script)
    return replace(plan, seed=seed)


def notices_of(plan: Plan) -> Iterator[str]:
    """Yield the notices to show before the run: how the files were read, and which distances the costs use."""
    yield from plan.topology.notices
    if plan.direct:
        what = "the election, cost," if plan.elects_directly else "they elect by paths, but cost,"
        yield f"a routed network: nodes join through one seed; {what} bound and optimum go by direct round trips"
        if len(plan.topology.graph) > (SLOW_FILM_NODES if plan.script and plan.script.framed else SLOW_ROUTED_NODES):
            yield "this takes minutes or more in the packets model; --model rounds takes seconds"
    elif plan.topology.routed:
        yield "the round model needs a metric, so cost, bound and optimum go by shortest paths"


def check_direct(plan: Plan) -> None:
    """Raise InputError if the plan elects by shortest paths but has an option that needs direct round trips."""
    if plan.elects_directly or not (plan.distance == "direct" or plan.capacitated or plan.warm_standby):
        return
    what = "--distance direct" if plan.distance == "direct" else "--max-clients"
    if plan.distance != "direct" and plan.max_clients is None:
        what = "max_clients in --nodes" if plan.capacitated else "--warm-standby"
    if not plan.topology.routed:
        raise InputError(f"{what} needs a matrix of round trips: on a list of links, clients are served along paths")
    if plan.model != "packets":
        raise InputError(f"{what} needs --model packets: the round model goes by shortest paths")
    raise InputError(f"{what} needs --distance direct: by paths, a head does not admit its clients")


def _network(source: Source, options: Options) -> tuple[Topology, Script | None]:
    paths = _paths(source)
    if len(paths) == 1 and paths[0].startswith(WAYPOINTS):
        options.refuse(["scenario"], "cannot be played on moving nodes")
        if not (nodes := paths[0].removeprefix(WAYPOINTS)).isdecimal() or len(nodes) > 9:
            raise InputError(f"{paths[0]}: give the number of nodes, as in {WAYPOINTS}50")
        return _moving_nodes(int(nodes), options)
    options.refuse(["speed"], f"is for moving nodes, as in {WAYPOINTS}50")
    is_series = len(paths) > 1 or any(map(os.path.isdir, paths))
    if is_series or options.scenario or not options.load:
        options.refuse(["duration"], f"is for moving nodes, as in {WAYPOINTS}50, or for --load on a fixed network")
    reading = {name: getattr(options, name) for name in READING}
    if is_series:
        options.refuse(["scenario"], "cannot be played on a series")
        frames = load_series(paths, **reading)
        return from_series(frames, options.interval or INTERVAL_S) if len(frames) > 1 else (frames[0], None)
    options.refuse(["interval"], "is for a series of files, or moving nodes")
    if isinstance(source, Topology):
        options.refuse(["unit", "format", "columns", "sheet"], "comes too late for a topology that is loaded already")
        topology = source
    elif isinstance(source, nx.Graph):
        topology = topology_of(source, unit=options.unit, one_way=options.one_way, columns=options.columns)
    else:
        topology = load_topology(paths[0], **reading)
    if options.scenario is None:
        return topology, steady("load", options.duration or DURATION_S) if options.load else None
    steps = load_scenario(options.scenario, topology, encoding=options.encoding, decimal=options.decimal)
    return topology, from_scenario(steps)


def _paths(source: Source) -> list[str]:
    """Return the file paths or network names in `source`, or [] for a network that is already in memory."""
    if isinstance(source, nx.Graph | Topology):
        return []
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if not (isinstance(paths, Sequence) and paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        raise InputError("a topology is a path, a list of paths, a name such as topohub:germany50, or a networkx graph")
    return [os.fspath(path) for path in paths]


def _moving_nodes(nodes: int, options: Options) -> tuple[Topology, Script]:
    interval_s = options.interval or INTERVAL_S
    speed = SPEED_MS_PER_S if options.speed is None else options.speed
    duration_s = options.duration or max(DURATION_S, interval_s)
    return from_waypoints(nodes, speed_ms_per_s=speed, duration_s=duration_s, interval_s=interval_s, seed=options.seed)


def _listed_nodes(source: Source, topology: Topology, options: Options, notices: list[str]) -> dict[str, NodeCosts]:
    if options.nodes:
        return load_node_costs(
            options.nodes,
            topology,
            encoding=options.encoding,
            decimal=options.decimal,
            warn=lambda warning: notices.append(f"warning: {warning}"),
        )
    return node_costs_of(source if isinstance(source, nx.Graph) else topology.graph, topology)
