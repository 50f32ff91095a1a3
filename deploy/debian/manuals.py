"""Print the man page or a shell's completion, made from the commands' parsers: `manuals.py man|bash|zsh`."""

import argparse
import re
import sys
from pathlib import Path

import shtab
from argparse_manpage.manpage import Manpage

from overlayd.cli.main import COMMANDS, load_command
from overlayd.version import VERSION

FILE_METAVARS = ("FILE", "PATH", "TOPOLOGY")


def whole_parser() -> argparse.ArgumentParser:
    """The program itself builds only the parser of the command that it runs."""
    parser = argparse.ArgumentParser(
        prog="overlayd", description="Elect cluster heads by latency, with no coordinator."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        load_command(name).add_arguments(command)
        for action in command._actions:
            if str(action.metavar).startswith(FILE_METAVARS):
                vars(action)["complete"] = shtab.FILE
            if action.dest == "name" and action.help:  # its default is the name of the host that builds the package
                action.help = re.sub(r"\(default: .*\)", "(default: the host name)", action.help)
    return parser


def man_page(parser: argparse.ArgumentParser) -> str:
    parser.usage = "overlayd COMMAND [OPTION ...]"
    page = Manpage(parser, format="single-commands-section")
    page.source, page.manual = f"overlayd {VERSION}", "User Commands"
    page.description = "elect cluster heads by latency"
    page.parse_include(Path(__file__).with_name("man-sections"))
    return str(page)


if __name__ == "__main__":
    (kind,) = sys.argv[1:]
    print(man_page(whole_parser()) if kind == "man" else shtab.complete(whole_parser(), kind), end="")
