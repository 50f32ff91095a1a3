"""Warnings about settings that are valid, but are probably a mistake."""

import os
import stat
from collections.abc import Iterator

from overlay.address import ip_of, parse_address
from overlay.protocol.settings import Settings

from .options import Config, distance_of, forwards_of, is_loopback
from .reloading import stale_files
from .sources import misspelt_variables, options_under_meta

COMMANDS = ("service-command", "on-change", "service-check", "ready-check", "health-check")


def warnings_about(config: Config) -> Iterator[str]:
    yield from misspelt_variables()
    yield from options_under_meta(config)
    yield from stale_files(config)
    yield from _without_effect(config)
    for option in COMMANDS:
        if "\N{NO-BREAK SPACE}" in (getattr(config, option.replace("-", "_")) or ""):
            yield f"--{option} holds a no-break space, at which a shell does not split words: type the spaces anew"
    listen = parse_address(config.listen, any_port=True).host
    own = ip_of(listen)
    for remote in (*config.peer, *config.join):
        if (ip := ip_of(parse_address(remote).host)) is None:
            continue
        if own and own.version != ip.version and listen != "::":
            yield f"{remote} is an IPv{ip.version} address, but this node listens on {config.listen}: [::] serves both"
        elif is_loopback(listen) and not ip.is_loopback:
            yield f"{remote} is beyond loopback, but this node listens on {config.listen}: set --listen"
    if config.advertise and is_loopback(parse_address(config.advertise, 1).host) and not is_loopback(listen):
        yield f"clients on other hosts cannot reach this node at {config.advertise}: mend --advertise"
    if config.key_file and os.path.isfile(config.key_file) and os.stat(config.key_file).st_mode & stat.S_IROTH:
        yield f"every user may read the key file {config.key_file}: restrict it with chmod o-r"
    for forward in forwards_of(config):
        if not is_loopback(forward.local.host):
            yield f"--forward {forward} has no authentication: any host that reaches it also reaches the head's service"
    if not (config.key_file or is_loopback(listen)):
        yield f"there is no key: any host that reaches {config.listen} can sway the election"


def _without_effect(config: Config) -> Iterator[str]:
    if config.zone is None and config.cross_zone != Settings.cross_zone:
        yield "--cross-zone has no effect, since a node with no --zone is in every zone"
    if distance_of(config) != "path":
        return
    given = {
        "--max-clients": config.max_clients is not None,
        "--failover": config.failover != Settings.failover_s,
        "--warm-standby": config.warm_standby,
    }
    for flag in filter(given.get, given):
        yield f"{flag} has no effect, since this node elects by paths: it needs --distance direct"
