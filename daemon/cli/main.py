"""Dispatch to a subcommand, and turn its errors into one line and an exit code.

A subcommand has `add_arguments(parser)` and `main(args) -> int`. It is either a module with the subcommand's name, or
an object in `steering.py`. Only the chosen one is imported, so that `overlayd run` never loads the simulator's
libraries.
"""

import argparse
import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn, TextIO

from overlay.errors import InputError
from overlay.text import printable

COMMANDS = {
    "run": "run the daemon",
    "status": "show whether all is well at a daemon, its role, and why it has it",
    "head": "print where this node's head is",
    "explain": "tell why the head is the head, and not another node",
    "events": "list what has changed at this node, and when",
    "watch": "print this node's head, clients and problems as JSON, at each change",
    "members": "list every node of the cluster, with its head",
    "drain": "make a daemon hand over, and take no role",
    "resume": "let a drained daemon be a head again",
    "reload": "make a daemon read its configuration and keys again",
    "restart": "replace a daemon with the installed program, in place",
    "ping": "tell why a peer is not linking",
    "kube": "tie a daemon to its Kubernetes node, as a sidecar",
    "keygen": "print a new cluster key",
    "check-config": "validate a configuration",
    "demo": "elect heads among real daemons on loopback",
    "simulate": "run the election on a network, in virtual time",
    "sweep": "simulate over opening costs, profiles and seeds, on every core",
    "emulate": "run a daemon on every host of a Mininet network",
}
STEERING = ("drain", "resume", "reload", "restart")
LAB_LIBRARIES = {"matplotlib", "numpy", "scipy", "topohub"}
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot spell
    try:
        code = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        if library not in LAB_LIBRARIES:
            raise
        return _fail(f"this needs {library}: install the lab extra, with `pip install '.[lab]'` in a clone")
    except KeyboardInterrupt:
        return 1
    except BrokenPipeError:  # the pipe's reader has left, as head(1) does
        _discard(sys.stdout)
        return 1
    except OSError as error:
        if error.errno not in _DISK_FULL:
            raise
        _discard(sys.stdout)
        return _fail(f"cannot write {error.filename or 'the output'}: {error.strerror}", 1)
    return code


def load_command(name: str) -> Any:
    if name in STEERING:
        return getattr(importlib.import_module(".steering", __package__), name)
    return importlib.import_module(f".{name.replace('-', '_')}", __package__)


def _fill_closed_streams() -> None:
    """Put /dev/null in place of each standard stream that is closed.

    A socket would otherwise get the stream's number, and `print` would send errors to standard output.
    """
    # Open /dev/null read-only, so that writes to it fail and `overlayd run` counts its log lines as dropped.
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", errors="backslashreplace"))  # noqa: SIM115


def _discard(stream: TextIO) -> None:
    """Send the stream to /dev/null. Otherwise the interpreter's last flush fails too, and changes the exit code."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _dispatch(argv: Sequence[str]) -> int:
    parser = Parser(prog="overlayd", description="Elect cluster heads by latency, with no coordinator.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="subcommand", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            command = load_command(name)
            command.add_arguments(subparser)
            return int(command.main(subparser.parse_args(argv[1:], argparse.Namespace(words=argv[1:]))))
    if not parser.parse_args(argv).version:
        parser.error(f"name a command: {', '.join(COMMANDS)}")
    from ..version import VERSION

    print(f"overlayd {VERSION}")
    return 0


def _fail(message: str, code: int = 2) -> int:
    try:
        print(f"overlayd: {printable(message)}", file=sys.stderr)
    except OSError:
        _discard(sys.stderr)
    return code
