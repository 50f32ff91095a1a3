"""What `demo` and `emulate` share: their flags, the `BedPlan` built from the flags, and set-up and clean-up."""

import argparse
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NoReturn

from overlay.errors import InputError
from overlay.report.text import to_json
from overlay.sim.scenario import KillService, Step
from overlay.sim.scenario_file import load_scenario
from overlay.text import count, printable
from overlay.topology.model import Topology

from ..testbed import BedError
from ..testbed.bed import NO_SERVICE, BedPlan
from ..testbed.record import Record
from ..testbed.screen import Screen
from .topology_options import Costs, add_topology_arguments

MAX_NODES = 128  # each node is a process of some 32 MiB
_PATIENCE_S = 55.0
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
        help=f"how long each check may take to pass (default: {_PATIENCE_S:g}; more over {_SMALL} nodes)",
    )
    parser.add_argument("--service-command", metavar="COMMAND", help="a service that the daemons run on each head")
    parser.add_argument("--json", action="store_true", help="print each step's time to repair as JSON")
    add_topology_arguments(parser)


def plan_from(args: argparse.Namespace, topology: Topology, costs: Mapping[str, Costs]) -> BedPlan:
    if len(topology.graph) > MAX_NODES:
        raise InputError(
            f"{topology.name} has {len(topology.graph)} nodes, and real daemons are started for up to {MAX_NODES}: "
            "use `overlayd simulate`"
        )
    opening_costs = {name: own.opening_cost for name, own in costs.items()}
    demands = {name: own.demand for name, own in costs.items()}
    return BedPlan(topology, opening_costs, demands, args.profile, args.service_command)


def steps_from(args: argparse.Namespace, topology: Topology) -> list[Step] | None:
    if not args.scenario:
        return None
    steps = load_scenario(args.scenario, topology, encoding=args.encoding, decimal=args.decimal)
    if not args.service_command and any(isinstance(step, KillService) for step in steps):
        raise InputError(f"{args.scenario}: {NO_SERVICE}")
    return steps


def patience_from(args: argparse.Namespace, topology: Topology) -> float:
    if args.timeout is None:
        return _PATIENCE_S + _PATIENCE_PER_FURTHER_NODE_S * max(0, len(topology.graph) - _SMALL)
    if not args.timeout > 0:
        raise InputError(f"--timeout must be above 0 s, not {args.timeout:g}")
    return float(args.timeout)


def _introduce(plan: BedPlan, screen: Screen) -> None:
    for notice in plan.topology.notices:
        print(f"overlayd: {printable(notice)}", file=sys.stderr)
    graph, costs = plan.topology.graph, plan.opening_costs.values()
    links = count(graph.number_of_edges(), "pair" if plan.topology.routed else "link")
    cost = f"{min(costs):g}" if min(costs) == max(costs) else f"{min(costs):g} to {max(costs):g}"
    size = f"{count(len(graph), 'daemon')}, {links}"
    screen.say(f"{plan.topology.name}: {size}, {plan.profile}, opening cost {cost}")


def supervise(plan: BedPlan, run: Callable[[ExitStack, Screen, Record], None], *, as_json: bool) -> int:
    """Call `run`, undo what it put on the stack however it ends, and return the exit code.

    With `as_json`, progress text goes to standard error, and the `Record` to standard output, even after a failure.
    """
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # leave an ignored signal ignored, as under nohup
            signal.signal(number, _terminate)
    record = Record(plan.topology.name, plan.profile)
    try:
        with Screen(stderr=as_json) as screen, ExitStack() as cleanup:
            _introduce(plan, screen)
            run(cleanup, screen, record)
        record.passed = True
    except BedError as error:
        record.error = str(error)
    except KeyboardInterrupt:
        record.error = "interrupted"
    if record.error:
        print(f"overlayd: {printable(record.error)}", file=sys.stderr)
    if as_json:
        print(to_json(record))
    return 0 if record.passed else 1


def _terminate(*_: object) -> NoReturn:
    sys.exit(1)  # not KeyboardInterrupt, which Mininet's prompt swallows
