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
    # Handle signals until the event loop takes over. As PID 1 of a container, we would otherwise ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    outdated = threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: outdated.set())
    config = load_config(args)
    # Keep the garbage collector away from the imported modules. They are never freed, so scanning them would only slow
    # the start and every later collection.
    gc.disable()
    from ..process.running import run

    gc.freeze()
    gc.enable()
    return run(config, lambda: load_config(args), outdated.is_set, args.words)
