"""`python -m benchmarks [NAME ...]` prints one Markdown table, and exits 1 if a target is missed.

Each benchmark is a process of its own, and prints its rows when it ends. Those that need an idle machine come first.
Then the other real ones take turns. They mostly wait, so those in virtual time use the processors meanwhile.
"""

import argparse
import signal
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from .runner import Runner, times_row
from .table import HEADER

ALONE = ["idle", "cold_start", "forwarding", "kubernetes", "simulated.sweep"]
# The benchmarks of one turn run side by side. `false_alarms` keeps every core busy, which would use up the time limits
# of the solver in the virtual ones. So it comes last, and those that use the solver come early.
TURNS = [
    ["failover"],
    ["handover"],
    ["link_failure"],
    ["direct_real"],
    ["matrix"],
    ["zones_real"],
    ["flood"],
    ["simulated.speed"],
    ["service"],
    ["following"],
    ["second_faults"],
    ["loaded", "soak"],
    ["day"],
    ["false_alarms"],
]
# `campaign` takes about as long as all the others. It and `head_days` can each use every core once the other has ended.
VIRTUAL = [
    "campaign",
    "quality",
    "direct",
    "zones",
    "simulated.cold_starts",
    "claims",
    "busy",
    "lan",
    "calm",
    "head_days",
]
VIRTUAL_AT_ONCE = 2
NAMES = [*ALONE, *(name for turn in TURNS for name in turn), *VIRTUAL]


def run(names: Iterable[str]) -> bool:
    """Whether every benchmark ran to its end and met its targets."""
    wanted = set(names)
    # The runner closes before the pools wait for their threads, so that Ctrl-C ends the run.
    with ThreadPoolExecutor(VIRTUAL_AT_ONCE) as background, ThreadPoolExecutor() as foreground, Runner() as runner:
        met = []
        for name in ALONE:
            if name in wanted:
                met.append(foreground.submit(runner.run, name).result())
        virtual = [background.submit(runner.run, name, virtual=True) for name in VIRTUAL if name in wanted]
        for turn in TURNS:
            met += foreground.map(runner.run, [name for name in turn if name in wanted])
        met += [each.result() for each in virtual]
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"no benchmark is named {unknown[0]}; choose from {' '.join(NAMES)}")
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)
    print(HEADER, flush=True)
    began = time.monotonic()
    try:
        met = run(names)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    print(times_row("the whole run", began))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
