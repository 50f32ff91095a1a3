"""`overlayd drain`, `resume`, `reload` and `restart`: send one command to a daemon, and report its outcome."""

import argparse

import msgspec

from overlay.errors import InputError
from overlay.protocol.settings import fingerprint

from ..config.files import read_keys
from ..config.reloading import keys_in_words
from ..config.values import seconds
from ..control.messages import SAFE_DRAIN, SAFE_DRAIN_S, ControlReply, Reloaded
from . import control


class _Order:
    """A subcommand that sends the control command of the same name to the daemon."""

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


class _Drain(_Order):
    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--safe", action="store_true", help="stop the service only once a successor is ready")
        parser.add_argument(
            "--timeout",
            metavar="SECONDS",
            help=f"with --safe: undo the drain if no successor is ready in this time (default: {SAFE_DRAIN_S:g})",
        )

    def main(self, args: argparse.Namespace) -> int:
        if not args.safe:
            if args.timeout:
                raise InputError("--timeout needs --safe; a plain drain goes by the daemon's --drain-timeout")
            return super().main(args)
        try:
            timeout_s = seconds(args.timeout) if args.timeout else None
        except InputError as error:
            raise InputError(f"--timeout: {error}") from None
        return control.report(control.ask(args, SAFE_DRAIN, timeout_s=timeout_s))


drain = _Drain(
    "drain",
    "Returns when the clients have moved and the service has stopped. "
    "Exits 1 if clients were left without a head, or if no daemon answers. "
    "With --safe it also exits 1 if the drain was undone, the service had to be killed, or the hook failed.",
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
    """Turn the reply into a failure if the daemon reloaded an outdated copy of the key file, made by systemd.

    The check is done here, because the daemon may not be allowed to read the original.
    """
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
