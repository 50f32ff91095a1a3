"""`overlayd status`: a daemon's role, and why it has it."""

import argparse
import contextlib
import sys
import time
from collections.abc import Iterator

import msgspec

from overlay.address import Address, parse_address
from overlay.errors import InputError
from overlay.protocol.status import Status
from overlay.text import printable

from ..config.options import Config
from ..config.sources import add_options, given_options
from ..http.client import Unreachable, fetch_status_and_json

WATCH_INTERVAL_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 0 if the daemon answers, and 1 if not."
    add_options(parser, ["http"])
    parser.add_argument("--json", action="store_true", help="print /v1/status")
    parser.add_argument("--watch", action="store_true", help="look again each second; with --json, one object a line")


def main(args: argparse.Namespace) -> int:
    if (http := given_options(args).get("http", Config().http)) is None:
        raise InputError("the HTTP port is off, so there is no way to ask the daemon")
    address = parse_address(http)
    if args.watch:
        with contextlib.suppress(KeyboardInterrupt):
            (_watch_json if args.json else _watch_table)(address)
        return 0
    try:
        status, body = fetch_status_and_json(address)
    except Unreachable as error:
        print(f"overlayd: {printable(str(error))} (is it running, and is that its --http?)", file=sys.stderr)
        return 1
    if args.json:
        print(msgspec.json.format(body, indent=2).decode())
    else:
        from .status_table import show

        show(status)
    return 0


def _answers(address: Address) -> Iterator[tuple[Status, bytes] | Unreachable]:
    """A daemon that is away may be restarting, so keep asking."""
    while True:
        try:
            yield fetch_status_and_json(address)
        except Unreachable as error:
            yield error
        time.sleep(WATCH_INTERVAL_S)


def _watch_json(address: Address) -> None:
    for answer in _answers(address):
        if isinstance(answer, Unreachable):
            print(f"overlayd: {printable(str(answer))}", file=sys.stderr)
        else:
            print(msgspec.json.format(answer[1], indent=0).decode(), flush=True)


def _watch_table(address: Address) -> None:
    from .status_table import watch

    watch(str(answer) if isinstance(answer, Unreachable) else answer[0] for answer in _answers(address))
