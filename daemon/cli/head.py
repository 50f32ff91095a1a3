"""`overlayd head`: where this node's head is, for scripts.

This module imports little so that it starts fast: apt, when set to ask it for a proxy, runs it for each download.
"""

import argparse
import re

from msgspec import Struct
from msgspec.structs import replace

from overlay.errors import InputError
from overlay.protocol.status import HeadStatus
from overlay.text import printable

from ..control.client import NoAnswer
from ..control.messages import ControlReply
from . import asking, control

PATIENCE_S = 2.0  # short, because the calling script has a fallback if the daemon is frozen
FIELDS = ("name", "host", "url_host")
_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")


class _Status(Struct):
    name: str
    head: HeadStatus | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Prints nothing and exits 1 if there is no head, or if no daemon answers within 2 s."
    parser.add_argument(
        "--format",
        metavar="TEXT",
        default="{host}",
        help="print this, with {name}, {host}, {meta.KEY} and {url_host} filled in; the last puts IPv6 in brackets",
    )
    asking.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    _check(args.format)
    try:
        status = asking.read(args, "status", _Status, PATIENCE_S)
    except NoAnswer as error:
        return control.report(ControlReply("failed", str(error)))
    if (head := status.head) is None:
        return 1
    if head.name == status.name and not head.address:  # a lone head on 0.0.0.0 does not know its address
        head = replace(head, address=args.http or "127.0.0.1:0")
    try:
        print(filled(args.format, head))
    except KeyError as error:
        return control.report(ControlReply("failed", f"the head {head.name} has no {error.args[0]}"))
    return 0


def filled(template: str, head: HeadStatus) -> str:
    """Fill in the fields, or raise `KeyError`. There is one pass, so braces in a peer's text are never a field."""
    values = {"name": head.name} | {f"meta.{key}": value for key, value in head.meta.items()}
    if head.address:
        url_host = head.address.rpartition(":")[0]
        values |= {"host": url_host.strip("[]"), "url_host": url_host.replace("%", "%25")}
    return _BRACES.sub(lambda found: printable(values[found[1]]) if found[1] else found[0][0], template)


def _check(template: str) -> None:
    for found in _BRACES.finditer(template):
        if found[0] not in ("{{", "}}") and found[1] not in FIELDS and not re.match(r"meta\..", found[1] or ""):
            raise InputError(
                f"--format: {found[0][:80]} is no field: write {{name}}, {{host}}, {{url_host}} or {{meta.KEY}}, "
                "and a brace twice to print it"
            )
