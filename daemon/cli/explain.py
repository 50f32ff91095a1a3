"""`overlayd explain`: why this node's head is its head, and not another node."""

import argparse
import json
from collections.abc import Iterator

import msgspec

from overlay.protocol.status import Explanation, Verdict
from overlay.tables import aligned
from overlay.text import brief, count, printable

from . import control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 1 if no daemon answers, and 2 if NODE is not in its view."
    parser.add_argument("node", nargs="?", metavar="NODE", help="the one candidate to explain (default: all nearby)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    control.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    answer = control.ask(args, "explain", node=None if args.node is None else printable(args.node))
    if answer.outcome == "done" and args.json:
        print(json.dumps(answer.result, indent=2))
    elif answer.outcome == "done":
        for line in page(msgspec.convert(answer.result, Explanation)):
            print(line)
    return control.report(answer)


def page(explanation: Explanation) -> Iterator[str]:
    yield printable(f"{explanation.name} is a {explanation.reason}")
    yield ""
    head = explanation.head.name if explanation.head else ""
    rows = [_row(verdict, explanation.name, head) for verdict in explanation.candidates]
    yield from aligned([("candidate", "distance", "reason", "it would be a head with"), *rows])
    if explanation.more:
        yield f"and {count(explanation.more, 'more node')} in view: name one to see it"


def _row(verdict: Verdict, own: str, head: str) -> tuple[str, ...]:
    distance = "-" if verdict.distance_ms is None else f"{brief(verdict.distance_ms)} ms"
    remedy = ""
    if verdict.winning_cost is not None:
        remedy = f"--opening-cost {verdict.winning_cost:g}" + (f", in place of {head}" if verdict.replaces_head else "")
    return verdict.name, "this node" if verdict.name == own else distance, verdict.reason, remedy
