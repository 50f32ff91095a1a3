"""The one table of options. Each field of `Config` is a flag, an `OVERLAYD_*` variable and a TOML key."""

# ruff: noqa: RUF009  (`_option` returns a dataclass field)

import os
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from overlay.address import ip_of, parse_address
from overlay.election.profiles import PROFILES
from overlay.election.zones import read_cross_zone
from overlay.errors import InputError
from overlay.protocol.settings import DISTANCES, MAX_PEERS, Settings

from ..version import VERSION
from . import values
from .check import built_in, digest_of
from .forward import Forward, check_forwards, parse_forward
from .values import HTTP_PORT, UDP_PORT, Reader


class Option(NamedTuple):
    read: Reader
    metavar: str | None  # None: a flag that takes no value
    help: str
    repeatable: bool


def _option(default: object, read: Reader, metavar: str | None, help: str) -> Any:
    repeatable = isinstance(default, tuple | dict)
    return field(default_factory=lambda: default, metadata={"option": Option(read, metavar, help, repeatable)})


@dataclass(frozen=True, kw_only=True)
class Config:
    """The options of `overlayd run`, with underscores for dashes. A bad value raises `InputError`."""

    name: str = _option(socket.gethostname(), values.text, "NAME", "unique in the cluster")
    cluster: str = _option(Settings.cluster, values.text, "NAME", "only nodes of one cluster link")
    profile: str = _option(Settings.profile, values.choice(*PROFILES), "tuned|paper", "the same on every node")
    listen: str = _option(
        f"127.0.0.1:{UDP_PORT}", values.udp_listener, "HOST:PORT", "UDP; [::] is every address, IPv4 and IPv6"
    )
    http: str | None = _option(
        f"127.0.0.1:{HTTP_PORT}", values.http_listener, "HOST:PORT|off", "metrics, status and map; read-only"
    )
    dns: str | None = _option(None, values.dns_listener, "HOST:PORT|off", "answer DNS queries for this node's head")
    dns_domain: str = _option("overlayd.internal", values.domain, "NAME", "the head is head.NAME")
    control: str = _option("off", values.control_socket, "PATH|auto|off", "a Unix socket for drain, members, reload")
    state_file: str | os.PathLike[str] | None = _option(
        None, values.path, "PATH", "remembers members, the head and a drain, across a restart"
    )
    advertise: str | None = _option(None, values.advertised, "HOST[:PORT]", "where others reach this node")
    peer: Sequence[str] = _option((), values.remotes, "HOST:PORT", "a fixed link; naming it at one end is enough")
    join: Sequence[str] = _option((), values.remotes, "HOST:PORT", "any member; the node finds its own neighbours")
    interface: Sequence[str] = _option((), values.interfaces, "NAME", "find neighbours on this link by multicast")
    key_file: str | os.PathLike[str] | None = _option(
        None, values.path, "FILE", "keys from `overlayd keygen`, one a line; the first signs"
    )
    insecure: bool = _option(False, values.switch, None, "listen beyond loopback without a key")
    require_encryption: bool = _option(False, values.switch, None, "refuse nodes that cannot encrypt")
    distance: str = _option(
        Settings.distance, values.choice(*DISTANCES), "auto|direct|path", "what the election goes by"
    )
    zone: str | None = _option(None, values.optional_text, "NAME", "this node's zone; with none it is in every zone")
    cross_zone: str | float = _option(
        Settings.cross_zone,
        read_cross_zone,
        "avoid|never|MS",
        "a head in another zone: a last resort, none, or farther",
    )
    moves: bool = _option(Settings.moves, values.switch, "on|off", "change heads where that lowers the cost")
    opening_cost: float = _option(Settings.opening_cost, values.number, "COST", "paid as a head; inf is never one")
    demand: float = _option(Settings.demand, values.number, "WEIGHT", "paid as a client, per ms to the head")
    max_clients: int | None = _option(None, values.capacity, "N", "the most clients of this head, in direct mode")
    failover: float = _option(
        Settings.failover_s, values.failover, "SECONDS", "how long a head may be silent, in direct mode"
    )
    drain_timeout: float = _option(
        Settings.drain_timeout_s,
        values.drain_timeout,
        "SECONDS",
        "the longest hand-over in a drain or a stop, and how long connections to a former head may last",
    )
    horizon: float = _option(Settings.horizon_ms, values.number, "MS", "the farthest round trip to hear from")
    probe: str = _option("hello", values.choice("hello", "icmp"), "hello|icmp", "what measures a link's round trip")
    meta: Mapping[str, str] = _option({}, values.pairs, "KEY=VALUE", "told to this node's clients")
    service_command: str | None = _option(
        None, values.optional_text, "COMMAND", "the service, which is run on a head and on a warm standby"
    )
    forward: Sequence[str] = _option(
        (), values.forwards, "[HOST:]PORT:SERVICE_PORT[/udp]", "carry this local port to that port of the head"
    )
    on_change: str | None = _option(None, values.optional_text, "COMMAND", "run when the role or the head changes")
    hook_timeout: float = _option(
        30.0,
        values.seconds,
        "SECONDS",
        "a hook that takes longer is killed, and so is a service that takes longer to stop",
    )
    hook_retries: int = _option(3, values.retries, "N", "how often a failed hook runs again, while its state holds")
    service_check: str | None = _option(
        None,
        values.service_check,
        "CHECK",
        "tcp://:PORT, http://:PORT/PATH, http://NAME:PORT/PATH (NAME is only sent as the Host header) or a command; "
        "a head that fails gives way",
    )
    warm_standby: bool = _option(False, values.switch, None, "the standby runs the service too, in direct mode")
    ready_check: str | None = _option(
        None, values.optional_text, "COMMAND", "clients move to a new head only once this command passes"
    )
    health_check: str | None = _option(None, values.optional_text, "COMMAND", "no head while this command fails")
    health_interval: float = _option(2.0, values.seconds, "SECONDS", "the pause between health checks")
    health_timeout: float = _option(
        5.0, values.seconds, "SECONDS", "the time limit of a check; a service check gets at least 14 s"
    )
    log_level: str = _option(
        "info", values.choice("debug", "info", "warning", "error"), "LEVEL", "debug, info, warning or error"
    )

    def __post_init__(self) -> None:
        for key in OPTIONS:
            object.__setattr__(self, key, read_option(key, getattr(self, key), key))
        node_settings(self)
        if max(len(self.peer), len(self.join)) > MAX_PEERS:
            raise InputError(f"there may be up to {MAX_PEERS} addresses each to peer with and to join through")
        if len({variable_name(key) for key in self.meta}) < len(self.meta):
            raise InputError("meta keys must differ in more than letter case and _.-")
        check_forwards(forwards_of(self), _checked_port(self))
        self._keep_from_state_file(self.key_file, "key file")
        if self.require_encryption and not self.key_file:
            raise InputError("--require-encryption needs a key: give --key-file (see `overlayd keygen`)")
        if not is_loopback(parse_address(self.listen, any_port=True).host):
            if not (self.key_file or self.insecure):
                raise InputError(
                    f"listening on {self.listen} without a key lets any host sway the election: "
                    "give --key-file (see `overlayd keygen`), or --insecure"
                )
        elif outside := [name for name in self.interface if name != "lo"]:
            raise InputError(f"interface {outside[0]} cannot be reached from {self.listen}: add --listen 0.0.0.0")

    def _keep_from_state_file(self, file: str | os.PathLike[str] | None, kind: str) -> None:
        if self.state_file and file and os.path.realpath(self.state_file) == os.path.realpath(file):
            raise InputError(f"the state file would replace the {kind}: give it a path of its own")


