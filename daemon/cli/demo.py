"""`overlayd demo`: real daemons on loopback, with delayed links."""

import argparse
import contextlib
import json
import shlex
from collections.abc import Iterable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from overlay.errors import InputError
from overlay.topology.model import Topology

from ..testbed.bed import Bed
from ..testbed.cities import cities
from ..testbed.daemons import DaemonProcess
from ..testbed.launcher import Launcher
from ..testbed.loopback import Loopback
from ..testbed.record import Record
from ..testbed.screen import Screen
from ..testbed.show import Show
from .testbed_common import add_testbed_arguments, patience_from, plan_from, steps_from, supervise
from .topology_options import Costs, costs_from, topology_from

DEFAULT_TOPOLOGY = "topohub:topozoo/HostwayInternational"
# The default opening cost for each profile, chosen to elect three or more heads on the default network. The paper's
# profile needs a lower one, because it makes far larger groups at the same cost.
DEFAULT_OPENING_COSTS = {"tuned": 50.0, "paper": 10.0}
# The folder of Prometheus rule files. It exists in a clone, but not in an installed wheel.
_RULES = Path(__file__).parents[2] / "deploy/monitoring"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("topology", nargs="?", metavar="TOPOLOGY", help=f"a file or a topohub: name (default: {DEFAULT_TOPOLOGY})")
    add("--keep", action="store_true", help="then stay up until Ctrl-C, with URLs and a Prometheus configuration")
    add_testbed_arguments(parser)


def main(args: argparse.Namespace) -> int:
    if args.json and args.keep:
        raise InputError("--json prints when the run ends, so it does not go with --keep")
    topology, costs = _network(args)
    plan = plan_from(args, topology, costs)
    steps = steps_from(args, topology)
    patience_s = patience_from(args, topology)

    def run(cleanup: ExitStack, screen: Screen, record: Record) -> None:
        launcher = cleanup.enter_context(Launcher())
        bed = Bed(plan, Loopback(topology, launcher), launcher.key_file() if topology.routed else None)
        show = Show(bed, screen, patience_s, record)
        show.elect()
        if steps is None:
            show.improvise(drain=True, revive=args.keep)
        else:
            show.play(steps)
        show.conclude()
        if args.keep:
            _keep(show, launcher)

    return supervise(plan, run, as_json=args.json)


def _network(args: argparse.Namespace) -> tuple[Topology, dict[str, Costs]]:
    if args.topology is not None:
        return topology_from(args)
    opening_cost = DEFAULT_OPENING_COSTS[args.profile]
    if find_spec("topohub"):
        return topology_from(args, DEFAULT_TOPOLOGY, opening_cost=opening_cost)
    topology = cities()
    return topology, costs_from(args, topology, opening_cost=opening_cost)


def _keep(show: Show, launcher: Launcher) -> None:
    say = show.screen.say
    config = write_prometheus_config(launcher.daemons, launcher.group.directory)
    width = max((len(daemon.name) for daemon in launcher.running), default=0)
    with contextlib.suppress(KeyboardInterrupt, SystemExit):  # the expected way to end
        say("\nEach daemon serves its map, /metrics and /v1/status:", "bold")
        for daemon in sorted(launcher.running, key=lambda daemon: daemon.name):
            say(f"  {daemon.name:{width}}  http://{daemon.http}/  pid {daemon.pid}")
        say("To scrape them:", "bold")
        files = f"--config.file={config}", f"--storage.tsdb.path={config.parent / 'prometheus'}"
        say(f"  {shlex.join(['prometheus', *files, '--web.listen-address=127.0.0.1:9090'])}")
        say(f"The logs are in {config.parent}. Kill a daemon to see a repair; Ctrl-C stops them all.")
        show.watch()


def write_prometheus_config(daemons: Iterable[DaemonProcess], directory: Path) -> Path:
    """Write a Prometheus configuration that scrapes the daemons.

    It is written as JSON, which is valid YAML and quotes any node's name safely.
    """
    targets = [{"targets": [str(daemon.http)], "labels": {"instance": daemon.name}} for daemon in daemons]
    config = {
        "global": {"scrape_interval": "5s", "evaluation_interval": "5s"},
        "rule_files": [str(path) for path in (_RULES / "rules.yml", _RULES / "alerts.yml") if path.exists()],
        "scrape_configs": [{"job_name": "overlayd", "static_configs": targets}],
    }
    path = directory / "prometheus.yml"
    path.write_text(json.dumps(config, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return path
