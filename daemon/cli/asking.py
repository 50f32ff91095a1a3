"""Shared by the read-only commands: ask over the control socket, or over HTTP if this user cannot use the socket."""

import argparse
from typing import TypeVar

import msgspec

from overlay.address import parse_address
from overlay.errors import InputError

from ..config.options import Config
from ..config.sources import given_options, overriding_options
from ..control import client
from . import control

T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    control.add_arguments(parser)
    parser.add_argument("--http", metavar="HOST:PORT", help="ask on this HTTP port, which every user may")


def read(args: argparse.Namespace, subject: str, kind: type[T], patience_s: float = client.SILENCE_S) -> T:
    """Fetch `subject` as a control command, or else from the route `/v1/<subject>`. Raises `NoAnswer` on failure."""
    if args.http and args.control:
        raise InputError("give --http or --control, not both")
    if args.http:
        return _by_http(args, subject, kind, patience_s)
    try:
        answer = client.ask(control.place(args, patience_s), subject, patience_s=patience_s)
    except (client.Absent, client.Forbidden, control.Off) as error:
        if "control" in overriding_options(args) and not isinstance(error, control.Off):
            raise  # the user named one daemon, and the default HTTP port may belong to another
        try:
            return _by_http(args, subject, kind, patience_s)
        except client.NoAnswer as second:
            raise client.NoAnswer(f"{error}; and {second}") from None
    if answer.outcome != "done":
        raise client.NoAnswer(answer.message)
    try:
        return msgspec.convert(answer.result, kind)
    except msgspec.ValidationError as error:
        raise client.NoAnswer(f"the daemon's answer makes no sense: {error}") from None


def _by_http(args: argparse.Namespace, subject: str, kind: type[T], patience_s: float) -> T:
    from ..http.client import Unreachable, fetch, fetch_status

    if not (http := given_options(args).get("http", Config().http)):
        raise client.NoAnswer("the HTTP port is off")
    address = parse_address(http)
    try:
        if args.name and (found := fetch_status(address, patience_s).name) != args.name:
            raise client.NoAnswer(f"the daemon at {address} is {found}, not {args.name}")
        return fetch(address, f"/v1/{subject}", kind, patience_s)[0]
    except Unreachable as error:
        raise client.NoAnswer(str(error)) from None
