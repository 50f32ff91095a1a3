"""A node's settings. Host names are resolved before they get here."""

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..address import Address
from ..election.profiles import PROFILES
from ..election.zones import CrossZone, read_cross_zone
from ..errors import InputError

MAX_NAME_BYTES = 128
MAX_META_BYTES = 512
MAX_PEERS = 512
MAX_LOCAL = 64  # The most addresses that a host may list as its own.
MAX_KEYS = 8
KEY_BYTES = 32
MAX_AMOUNT = 1e12  # The largest cost or demand, so that no sum overflows.
MAX_HORIZON_MS = 1e6
MAX_CLIENTS = 4096  # The most clients of one head, whatever its `max_clients`.
DISTANCES = ("auto", "direct", "path")
SERVICE_CHECKS = ("off", "own", "all")
FAILOVER_RANGE_S = (0.1, 30.0)
MAX_DRAIN_TIMEOUT_S = 3600.0

# Matches control and format characters, separators other than the space, surrogates and private use, as of Unicode 15.
# `str.isprintable` will not do: its answer depends on Python's Unicode version, so two hosts could disagree.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\xa0\xad\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u1680\u180e\u2000-\u200f"
    r"\u2028-\u202f\u205f-\u206f\u3000\ud800-\uf8ff\ufdd0-\ufdef\ufeff\ufff9-\ufffb\ufffe\uffff\U000110bd\U000110cd"
    r"\U00013430-\U0001343f\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e007f\U000f0000-\U0010ffff]"
)


@dataclass(frozen=True)
class Settings:
    """`name`, `cluster` and `profile` are fixed for a node's life; `Node.reconfigure` changes the rest."""

    name: str
    cluster: str = "overlayd"
    profile: str = "tuned"
    opening_cost: float = 100.0
    demand: float = 1.0
    healthy: bool = True  # False keeps the node from being a head
    horizon_ms: float = 10_000.0  # The upper limit on the node's range.
    # The address to announce. With None, it is the address at which the neighbours see the node.
    advertise: Address | None = None
    # The HTTP address to announce for service discovery; a host of 0.0.0.0 or :: means the same host as for UDP.
    http: Address | None = None
    meta: Mapping[str, str] = field(default_factory=dict)
    keys: tuple[bytes, ...] = field(default=(), repr=False)  # The first key signs; all keys verify.
    peers: tuple[Address, ...] = ()  # fixed links
    seeds: tuple[Address, ...] = ()  # members to join through
    groups: tuple[Address, ...] = ()  # multicast addresses to look for members at
    distance: str = "auto"  # one of DISTANCES
    moves: bool = True  # change heads when that lowers the total cost; only under the tuned profile
    max_clients: int | None = None  # A head's limit on clients; it applies in direct mode only.
    # How long a head may be silent before it is replaced. A higher default would make a failover take over a second.
    failover_s: float = 0.8
    drain_timeout_s: float = 8.0  # the longest hand-over in a drain or a stop
    drained: bool = False  # hand over, and take no role
    stopping: bool = False  # The node is about to leave: hand over, and take no role.
    restarting: bool = False  # Ask the peers to wait during a restart in place. See `Node.may_pause`.
    awaits_ready: bool = False  # a new head is not ready until `Node.mark_ready`
    require_encryption: bool = False
    # One of SERVICE_CHECKS: the driver checks no service, only this node's own, or its head's too.
    service_check: str = "off"
    check_digest: int = 0  # A hash of the service check, to tell whether two nodes run the same one.
    warm_standby: bool = False  # run the service as a standby too
    bound: Address | None = None  # the one address that the node listens on; None if it listens on all
    # Every address that the node listens on, best first. Without this list the node cannot detect NAT.
    local: tuple[Address, ...] = ()
    zone: str | None = None  # None: the node is in every zone
    cross_zone: CrossZone = "avoid"
    version: str = ""  # The program's version, as the census reports it.
    drains_safely: bool = False  # while `drained`, a head keeps the role until a working successor has all its clients
    runs_service: bool = False  # the driver runs the service's process. See `Changed.run` and `Node.service_exited`
    # The driver answers `CountConnections`, so a hand-over waits for open connections to end.
    counts_connections: bool = False
    check_port: int = 0  # the port of a built-in service check, which the census reports

    def __post_init__(self) -> None:
        check_name("name", self.name)
        check_name("cluster", self.cluster)
        if self.zone is not None:
            check_name("zone", self.zone)
        if read_cross_zone(self.cross_zone) != self.cross_zone:
            raise InputError(f"cross zone must be avoid, never or a number, not {self.cross_zone!r}")
        if self.profile not in PROFILES:
            raise InputError(f"profile must be {' or '.join(PROFILES)}, not {self.profile!r}")
        check_costs(self.opening_cost, self.demand)
        if not 0 < self.horizon_ms <= MAX_HORIZON_MS:
            raise InputError(f"horizon must be above 0 and at most {MAX_HORIZON_MS:g} ms, not {self.horizon_ms:g}")
        check_meta(self.meta)
        if len(self.keys) > MAX_KEYS or any(len(key) != KEY_BYTES for key in self.keys):
            raise InputError(f"there may be up to {MAX_KEYS} keys, of {KEY_BYTES} bytes each")
        if max(len(self.peers), len(self.seeds), len(self.groups)) > MAX_PEERS:
            raise InputError(f"there may be up to {MAX_PEERS} addresses each to peer with and to join through")
        if len(self.local) > MAX_LOCAL:
            raise InputError(f"there may be up to {MAX_LOCAL} local addresses")
        if self.distance not in DISTANCES:
            raise InputError(f"distance must be auto, direct or path, not {self.distance!r}")
        if self.service_check not in SERVICE_CHECKS:
            raise InputError(f"service check must be off, own or all, not {self.service_check!r}")
        if self.max_clients is not None and not 0 <= self.max_clients <= MAX_CLIENTS:
            raise InputError(f"max clients must be from 0 to {MAX_CLIENTS}, not {self.max_clients}")
        least_s, most_s = FAILOVER_RANGE_S
        if not least_s <= self.failover_s <= most_s:
            raise InputError(f"failover must be from {least_s:g} to {most_s:g} seconds, not {self.failover_s:g}")
        if not 0 <= self.drain_timeout_s <= MAX_DRAIN_TIMEOUT_S:
            raise InputError(f"drain timeout must be from 0 to {MAX_DRAIN_TIMEOUT_S:g} s, not {self.drain_timeout_s:g}")
        if self.require_encryption and not self.keys:
            raise InputError("requiring encryption needs a key")

    @property
    def may_be_head(self) -> bool:
        return self.healthy and math.isfinite(self.opening_cost) and not (self.drained or self.stopping)

    @property
    def makes_moves(self) -> bool:
        return self.moves and self.profile == "tuned"

    @property
    def fingerprints(self) -> tuple[str, ...]:
        return tuple(map(fingerprint, self.keys))

    def elects_directly(self, joined_by_others: bool) -> bool:
        if self.distance != "auto":
            return self.distance == "direct"
        if self.profile == "paper":
            return False
        return bool(self.seeds or (joined_by_others and not self.peers and not self.groups))


