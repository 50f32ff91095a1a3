"""`overlayd kube`: the sidecar that ties a daemon to its Kubernetes node."""

import argparse
import asyncio
import importlib.util
import os
from pathlib import Path

from overlay.address import parse_address
from overlay.errors import InputError

from ..config.options import Config
from ..config.sources import add_options, given_options
from ..logs import lines

OPTIONS = ("name", "cluster", "http", "log_level")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Keeps the label overlayd/CLUSTER on the node, drains the daemon while the node is cordoned, and gives it the "
        "node's zone and opening cost. --name, --cluster and --http must be the daemon's, and the name the node's."
    )
    parser.add_argument(
        "--folder",
        type=Path,
        default="/run/overlayd",
        help="shared with the daemon, which must run with --config FOLDER/node.toml (default: %(default)s)",
    )
    add_options(parser, OPTIONS)


def main(args: argparse.Namespace) -> int:
    if not importlib.util.find_spec("lightkube"):
        raise InputError("this needs lightkube: install the kube extra, with `pip install '.[kube]'` in a clone")
    from ..kube import sidecar

    config = Config(**{key: value for key, value in given_options(args).items() if key in OPTIONS})
    if config.http is None:
        raise InputError("the sidecar follows the daemon's HTTP port, so --http cannot be off")
    if not (args.folder.is_dir() and os.access(args.folder, os.W_OK)):
        raise InputError(f"--folder: {args.folder} is not a folder that this user can write to")
    lines.log_to_stderr()
    lines.set_level(config.log_level)
    asyncio.run(sidecar.run(config.name, config.cluster, parse_address(config.http), args.folder))
    return 0
