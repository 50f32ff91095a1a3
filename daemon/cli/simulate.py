"""`overlayd simulate`: what the daemon would do on a network, found in virtual time."""

import argparse
from pathlib import Path

from overlay import lab
from overlay.errors import InputError
from overlay.lab.options import read_options
from overlay.lab.planning import make_plan
from overlay.report import csv_lines
from overlay.report.text import as_json, as_text

from . import simulate_output as output
from .simulate_options import add_simulation_arguments, options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--compare", action="store_true", help="set both profiles, no moves, Mettu-Plaxton and optimum side by side")
    add("--json", action="store_true", help="print JSON")
    add("--report", type=Path, metavar="FILE.html", help="write one page with the map, the cost and role changes")
    add("--plot", type=Path, metavar="FILE.png|svg", help="write the map")
    add("--trace", type=Path, metavar="FILE", help="write CSV with a row for each role change")
    add("--links", action="store_true", help="print the links as they were read, as CSV, and simulate nothing")


def main(args: argparse.Namespace) -> int:
    if args.links:
        return _print_links(args)
    output.check_picture_path("--report", args.report, (".html", ".htm"))
    output.check_picture_path("--plot", args.plot, (".png", ".svg"))
    output.check_trace_path(args.trace, [*args.topology, args.nodes, args.scenario])
    with output.ProgressBar() as bar:
        run = lab.simulate(
            args.topology,
            compare=args.compare,
            timeline=args.report is not None,
            progress=bar.show,
            on_notice=bar.tell,
            **options_from(args),
        )
    try:
        print(as_json(run) if args.json else as_text(run), flush=True)
    finally:  # write the files even if printing fails, as with `| head`
        if args.trace:
            output.write_trace(args.trace, run)
        if args.report:
            output.write_report(args.report, run)
        if args.plot:
            output.write_map(args.plot, run)
    return 0 if run.invariant_holds else 1


def _print_links(args: argparse.Namespace) -> int:
    for flag in "json", "report", "plot", "trace":
        if getattr(args, flag):
            raise InputError(f"--links prints CSV and simulates nothing, so it does not go with --{flag}")
    topology = make_plan(args.topology, read_options(options_from(args))).topology
    for notice in (*topology.notices, *csv_lines.notices_about_links(topology)):
        output.tell(notice)
    for line in csv_lines.links(topology):
        print(line)
    return 0
