"""The flags that `simulate`, `demo` and `emulate` share: how to read a topology, and what its nodes cost."""

import argparse
import sys
from typing import Any, NamedTuple

from overlay.election.profiles import PROFILES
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


def add_topology_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. The positional argument is the command's own, and is called `topology`."""
    add = parser.add_argument_group("the election").add_argument
    add("--opening-cost", type=float, metavar="F", help="what a node pays as a head; inf is never a head")
    add("--demand", type=float, default=Settings.demand, metavar="C", help="what a client pays per ms (default: 1)")
    add("--nodes", metavar="FILE", help="a CSV of name,opening_cost,demand; simulate also takes max_clients, zone")
    add("--profile", choices=PROFILES, default=Settings.profile, help="the constants to elect by (default: tuned)")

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
    topology = load_topology(source or args.topology, **reading_options(args))
    return topology, costs_from(args, topology, opening_cost=opening_cost)


def costs_from(
    args: argparse.Namespace, topology: Topology, *, opening_cost: float = Settings.opening_cost
) -> dict[str, Costs]:
    default = Costs(opening_cost if args.opening_cost is None else args.opening_cost, args.demand)
    check_costs(*default)
    listed = listed_nodes(args, topology)
    for column in ("max_clients", "zone"):
        if any(getattr(own, column) is not None for own in listed.values()):
            _warn(f"{column} in --nodes has no effect here: only `simulate` takes it")
    return {name: _filled(listed.get(name, NodeCosts()), default) for name in topology.graph}


def listed_nodes(args: argparse.Namespace, topology: Topology) -> dict[str, NodeCosts]:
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


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `load_topology` and `load_series`."""
    options = ("unit", "one_way", "encoding", "decimal", "format", "columns", "sheet")
    return {option: getattr(args, option) for option in options}
