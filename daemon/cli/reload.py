"""`overlayd reload`: as SIGHUP, but it waits and tells the outcome."""

import argparse

import msgspec

from overlay.errors import InputError
from overlay.protocol.settings import fingerprint

from ..config.files import read_keys
from ..config.reloading import keys_in_words
from ..control.messages import Answer, Reloaded
from . import control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exits 0 once the new settings hold, 2 if they are refused, "
        "and 1 if no daemon answers or if it has only an outdated copy of the key file."
    )
    control.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    answer = control.ask(args, "reload")
    if answer.outcome == "done" and answer.result:  # 0.2 gives none
        answer = _check_copy(answer, msgspec.convert(answer.result, Reloaded))
    return control.report(answer)


def _check_copy(answer: Answer, reloaded: Reloaded) -> Answer:
    """The daemon may not read the file that its keys were copied from, but this command often may."""
    try:
        wanted = tuple(map(fingerprint, read_keys(reloaded.copied_from)))
    except InputError:
        return answer
    if not wanted or wanted == reloaded.keys:
        return answer
    return Answer(
        "failed",
        f"the keys were not reloaded: {reloaded.copied_from} holds {keys_in_words(wanted)}, but the daemon reads "
        f"systemd's copy, which holds {keys_in_words(reloaded.keys)}: run `systemctl reload`, or restart the unit",
    )
