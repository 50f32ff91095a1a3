"""`overlayd run`."""

import argparse
import gc
import signal
import sys
import threading

from ..config.sources import add_options, load_config
from ..logs import streams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    streams.protect()  # before the flags are parsed, so that a bad one exits 2 even if nobody reads the message
    parser.epilog = "Each flag is also a variable, such as OVERLAYD_OPENING_COST. Flags win, then variables."
    add_options(parser)


def main(args: argparse.Namespace) -> int:
    # Until the event loop takes over. As a container's first process it would otherwise not hear SIGTERM at all.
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
