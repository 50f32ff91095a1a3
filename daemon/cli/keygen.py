"""`overlayd keygen`: print a new cluster key."""

import argparse

from ..config.files import new_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Keep it from other users: (umask 077; overlayd keygen > overlayd.key)"


def main(args: argparse.Namespace) -> int:
    print(new_key())
    return 0
