"""`overlayd drain`, `resume`, `reload` and `restart`: send one command to a daemon, and report its outcome."""

import argparse

import msgspec

from overlay.errors import InputError
from overlay.protocol.settings import fingerprint

from ..config.files import read_keys
from ..config.reloading import keys_in_words
from ..control.messages import ControlReply, Reloaded
from . import control


class _Order:
    """A subcommand that has the name of the daemon's command which it sends."""

    def __init__(self, command: str, epilog: str) -> None:
        self._command = command
        self._epilog = epilog

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.epilog = self._epilog
        control.add_arguments(parser)

    def main(self, args: argparse.Namespace) -> int:
        return control.report(control.ask(args, self._command))


class _Reload(_Order):
    def main(self, args: argparse.Namespace) -> int:
        answer = control.ask(args, self._command)
        if answer.outcome == "done" and answer.result:  # a daemon of 0.2 gives no result
            answer = _check_copy(answer, msgspec.convert(answer.result, Reloaded))
        return control.report(answer)


drain = _Order(
    "drain",
    "Returns when the clients have moved and the hook has ended. "
    "Exits 1 if clients were left without a head, or if no daemon answers.",
)
resume = _Order("resume", "Exits 1 if no daemon answers.")
reload = _Reload(
    "reload",
    "Exits 0 once the new settings hold, 2 if they are refused, "
    "and 1 if no daemon answers or if it has only an outdated copy of the key file.",
)
restart = _Order(
    "restart",
    "The process id, the sockets, the role and the head stay, and no hook runs. Exits 0 when the daemon is back, "
    "2 if the new program refuses the configuration, and 1 if that is broken or no daemon answers.",
)


def _check_copy(answer: ControlReply, reloaded: Reloaded) -> ControlReply:
    """Fail if the daemon's copy of the key file is outdated. Only this command may be able to read the original."""
    try:
        wanted = tuple(map(fingerprint, read_keys(reloaded.copied_from)))
    except InputError:
        return answer
    if not wanted or wanted == reloaded.keys:
        return answer
    return ControlReply(
        "failed",
        f"the keys were not reloaded: {reloaded.copied_from} holds {keys_in_words(wanted)}, but the daemon reads "
        f"systemd's copy, which holds {keys_in_words(reloaded.keys)}: run `systemctl reload`, or restart the unit",
    )
