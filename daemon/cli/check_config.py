"""`overlayd check-config`: read what `run` would read, without binding a port or resolving a name."""

import argparse
import importlib
import io
import sys

from overlay.address import parse_address
from overlay.errors import InputError
from overlay.protocol.settings import fingerprint
from overlay.text import count, printable

from ..config import toml
from ..config.access import check_access
from ..config.advice import warnings_about
from ..config.files import read_keys
from ..config.options import OPTIONS, Config
from ..config.reloading import keys_in_words
from ..config.sources import add_options, config_file, load_config

NO_FILE = "no configuration file was read, only flags, variables and defaults: to check one, name it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="the same as --config")
    parser.add_argument("--show", action="store_true", help="print the settings that result, as TOML")
    # Before a restart in place, the daemon passes its state format's version, to ask whether this program can read it.
    parser.add_argument("--takes-over", type=int, help=argparse.SUPPRESS)
    add_options(parser)


def main(args: argparse.Namespace) -> int:
    if args.file and args.config:
        raise InputError("name one file, with or without --config")
    args.config = args.file or args.config
    config = load_config(args)
    keys = [fingerprint(key) for key in read_keys(config.key_file)]
    file = config_file(args)
    warnings = list(warnings_about(config))
    if args.takes_over is None:
        warnings += check_access([each for each in (file, config.key_file) if each])
    else:  # The daemon started this process as its own user, so file access is already proven.
        _check_takeover(args.takes_over, config)
    for warning in warnings:
        print(f"overlayd: warning: {printable(warning)}", file=sys.stderr)
    if args.show:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # TOML is UTF-8 in every locale
        shown = {key: getattr(config, key) for key in OPTIONS} | {"http": config.http or "off"}
        if not file:
            print(f"# {NO_FILE}")
        print(toml.dumps({key: value for key, value in shown.items() if value is not None}), end="")
    else:
        keyed = f"{count(len(keys), 'key')}: {keys_in_words(keys)}" if keys else "no key"
        print(printable(f"ok: {config.name} in cluster {config.cluster}, with {keyed}"))
        print(printable(f"read {file}") if file else NO_FILE)
    return 0


def _check_takeover(version: int, config: Config) -> None:
    """Check that this program can take over from a running daemon whose saved state has this `version`.

    Import every module that the daemon would, so that a broken install shows while the old daemon still runs.
    """
    from overlay.protocol.memory import VERSION

    from ..net.icmp import check_privilege
    from ..net.sockets import family_of

    importlib.import_module("overlayd.process.running")
    if config.dns:
        importlib.import_module("overlayd.dns.server")
    if config.key_file:
        importlib.import_module("nacl.bindings")
    if version != VERSION:
        raise InputError("the installed program cannot take over from this release: stop and start the daemon")
    if config.probe == "icmp":
        check_privilege(family_of(parse_address(config.listen, any_port=True).host))
