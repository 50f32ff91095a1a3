"""`overlayd events`: what has changed at this node, oldest first."""

import argparse
import contextlib
import json
import time
from collections.abc import Iterable
from datetime import datetime

import msgspec

from overlay.text import printable

from ..control.client import NoAnswer
from ..control.messages import ControlReply
from ..node.history import Event
from . import asking, control

FOLLOW_INTERVAL_S = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The list outlives `overlayd restart`, but not a stop. Exits 1 if no daemon answers."
    parser.add_argument("--follow", "-f", action="store_true", help="go on printing events as they come")
    parser.add_argument("--json", action="store_true", help="print one object a line, with the time in UTC")
    asking.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    try:
        events = asking.read(args, "events", list[Event])
    except NoAnswer as error:
        return control.report(ControlReply("failed", str(error)))
    _print(events, args.json)
    if args.follow:
        with contextlib.suppress(KeyboardInterrupt):
            _follow(args, set(events))
    return 0


def _follow(args: argparse.Namespace, shown: set[Event]) -> None:
    """Poll for new events and print them. Keep trying if the daemon does not answer, since it may be restarting."""
    away = False
    while True:
        time.sleep(FOLLOW_INTERVAL_S)
        try:
            events = asking.read(args, "events", list[Event])
        except NoAnswer as error:
            if not away:
                control.tell(f"{error}; still trying")
            away = True
            continue
        _print((event for event in events if event not in shown), args.json)
        shown = set(events)
        away = False


def _print(events: Iterable[Event], as_json: bool) -> None:
    for event in events:
        print(json.dumps(msgspec.to_builtins(event)) if as_json else _line(event), flush=True)


def _line(event: Event) -> str:
    local = datetime.fromisoformat(event.time).astimezone().isoformat(" ", "milliseconds")[:23]
    return printable(f"{local}  {event.kind:<7}  {event.message}")