OPTIONS: dict[str, Option] = {entry.name: entry.metadata["option"] for entry in fields(Config)}


def read_option(key: str, value: object, source: str) -> Any:
    try:
        return OPTIONS[key].read(value)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def node_settings(config: Config, keys: tuple[bytes, ...] = ()) -> Settings:
    """Build the node's `Settings` from the options. `Runtime` adds the addresses and the health later."""
    return Settings(
        name=config.name,
        cluster=config.cluster,
        profile=config.profile,
        opening_cost=config.opening_cost,
        demand=config.demand,
        horizon_ms=config.horizon,
        meta=config.meta,
        keys=keys,
        require_encryption=config.require_encryption and bool(keys),
        distance=distance_of(config),
        moves=config.moves,
        max_clients=config.max_clients,
        failover_s=config.failover,
        drain_timeout_s=config.drain_timeout,
        awaits_ready=bool(config.on_change or config.ready_check or config.service_command),
        runs_service=bool(config.service_command),
        counts_connections=bool(tcp_ports_of_service(config)),
        service_check="off" if not config.service_check else "all" if built_in(config.service_check) else "own",
        check_digest=digest_of(config.service_check or ""),
        check_port=check.port if (check := built_in(config.service_check or "")) else 0,
        warm_standby=config.warm_standby,
        zone=config.zone,
        cross_zone=config.cross_zone,
        version=VERSION,
    )


def forwards_of(config: Config) -> list[Forward]:
    return [parse_forward(text) for text in config.forward]


def forwarded_ports(config: Config, protocol: str) -> list[int]:
    """Return the service ports that the forwards of this protocol lead to, without duplicates."""
    return list(dict.fromkeys(each.service_port for each in forwards_of(config) if each.protocol == protocol))


def tcp_ports_of_service(config: Config) -> set[int]:
    return set(filter(None, (_checked_port(config), *forwarded_ports(config, "tcp"))))


def _checked_port(config: Config) -> int | None:
    check = built_in(config.service_check or "")
    return check.port if check else None


def distance_of(config: Config) -> str:
    """Resolve `--distance auto` from the options alone, so that the result does not depend on DNS look-ups.

    A seed (no `--join`, `--peer` or `--interface`) keeps `auto`, and uses direct round trips once another node joins.
    """
    if config.distance != "auto":
        return config.distance
    if config.profile == "paper":
        return "path"
    if config.join:
        return "direct"
    return "path" if config.peer or config.interface else "auto"


def variable_name(key: str) -> str:
    return key.upper().replace("-", "_").replace(".", "_")


def is_loopback(host: str) -> bool:
    return ip.is_loopback if (ip := ip_of(host)) else host.lower() == "localhost"
