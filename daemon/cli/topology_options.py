"""The flags that `simulate`, `sweep`, `demo` and `emulate` share: how to read a topology, and what its nodes cost."""

import argparse
import sys
from typing import NamedTuple

from overlay.election.profiles import PROFILES
from overlay.lab.options import READING
from overlay.protocol.settings import Settings, check_costs
from overlay.text import printable
from overlay.topology.costs import NodeCosts, load_node_costs
from overlay.topology.formats.detect import FORMATS
from overlay.topology.load import load_topology
from overlay.topology.model import Topology
from overlay.topology.reading.numbers import DECIMAL_MARKS


class Costs(NamedTuple):
    opening_cost: float
    demand: float


def add_topology_arguments(parser: argparse.ArgumentParser, *, lists: bool = False) -> None:
    """Add the flags. Each command must add its own positional argument, named `topology`.

    With `lists`, the opening cost and the profile may each have several values.
    """
    add = parser.add_argument_group("the election").add_argument
    if lists:
        add("--opening-cost", metavar="F,...", help="what a node pays as a head, as in 5,20,80")
        add("--profile", metavar="NAME,...", help="the constants to elect by: tuned (default), paper, or both")
    else:
        add("--opening-cost", type=float, metavar="F", help="what a node pays as a head; inf is never a head")
        add("--profile", choices=PROFILES, default=Settings.profile, help="the constants to elect by (default: tuned)")
    add("--demand", type=float, default=Settings.demand, metavar="C", help="what a client pays per ms (default: 1)")
    add("--nodes", metavar="FILE", help="a CSV of name,opening_cost,demand; simulate also takes max_clients, zone")

    group = parser.add_argument_group("reading files", "Each is found from the file unless given.")
    add = group.add_argument
    add("--unit", metavar="UNIT", help="of the values that have none of their own: s, ms, us or km")
    add("--one-way", action="store_const", const=True, help="the values are one-way delays: double them")
    add("--round-trip", dest="one_way", action="store_const", const=False, help="the values are round trips")
    add("--format", type=str.lower, choices=FORMATS, help="what the topology file is")
    add("--columns", metavar="FROM,TO,VALUE", help="a link's ends and latency, by name or position; or VALUE alone")
    add("--sheet", metavar="NAME", help="the sheet of a workbook that has the topology, by name or position")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--decimal", type=str.lower, choices=DECIMAL_MARKS, help="the decimal mark, where 1,234 leaves it in doubt")


def topology_from(
    args: argparse.Namespace, source: str | None = None, *, opening_cost: float = Settings.opening_cost
) -> tuple[Topology, dict[str, Costs]]:
    """The topology and every node's costs. `opening_cost` is the command's default for `--opening-cost`."""
    topology = load_topology(source or args.topology, **{name: getattr(args, name) for name in READING})
    return topology, costs_from(args, topology, opening_cost=opening_cost)


def costs_from(
    args: argparse.Namespace, topology: Topology, *, opening_cost: float = Settings.opening_cost
) -> dict[str, Costs]:
    default = Costs(opening_cost if args.opening_cost is None else args.opening_cost, args.demand)
    check_costs(*default)
    listed = _listed_nodes(args, topology)
    for column in ("max_clients", "zone"):
        if any(getattr(own, column) is not None for own in listed.values()):
            _warn(f"{column} in --nodes has no effect here: only `simulate` takes it")
    return {name: _filled(listed.get(name, NodeCosts()), default) for name in topology.graph}


def _listed_nodes(args: argparse.Namespace, topology: Topology) -> dict[str, NodeCosts]:
    if not args.nodes:
        return {}
    return load_node_costs(args.nodes, topology, encoding=args.encoding, decimal=args.decimal, warn=_warn)


def _warn(message: str) -> None:
    print(f"overlayd: warning: {printable(message)}", file=sys.stderr)


def _filled(own: NodeCosts, default: Costs) -> Costs:
    return Costs(
        default.opening_cost if own.opening_cost is None else own.opening_cost,
        default.demand if own.demand is None else own.demand,
    )
