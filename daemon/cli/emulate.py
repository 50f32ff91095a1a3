"""`overlayd emulate`: a daemon on every host of a Mininet network."""

import argparse
import os
import shutil
import statistics
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from overlay.errors import InputError
from overlay.text import count

from ..testbed.bed import Bed
from ..testbed.launcher import Launcher
from ..testbed.screen import Screen
from ..testbed.show import Show
from .testbed_options import add_testbed_arguments, patience_from, plan_from, steps_from
from .testbed_run import introduce, supervise
from .topology_options import topology_from

_PACKAGES = {"mnexec": "mininet", "ifconfig": "net-tools", "ip": "iproute2"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("topology", metavar="TOPOLOGY", help="a file or a topohub: name")
    parser.add_argument("--cli", action="store_true", help="open Mininet's prompt, after the scenario if there is one")
    add_testbed_arguments(parser)


def main(args: argparse.Namespace) -> int:
    topology, costs = topology_from(args)
    plan, steps, patience_s = (
        plan_from(args, topology, costs),
        steps_from(args, topology),
        patience_from(args, topology),
    )
    if missing := _missing():
        raise InputError(f"emulate needs {'; '.join(missing)}. `overlayd demo` needs none of this")
    from ..testbed.mininet.network import Emulation
    from ..testbed.mininet.prompt import Prompt

    introduce(plan)
    # sudo resets PATH, and `h1 overlayd status` should work at the prompt.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(cleanup: ExitStack) -> None:
        screen = cleanup.enter_context(Screen())
        emulation = Emulation(topology, cleanup.enter_context(Launcher()), cleanup)
        if excess_ms := emulation.verify_delays():
            screen.say(
                f"Delayed by {emulation.means}. Measured {count(len(excess_ms), 'round trip')}: "
                f"{statistics.median(excess_ms):+.2f} ms in the median, {max(excess_ms, key=abs):+.2f} at worst"
            )
        show = Show(Bed(plan, emulation), screen, patience_s)
        show.elect()
        if steps is not None:
            show.play(steps)
        elif not args.cli:
            show.improvise()
        show.conclude()
        if args.cli:
            Prompt(emulation, show)

    return supervise(run)


def _missing() -> list[str]:
    if sys.platform != "linux":
        return ["Linux"]
    missing = ["root (run it with sudo)"] if os.geteuid() else []
    if not find_spec("mininet"):
        missing.append("Mininet's Python package (`pip install '.[mininet]'` in a clone)")
    path = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin" if os.geteuid() else None  # as root would have it
    if absent := {program: package for program, package in _PACKAGES.items() if not shutil.which(program, path=path)}:
        missing.append(f"{', '.join(absent)} (`apt-get install {' '.join(absent.values())}`)")
    return missing
