"""`overlayd emulate`: a daemon on every host of a Mininet network, or of a routed network made from a matrix."""

import argparse
import os
import shutil
import statistics
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from overlay.errors import InputError
from overlay.text import count
from overlay.topology.model import Topology

from ..testbed.bed import Bed
from ..testbed.launcher import Launcher
from ..testbed.record import Record
from ..testbed.routed import RoutedNetwork
from ..testbed.screen import Screen
from ..testbed.show import Show
from .testbed_common import add_testbed_arguments, patience_from, plan_from, steps_from, supervise
from .topology_options import topology_from

if TYPE_CHECKING:
    from ..testbed.mininet.network import Emulation

_PACKAGES = {"ip": "iproute2"}
_MININET_PACKAGES = {"mnexec": "mininet", "ifconfig": "net-tools"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("topology", metavar="TOPOLOGY", help="a file or a topohub: name")
    parser.add_argument("--cli", action="store_true", help="open Mininet's prompt, after the scenario if there is one")
    add_testbed_arguments(parser)


def main(args: argparse.Namespace) -> int:
    if args.json and args.cli:
        raise InputError("--json prints when the run ends, so it does not go with --cli")
    topology, costs = topology_from(args)
    plan = plan_from(args, topology, costs)
    steps = steps_from(args, topology)
    patience_s = patience_from(args, topology)
    uses_mininet = args.cli or not topology.routed
    if missing := _missing(uses_mininet):
        raise InputError(f"emulate needs {'; '.join(missing)}. `overlayd demo` needs none of this")

    def run(cleanup: ExitStack, screen: Screen, record: Record) -> None:
        launcher = cleanup.enter_context(Launcher())
        key_file = launcher.key_file() if topology.routed else None
        if uses_mininet:
            emulation = _start_mininet(topology, launcher, key_file, screen, cleanup)
        wiring = emulation if uses_mininet else RoutedNetwork(topology, launcher)
        show = Show(Bed(plan, wiring, key_file), screen, patience_s, record)
        show.elect()
        if steps is not None:
            show.play(steps)
        elif not args.cli:
            show.improvise()
        show.conclude()
        if args.cli:
            from ..testbed.mininet.prompt import Prompt

            Prompt(emulation, show)

    return supervise(plan, run, as_json=args.json)


def _start_mininet(
    topology: Topology, launcher: Launcher, key_file: Path | None, screen: Screen, cleanup: ExitStack
) -> "Emulation":
    from ..testbed.mininet.network import Emulation

    # Put `overlayd` on PATH, which sudo resets, so that `h1 overlayd status` works at Mininet's prompt.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if key_file:
        os.environ["OVERLAYD_KEY_FILE"] = str(key_file)
    emulation = Emulation(topology, launcher, cleanup)
    if excess_ms := emulation.verify_delays():
        screen.say(
            f"Delayed by {emulation.means}. Measured {count(len(excess_ms), 'round trip')}: "
            f"{statistics.median(excess_ms):+.2f} ms in the median, {max(excess_ms, key=abs):+.2f} at worst"
        )
    return emulation


def _missing(uses_mininet: bool) -> list[str]:
    if sys.platform != "linux":
        return ["Linux"]
    missing = ["root (run it with sudo)"] if os.geteuid() else []
    if uses_mininet and not find_spec("mininet"):
        missing.append("Mininet's Python package (`pip install '.[mininet]'` in a clone)")
    path = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin" if os.geteuid() else None  # also search root's folders
    packages = (_MININET_PACKAGES if uses_mininet else {}) | _PACKAGES
    if absent := {program: package for program, package in packages.items() if not shutil.which(program, path=path)}:
        missing.append(f"{', '.join(absent)} (`apt-get install {' '.join(absent.values())}`)")
    return missing
