"""`overlayd status`: a daemon's role, and why it has it."""

import argparse
import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import msgspec

from overlay.address import parse_address
from overlay.errors import InputError
from overlay.protocol.status import Status
from overlay.text import printable

from ..config.options import Config
from ..config.sources import add_options, given_options
from ..http.client import Unreachable, fetch_status_and_json
from . import control

WATCH_INTERVAL_S = 1.0

Fetch = Callable[[], tuple[Status, bytes]]  # the status, and its JSON; raises Unreachable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 0 if the daemon answers, and 1 if not."
    add_options(parser, ["http"])
    parser.add_argument("--control", metavar="PATH|auto", help="ask on the control socket, and not by HTTP")
    parser.add_argument("--name", metavar="NAME", help="ask the daemon of this name, on its control socket")
    parser.add_argument("--json", action="store_true", help="print /v1/status")
    parser.add_argument("--watch", action="store_true", help="look again each second; with --json, one object a line")


def main(args: argparse.Namespace) -> int:
    fetch: Fetch
    if args.control or args.name:
        fetch = partial(_fetch_by_control, args)
        hint = ""
    elif http := given_options(args).get("http", Config().http):
        fetch = partial(fetch_status_and_json, parse_address(http))
        hint = " (is it running, and is that its --http?)"
    else:
        raise InputError("the HTTP port is off: ask on the control socket, with --control auto")
    if args.watch:
        with contextlib.suppress(KeyboardInterrupt):
            (_watch_json if args.json else _watch_table)(fetch)
        return 0
    try:
        status, body = fetch()
    except Unreachable as error:
        print(f"overlayd: {printable(str(error))}{hint}", file=sys.stderr)
        return 1
    if args.json:
        print(msgspec.json.format(body, indent=2).decode())
    else:
        from .status_table import show

        show(status)
    return 0


def _fetch_by_control(args: argparse.Namespace) -> tuple[Status, bytes]:
    if (answer := control.ask(args, "status")).outcome != "done":
        raise Unreachable(answer.message)
    body = msgspec.json.encode(answer.result)
    try:
        return msgspec.json.decode(body, type=Status), body
    except msgspec.ValidationError as error:
        raise Unreachable(f"the daemon's answer is no status: {error}") from None


def _answers(fetch: Fetch) -> Iterator[tuple[Status, bytes] | Unreachable]:
    """Yield a status or an error every second. Keep trying after an error, since the daemon may be restarting."""
    while True:
        try:
            yield fetch()
        except Unreachable as error:
            yield error
        time.sleep(WATCH_INTERVAL_S)


def _watch_json(fetch: Fetch) -> None:
    for answer in _answers(fetch):
        if isinstance(answer, Unreachable):
            print(f"overlayd: {printable(str(answer))}", file=sys.stderr)
        else:
            print(msgspec.json.format(answer[1], indent=0).decode(), flush=True)


def _watch_table(fetch: Fetch) -> None:
    from .status_table import watch

    watch(str(answer) if isinstance(answer, Unreachable) else answer[0] for answer in _answers(fetch))
