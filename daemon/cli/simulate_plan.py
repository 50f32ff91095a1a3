"""The flags of `overlayd simulate`, and the plan that they make."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable
from pathlib import Path

from overlay.election.zones import CrossZone, read_cross_zone
from overlay.errors import InputError
from overlay.protocol.settings import check_costs
from overlay.sim.dynamics import Script, from_scenario, from_series, from_waypoints, steady
from overlay.sim.host import Load
from overlay.sim.plan import DISTANCES, Plan
from overlay.sim.scenario_file import MAX_TIME_S, load_scenario
from overlay.sim.simulation import MODELS
from overlay.solvers.optimum import DEFAULT_TIME_LIMIT_S
from overlay.topology.limits import MAX_RTT_MS
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from overlay.topology.series import load_series

from .topology_options import add_topology_arguments, listed_nodes, reading_options

WAYPOINTS = "waypoints:"
INTERVAL_S = 15.0  # a node takes about 10 s to follow a change of latency
DURATION_S = 300.0
SPEED_MS_PER_S = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "topology",
        nargs="+",
        metavar="TOPOLOGY",
        help="a file, or topohub:sndlib/germany50; several files or a folder, to replay; waypoints:N, for moving nodes",
    )
    add_topology_arguments(parser)

    add = parser.add_argument_group("the simulation").add_argument
    add("--model", choices=MODELS, default="packets", help="the daemon's own protocol (default), or the paper's rounds")
    add("--moves", type=str.lower, choices=("on", "off"), default="on", help="priced moves (default: on)")
    add("--no-moves", dest="moves", action="store_const", const="off", help="the same as --moves off")
    add("--distance", type=str.lower, choices=DISTANCES, default="auto", help="what the election goes by on a matrix")
    add("--max-clients", type=_capacity, metavar="N", help="the most clients of a head, itself not counted")
    add(
        "--cross-zone", type=_cross_zone, metavar="avoid|never|MS", help="between the zones of --nodes (default: avoid)"
    )
    add("--start-up", type=_seconds, metavar="S", help="how long a head's service takes to start (default: no time)")
    add("--warm-standby", action="store_true", default=None, help="the standby runs the service too")
    add("--seed", type=int, default=0, metavar="N", help="the same seed prints the same bytes (default: 0)")
    add("--loss", type=_share(0.9), metavar="SHARE", help="of datagrams, as 0.05 or 5%%")
    add("--jitter", type=_share(1), metavar="SHARE", help="the standard deviation of a delay, as 0.1 or 10%% of it")
    add("--heads", type=int, metavar="K", help="find an opening cost that elects about K heads")
    add("--optimum", action="store_true", help="solve for the best possible heads too")
    add("--time-limit", type=_seconds, metavar="S", help=f"for each solving (default: {DEFAULT_TIME_LIMIT_S:g})")
    add(
        "--compare", action="store_true", help="set both profiles, no moves, Mettu-Plaxton and the optimum side by side"
    )

    add = parser.add_argument_group("a network that changes").add_argument
    add("--scenario", metavar="FILE", help="steps to play once settled, one a line, such as `10 crash NODE`")
    add(
        "--load",
        type=_load,
        metavar="MS[,BURST,PERIOD]",
        help="delay that its clients add to a head's round trips: always, or as in 80,30,100 for 30 s of every 100",
    )
    add("--interval", type=_seconds, metavar="S", help=f"between two files or two moves (default: {INTERVAL_S:g})")
    add(
        "--duration",
        type=_seconds,
        metavar="S",
        help=f"for how long nodes move, or a load lasts (default: {DURATION_S:g})",
    )
    add("--speed", type=float, metavar="MS", help=f"how far a node moves in a second (default: {SPEED_MS_PER_S:g})")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON")
    add("--report", type=Path, metavar="FILE.html", help="write one page with the map, the cost and role changes")
    add("--plot", type=Path, metavar="FILE.png|svg", help="write the map")


def plan_from(args: argparse.Namespace) -> Plan:
    if args.heads is not None:
        _refuse(args, ["opening_cost"], "is what --heads finds: give only one of them")
    if args.model == "rounds":
        _refuse(
            args,
            ["loss", "jitter", "load", "warm_standby", "start_up"],
            "needs --model packets: the round model sends nothing",
        )
    if not (args.optimum or args.compare or args.report):
        _refuse(args, ["time_limit"], "needs --optimum, --compare or --report")
    opening_cost = Plan.opening_cost if args.opening_cost is None else args.opening_cost
    check_costs(opening_cost, args.demand)
    topology, script = _network(args)
    listed = listed_nodes(args, topology)
    zones = {name: own.zone for name, own in listed.items() if own.zone is not None}
    if not zones:
        _refuse(args, ["cross_zone"], "needs zones: give --nodes a file with the columns name,zone")
    limits = {name: own.max_clients for name, own in listed.items() if own.max_clients is not None}
    plan = Plan(
        topology,
        opening_cost,
        args.demand,
        opening_costs={name: own.opening_cost for name, own in listed.items() if own.opening_cost is not None},
        demands={name: own.demand for name, own in listed.items() if own.demand is not None},
        profile=args.profile,
        model=args.model,
        seed=args.seed,
        loss=args.loss or 0.0,
        jitter=args.jitter or 0.0,
        script=script,
        sample_cold_start=args.report is not None,
        moves=args.moves == "on",
        distance=args.distance,
        max_clients=args.max_clients,
        load=args.load,
        warm_standby=bool(args.warm_standby),
        start_up_s=args.start_up or 0.0,
        capacities={name: None if most == math.inf else int(most) for name, most in limits.items()},
        zones=zones,
        cross_zone=Plan.cross_zone if args.cross_zone is None else args.cross_zone,
    )
    _check_direct(plan)
    if plan.models_services and plan.model != "packets":
        raise InputError("kill-service needs --model packets: the round model has no services")
    return plan


def _check_direct(plan: Plan) -> None:
    """Only daemons on a routed network measure direct round trips, and only those admit clients."""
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


def _network(args: argparse.Namespace) -> tuple[Topology, Script | None]:
    source, *more = args.topology
    interval_s = args.interval or INTERVAL_S
    if source.startswith(WAYPOINTS) and not more:
        _refuse(args, ["scenario"], "cannot be played on moving nodes")
        if not (nodes := source.removeprefix(WAYPOINTS)).isdecimal() or len(nodes) > 9:
            raise InputError(f"{source}: give the number of nodes, as in {WAYPOINTS}50")
        speed = SPEED_MS_PER_S if args.speed is None else args.speed
        duration_s = args.duration or max(DURATION_S, interval_s)
        return from_waypoints(
            int(nodes), speed_ms_per_s=speed, duration_s=duration_s, interval_s=interval_s, seed=args.seed
        )
    _refuse(args, ["speed"], f"is for moving nodes, as in {WAYPOINTS}50")
    series = bool(more) or os.path.isdir(source)
    if series or args.scenario or not args.load:
        _refuse(args, ["duration"], f"is for moving nodes, as in {WAYPOINTS}50, or for --load on a fixed network")
    if series:
        _refuse(args, ["scenario"], "cannot be played on a series")
        frames = load_series(args.topology, **reading_options(args))
        return from_series(frames, interval_s) if len(frames) > 1 else (frames[0], None)
    _refuse(args, ["interval"], "is for a series of files, or moving nodes")
    topology = load_topology(source, **reading_options(args))
    if args.scenario is None:
        return topology, steady("load", args.duration or DURATION_S) if args.load else None
    return topology, from_scenario(load_scenario(args.scenario, topology, encoding=args.encoding, decimal=args.decimal))


def _refuse(args: argparse.Namespace, options: list[str], reason: str) -> None:
    for option in options:
        if getattr(args, option) is not None:
            raise InputError(f"--{option.replace('_', '-')} {reason}")


def _share(most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if not 0 <= value <= most:
            raise argparse.ArgumentTypeError(f"must be from 0 to {most:g}, or 0% to {most:.0%}, not {text!r}")
        return value

    return parse


def _load(text: str) -> Load:
    delay, *times = (part.strip() for part in text.lower().split(","))
    delay_ms, seconds = _number(delay.removesuffix("ms")), [_number(time.removesuffix("s")) for time in times]
    if not 0 <= delay_ms <= MAX_RTT_MS:
        raise argparse.ArgumentTypeError(f"the delay must be from 0 to {MAX_RTT_MS:,.0f} ms, not {delay!r}")
    if seconds and not (len(seconds) == 2 and 0 < seconds[0] <= seconds[1] <= MAX_TIME_S):
        raise argparse.ArgumentTypeError(f"write MS, or MS,BURST,PERIOD with a burst within its period, not {text!r}")
    return Load(delay_ms, *seconds)


def _cross_zone(text: str) -> CrossZone:
    try:
        return read_cross_zone(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _capacity(text: str) -> int | None:
    if (value := _number(text)) == math.inf:
        return None
    if value < 0 or not value.is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, or inf for no limit, not {text!r}")
    return int(value)


def _seconds(text: str) -> float:
    if not 0 < (value := _number(text.removesuffix("s"))) <= MAX_TIME_S:
        raise argparse.ArgumentTypeError(f"must be above 0 and at most {MAX_TIME_S:,.0f} seconds, not {text!r}")
    return value


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
