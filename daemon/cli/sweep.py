"""`overlayd sweep`: a simulation for each opening cost, profile and seed, on every core."""

import argparse
from pathlib import Path

from overlay import lab
from overlay.report import csv_lines
from overlay.report.text import to_json
from overlay.text import count

from . import simulate_output as output
from .simulate_options import add_simulation_arguments, options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_arguments(parser, lists=True)
    add = parser.add_argument_group("the sweep").add_argument
    add("--seeds", default=1, metavar="N", help="run each combination with N seeds, counting from --seed (default: 1)")
    add("--jobs", metavar="N", help="how many runs go at once (default: one on each core)")
    add("--json", action="store_true", help="print a list of objects in place of CSV")
    add("--plot", type=Path, metavar="FILE.png|svg", help="draw the heads and the round trip to them by opening cost")


def main(args: argparse.Namespace) -> int:
    output.check_picture_path("--plot", args.plot, (".png", ".svg"))
    printed = 0

    def print_row(row: lab.Row) -> None:
        """Print at once, so that an interrupted sweep keeps the rows that it has."""
        nonlocal printed
        if not printed:
            bar.print(csv_lines.header(lab.Row))
        bar.print(csv_lines.record(row))
        printed += 1

    with output.ProgressBar() as bar:
        rows = lab.sweep(
            args.topology,
            seeds=args.seeds,
            jobs=args.jobs,
            progress=bar.show,
            on_notice=bar.tell,
            on_row=(lambda row: None) if args.json else print_row,
            **options_from(args),
        )
    if args.json:
        print(to_json(rows))
    if args.plot:
        output.write_sweep_chart(args.plot, rows, Path(args.topology[0]).stem.removeprefix("topohub:"))
    if failed := [row for row in rows if row.error]:
        output.tell(f"{len(failed):,} of {count(len(rows), 'run')} failed, the first with: {failed[0].error}")
    if broken := [row for row in rows if row.invariant_holds is False]:
        output.tell(f"the invariant does not hold at the end of {count(len(broken), 'run')}")
    return 1 if failed or broken else 0
