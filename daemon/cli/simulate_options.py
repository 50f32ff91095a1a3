"""The flags that `simulate` and `sweep` share. `overlay.lab` reads and checks their values."""

import argparse
from typing import Any

from overlay.lab.options import NAMES
from overlay.lab.planning import DURATION_S, INTERVAL_S, SPEED_MS_PER_S
from overlay.sim.plan import DISTANCES
from overlay.sim.simulation import MODELS
from overlay.solvers.optimum import DEFAULT_TIME_LIMIT_S

from .topology_options import add_topology_arguments


def add_simulation_arguments(parser: argparse.ArgumentParser, *, lists: bool = False) -> None:
    """Add the flags. With `lists`, the opening cost and the profile may each have several values."""
    parser.add_argument(
        "topology",
        nargs="+",
        metavar="TOPOLOGY",
        help="a file, or topohub:sndlib/germany50; several files or a folder, to replay; waypoints:N, for moving nodes",
    )
    add_topology_arguments(parser, lists=lists)

    add = parser.add_argument_group("the simulation").add_argument
    add("--model", choices=MODELS, default="packets", help="the daemon's own protocol (default), or the paper's rounds")
    add("--moves", type=str.lower, choices=("on", "off"), default="on", help="priced moves (default: on)")
    add("--no-moves", dest="moves", action="store_const", const="off", help="the same as --moves off")
    add("--distance", type=str.lower, choices=DISTANCES, default="auto", help="what the election goes by on a matrix")
    add("--max-clients", metavar="N", help="the most clients of a head, itself not counted")
    add("--cross-zone", metavar="avoid|never|MS", help="between the zones of --nodes (default: avoid)")
    add("--start-up", metavar="S", help="how long a head's service takes to start (default: no time)")
    add("--warm-standby", action="store_true", help="the standby runs the service too")
    add("--seed", default=0, metavar="N", help="the same seed prints the same bytes (default: 0)")
    add("--loss", metavar="SHARE", help="of datagrams, as 0.05 or 5%%")
    add("--jitter", metavar="SHARE", help="the standard deviation of a delay, as 0.1 or 10%% of it")
    add("--heads", metavar="K", help="find an opening cost that elects about K heads")
    add("--optimum", action="store_true", help="solve for the best possible heads too")
    add("--time-limit", metavar="S", help=f"for each solving (default: {DEFAULT_TIME_LIMIT_S:g})")

    add = parser.add_argument_group("a network that changes").add_argument
    add("--scenario", metavar="FILE", help="steps to play once settled, one a line, such as `10 crash NODE`")
    add(
        "--load",
        metavar="MS[,BURST,PERIOD]",
        help="delay that its clients add to a head's round trips: always, or as in 80,30,100 for 30 s of every 100",
    )
    add("--interval", metavar="S", help=f"between two files or two moves (default: {INTERVAL_S:g})")
    add("--duration", metavar="S", help=f"for how long nodes move, or a load lasts (default: {DURATION_S:g})")
    add("--speed", metavar="MS", help=f"how far a node moves in a second (default: {SPEED_MS_PER_S:g})")


def options_from(args: argparse.Namespace) -> dict[str, Any]:
    """Return the parsed flags as keyword arguments for `overlay.lab.simulate`."""
    return {name: getattr(args, name) for name in NAMES}
