"""What users get when a fault is not the only one, or is a slow one. `benchmarks/scenarios/` has each case's steps.

Each scenario has its own routed network of 3 to 6 real daemons, joined, keyed and at their defaults. They run the
service of `support/app/`, which starts in 1 s unless a row says otherwise, and `--service-check` asks it by HTTP. The
hook returns at once. It starts the service if that is not running, and kills it when the host is not to serve.

A user on each host asks its daemon for the head once or twice a second, sends that head one request and waits up to
10 s. A request fails too if the daemon names no head. A host is served with the first answer after its last request
that failed or took over 1 s, provided that 8 good answers follow in a row. Copies are counted in the service's own
log. A new head is one that users were sent to.

The scenarios mostly wait, so they run side by side, the longest first, and the whole takes about 12 minutes.
`python -m benchmarks.second_faults NAME ...` runs some of them. The logs of those that miss a target are kept.
"""

import argparse
import itertools
import multiprocessing
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from overlayd.testbed import BedError
from support.app.cluster import AppCluster
from support.app.service import ANSWERS_500, EXITS, Settings

from .rigs.machine import compile_sources, missing
from .scenarios import broken, network, slow
from .scenarios.figures import NewCluster
from .table import HEADER, Row

AT_ONCE = 9
STAGGER_S = 2.0  # between the first scenarios, since daemons that all load together would stall each other

# The longest come first, so that the lanes end at about the same time.
SCENARIOS: dict[str, Callable[[NewCluster], Iterator[Row]]] = {
    "load_then_bad_link": network.load_then_bad_link,
    "loss_follows_role": network.loss_follows_role,
    "wrong_check": broken.wrong_check,
    "start_120_warm": partial(slow.slow_start, start_s=120, warm_standby=True),
    "long_outage": partial(broken.shared_outage, away_s=300),
    "start_120": partial(slow.slow_start, start_s=120),
    "client_firewall": network.client_firewall,
    "start_45_warm": partial(slow.slow_start, start_s=45, warm_standby=True),
    "pauses": slow.pauses,
    "saturated": partial(slow.saturated, checked=True),
    "saturated_unchecked": partial(slow.saturated, checked=False),
    "start_15_warm": partial(slow.slow_start, start_s=15, warm_standby=True),
    "lossy_head": network.lossy_head,
    "start_45": partial(slow.slow_start, start_s=45),
    "start_40_drain_80": partial(slow.slow_start, start_s=40, drain_timeout=80),
    "port_head_first": partial(broken.port_change, head_first=True),
    "port_head_last": partial(broken.port_change, head_first=False),
    "two_broken_slow": partial(broken.bad_deploy, size=6, successors=2, fault=EXITS, settings=Settings(start_s=15)),
    "outage": partial(broken.shared_outage, away_s=45),
    "one_worker": slow.one_worker,
    "start_15": partial(slow.slow_start, start_s=15),
    "four_broken": partial(broken.bad_deploy, size=6, successors=4, fault=EXITS),
    "four_broken_500": partial(broken.bad_deploy, size=6, successors=4, fault=ANSWERS_500),
    "two_broken": partial(broken.bad_deploy, size=6, successors=2, fault=EXITS),
    "two_broken_500": partial(broken.bad_deploy, size=6, successors=2, fault=ANSWERS_500),
    "standby_broken": partial(broken.bad_deploy, size=4, successors=1, fault=EXITS),
    "broken_site": broken.broken_site,
}


def measure(names: Sequence[str] = tuple(SCENARIOS)) -> Iterator[Row]:
    if reason := missing("ip", "nft", "flock", root=True):
        yield Row("second faults", reason)
        return
    compile_sources()
    # As threads, one scenario's work would hold up another's requests. Ctrl-C ends the workers by closing the pool.
    with multiprocessing.Pool(min(AT_ONCE, len(names)), signal.signal, [signal.SIGINT, signal.SIG_IGN]) as pool:
        results = []
        for name in names:
            results.append(pool.apply_async(_play, [name]))
            time.sleep(STAGGER_S if len(results) < AT_ONCE else 0)
        for result in results:
            yield from result.get()


def _play(name: str) -> list[Row]:
    """One scenario's rows. Its time, and the place of any logs that were kept, go to standard error."""
    began, rows = time.monotonic(), []
    logs, numbers = Path(tempfile.mkdtemp(prefix=f"second-faults-{name}-")), itertools.count(1)
    with ExitStack() as clusters:

        def new(*arguments: Any, **options: Any) -> AppCluster:
            cluster = clusters.enter_context(AppCluster(*arguments, **options))
            cluster.callback(cluster.save_logs, logs / str(next(numbers)))
            return cluster

        try:
            for row in SCENARIOS[name](new):
                rows.append(row)
        except (BedError, OSError) as error:  # such as a daemon that died, or a cluster that never settled
            rows.append(Row("the scenario", str(error), "runs to its end", False))
    report = f"{name} took {time.monotonic() - began:.0f} s"
    if any(row.met is False for row in rows):
        report += f" and missed a target; its logs are in {logs}"
    else:
        shutil.rmtree(logs)
    print(report, file=sys.stderr, flush=True)
    return [row._replace(what=f"`{name}`: {row.what}") for row in rows]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.second_faults")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(SCENARIOS)}")
    names = parser.parse_args().names or list(SCENARIOS)
    if unknown := [name for name in names if name not in SCENARIOS]:
        parser.error(f"no scenario is named {unknown[0]}; choose from {' '.join(SCENARIOS)}")
    try:
        rows = list(measure(names))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    print(HEADER, *rows, sep="\n")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
