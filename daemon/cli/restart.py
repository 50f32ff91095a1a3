"""`overlayd restart`: replace the daemon with the installed program, and keep its role."""

import argparse

from . import control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The process id, the sockets, the role and the head stay, and no hook runs. Exits 0 when the daemon is back, "
        "2 if the new program refuses the configuration, and 1 if that is broken or no daemon answers."
    )
    control.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    return control.report(control.ask(args, "restart"))
