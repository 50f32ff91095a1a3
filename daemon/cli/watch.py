"""`overlayd watch`: print this node's role, head, clients and problems as a line of JSON, now and at each change."""

import argparse
import contextlib
import json
import time

from overlay.protocol.timers import RESTART_GRACE_S

from ..control.client import NoAnswer
from ..control.messages import ControlReply
from . import asking, control

RETRY_S = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"It goes on through a restart. Exits 1 if no daemon answers at first, or for {RESTART_GRACE_S:g} s later on."
    )
    asking.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    with contextlib.suppress(KeyboardInterrupt):
        return control.report(ControlReply("failed", _follow(args)))
    return 0


def _follow(args: argparse.Namespace) -> str:
    """Print each new state, reconnecting across a restart. If the daemon stays unreachable, return the error."""
    shown = None
    gives_up_at = 0.0
    while True:
        answered = False
        try:
            for state in asking.watch(args):
                answered = True
                if state != shown:
                    print(json.dumps(shown := state), flush=True)
        except NoAnswer as error:
            if answered:
                gives_up_at = time.monotonic() + RESTART_GRACE_S
            elif time.monotonic() >= gives_up_at:
                return str(error)
        time.sleep(RETRY_S)
