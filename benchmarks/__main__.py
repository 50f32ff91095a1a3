"""`python -m benchmarks [NAME ...]` prints one Markdown table, and exits 1 if a target is missed."""

import argparse
import importlib
import sys

from .table import HEADER

REAL = ["direct_real", "failover", "handover", "link_failure", "cold_start", "idle", "flood", "zones", "matrix"]
VIRTUAL = ["quality", "direct", "scale", "lan", "calm", "busy"]
LONG = ["false_alarms", "loaded", "service", "day", "campaign", "head_days", "soak"]
NAMES = REAL + VIRTUAL + LONG


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    print(HEADER, flush=True)
    missed = False
    for name in names:
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            print(row, flush=True)
            missed |= row.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
