"""What the commands that use the control socket share: their flags, and how an answer is shown."""

import argparse
import sys

from overlay.errors import InputError
from overlay.text import printable

from ..config.sources import add_config_flag, config_file, default_options, file_options, overriding_options
from ..control import client
from ..control.messages import EXIT_CODES, ControlReply


class Off(InputError):
    """The daemon has no control socket."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_flag(parser, "the file that the daemon was started with")
    parser.add_argument("--control", metavar="PATH", help="the daemon's control socket (default: the only one here)")
    parser.add_argument("--name", metavar="NAME", help="the daemon's name, where several run")


def ask(
    args: argparse.Namespace, command: str, node: str | None = None, timeout_s: float | None = None
) -> ControlReply:
    try:
        return client.ask(place(args), command, node=node, timeout_s=timeout_s, progress=tell)
    except client.NoAnswer as error:
        return ControlReply("failed", str(error))


def tell(news: str) -> None:
    print(f"overlayd: {printable(news)}", file=sys.stderr)


def report(answer: ControlReply) -> int:
    """Print what the daemon said, and return the exit code."""
    for warning in answer.warnings:
        tell(f"warning: {warning}")
    if answer.outcome != "done":
        tell(answer.message)
    elif answer.message:
        print(printable(answer.message))
    return EXIT_CODES[answer.outcome]


def place(args: argparse.Namespace, patience_s: float = client.SILENCE_S) -> str:
    """Return the path of the control socket of the daemon that the user means.

    Flags win over environment variables, because those in a hook's environment may name another daemon.
    """
    given = overriding_options(args)
    control = given.get("control")
    name = given.get("name")
    file = config_file(args)
    if args.control is None and (args.config or args.name):
        control = None
        name = args.name
        file = file if args.config else None
    if control is None and file:
        try:
            control = file_options(file).get("control")
        except InputError as error:  # if the file is broken, its path can still identify the daemon
            try:
                return client.find(file, name, patience_s)
            except client.NoAnswer:
                raise error from None
    if control is None and not (args.config or args.name):
        control = default_options().get("control")
    if control == "off":
        raise Off("the control socket is off, so there is no way to reach the daemon")
    if control in (None, "auto"):
        return client.find(file, name, patience_s)
    if args.name and (found := client.identify(control, patience_s).name) != args.name:
        raise InputError(f"the daemon at {control} is {found}, not {args.name}")
    return str(control)