def fingerprint(key: bytes) -> str:
    """Return a short name for a key. It is safe to show, since no tag or session key is derived by the same hash."""
    return hashlib.blake2s(key=key, person=b"ov-print", digest_size=4).hexdigest()


def check_name(what: str, name: str) -> None:
    if _UNPRINTABLE.search(name) or not name.strip() or len(name.encode()) > MAX_NAME_BYTES:
        raise InputError(f"{what} must be 1 to {MAX_NAME_BYTES} bytes of printable text, not {name[:140]!r}")


def check_costs(opening_cost: float, demand: float) -> None:
    if not (0 <= opening_cost <= MAX_AMOUNT or opening_cost == math.inf):
        raise InputError(f"opening cost must be from 0 to {MAX_AMOUNT:g}, or inf, not {opening_cost:g}")
    if not 0 <= demand <= MAX_AMOUNT:
        raise InputError(f"demand must be from 0 to {MAX_AMOUNT:g}, not {demand:g}")


def check_meta(meta: Mapping[str, str]) -> None:
    for key, value in meta.items():
        if not (key.isascii() and key.replace("-", "_").replace(".", "_").isidentifier()):
            raise InputError(f"meta key {key[:40]!r} must start with a letter and hold only letters, digits and _.-")
        if _UNPRINTABLE.search(value):
            raise InputError(f"the value of meta key {key[:40]!r} must be printable text")
    if sum(len(f"{key}={value}".encode()) for key, value in meta.items()) > MAX_META_BYTES:
        raise InputError(f"meta may hold up to {MAX_META_BYTES} bytes in all")
