"""`overlayd run`: load the configuration, and become the daemon."""

import argparse
import gc
import signal
import sys
import threading

from ..config.sources import add_options, load_config
from ..logs import streams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Protect the streams before the flags are parsed, so that a bad flag exits 2 even if nobody reads the message.
    streams.protect()
    parser.epilog = "Each flag is also a variable, such as OVERLAYD_OPENING_COST. Flags win, then variables."
    add_options(parser)


def main(args: argparse.Namespace) -> int:
    # These handlers hold until the event loop takes over. A container's first process ignores SIGTERM without one.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    outdated = threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: outdated.set())
    config = load_config(args)
    # Modules live for ever, so searching them for garbage only slows the start, and every later collection.
    gc.disable()
    from ..process.running import run

    gc.freeze()
    gc.enable()
    return run(config, lambda: load_config(args), outdated.is_set, args.words)
