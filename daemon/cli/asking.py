"""Shared by the read-only commands: ask over the control socket, or over HTTP if this user cannot use the socket."""

import argparse
import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import msgspec

from overlay.address import Address, parse_address
from overlay.errors import InputError

from ..config.options import Config
from ..config.sources import given_options, overriding_options
from ..control import client
from ..control.messages import ControlReply, Request
from . import control

T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    control.add_arguments(parser)
    parser.add_argument("--http", metavar="HOST:PORT", help="ask on this HTTP port, which every user may")


def read(args: argparse.Namespace, subject: str, kind: type[T], patience_s: float = client.SILENCE_S) -> T:
    """Fetch `subject` as a control command, or else from the route `/v1/<subject>`. Raises `NoAnswer` on failure."""

    def by_control() -> T:
        return _result(client.ask(control.place(args, patience_s), subject, patience_s=patience_s), kind)

    def by_http() -> T:
        from ..http.client import fetch

        with _http_port(args, patience_s) as address:
            return fetch(address, f"/v1/{subject}", kind, patience_s)[0]

    return _either(args, by_control, by_http)


def watch(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Return an iterator over the daemon's states, as dicts, which keep the fields that only a newer daemon knows.

    It raises `NoAnswer` when the stream ends.
    """

    def by_control() -> Iterator[dict[str, Any]]:
        for answer in client.answers(control.place(args), Request("watch")):
            yield _result(answer, dict[str, Any])

    def by_http() -> Iterator[dict[str, Any]]:
        from ..http.client import events

        with _http_port(args, client.SILENCE_S) as address, contextlib.suppress(msgspec.DecodeError):
            for data in events(address, "/v1/watch", client.SILENCE_S):
                yield msgspec.json.decode(data, type=dict[str, Any])
        raise client.NoAnswer(f"the stream from {address} has ended")

    return _either(args, lambda: _begun(by_control()), lambda: _begun(by_http()))


def _begun(items: Iterator[T]) -> Iterator[T]:
    """Fetch the first item now, so that a failure to connect is raised here, where HTTP can still be tried."""
    return itertools.chain([next(items)], items)


def _either(args: argparse.Namespace, by_control: Callable[[], T], by_http: Callable[[], T]) -> T:
    if args.http and args.control:
        raise InputError("give --http or --control, not both")
    if args.http:
        return by_http()
    try:
        return by_control()
    except (client.Absent, client.Forbidden, control.Off) as error:
        if "control" in overriding_options(args) and not isinstance(error, control.Off):
            raise  # the user named one daemon, and the default HTTP port may belong to another
        try:
            return by_http()
        except client.NoAnswer as second:
            raise client.NoAnswer(f"{error}; and {second}") from None


def _result(answer: ControlReply, kind: type[T]) -> T:
    if answer.outcome != "done":
        raise client.NoAnswer(answer.message)
    try:
        return msgspec.convert(answer.result, kind)
    except msgspec.ValidationError as error:
        raise client.NoAnswer(f"the daemon's answer makes no sense: {error}") from None


@contextlib.contextmanager
def _http_port(args: argparse.Namespace, patience_s: float) -> Iterator[Address]:
    from ..http.client import Unreachable, fetch_status

    if not (http := given_options(args).get("http", Config().http)):
        raise client.NoAnswer("the HTTP port is off")
    address = parse_address(http)
    try:
        if args.name and (found := fetch_status(address, patience_s).name) != args.name:
            raise client.NoAnswer(f"the daemon at {address} is {found}, not {args.name}")
        yield address
    except Unreachable as error:
        raise client.NoAnswer(str(error)) from None
