"""What `demo` and `emulate` share: their flags, and the plan that those make."""

import argparse
from collections.abc import Mapping

from overlay.errors import InputError
from overlay.sim.scenario import KillService, Step
from overlay.sim.scenario_file import load_scenario
from overlay.topology.model import Topology

from ..testbed.bed import NO_SERVICE, BedPlan
from .topology_options import Costs, add_topology_arguments

MAX_NODES = 128  # each is a process of some 32 MiB
_PATIENCE_S = 55.0  # with the clean-up, a minute
_SMALL = 20
_PATIENCE_PER_FURTHER_NODE_S = 4.0


def add_testbed_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="play these steps (default: kill a head, slow a link and, in the demo, drain a head)",
    )
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help=f"how long the checks may take to pass, in all (default: {_PATIENCE_S:g}; more over {_SMALL} nodes)",
    )
    add_topology_arguments(parser)


def plan_from(args: argparse.Namespace, topology: Topology, costs: Mapping[str, Costs]) -> BedPlan:
    if len(topology.graph) > MAX_NODES:
        raise InputError(
            f"{topology.name} has {len(topology.graph)} nodes, and real daemons are started for up to {MAX_NODES}: "
            "use `overlayd simulate`"
        )
    opening_costs = {name: own.opening_cost for name, own in costs.items()}
    return BedPlan(topology, opening_costs, {name: own.demand for name, own in costs.items()}, args.profile)


def steps_from(args: argparse.Namespace, topology: Topology) -> list[Step] | None:
    if not args.scenario:
        return None
    steps = load_scenario(args.scenario, topology, encoding=args.encoding, decimal=args.decimal)
    if any(isinstance(step, KillService) for step in steps):
        raise InputError(f"{args.scenario}: {NO_SERVICE}")
    return steps


def patience_from(args: argparse.Namespace, topology: Topology) -> float:
    if args.timeout is None:
        return _PATIENCE_S + _PATIENCE_PER_FURTHER_NODE_S * max(0, len(topology.graph) - _SMALL)
    if not args.timeout > 0:
        raise InputError(f"--timeout must be above 0 s, not {args.timeout:g}")
    return float(args.timeout)
