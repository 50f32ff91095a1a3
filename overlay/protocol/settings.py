"""What a node is told. Host names are resolved before they get here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..address import Address
from ..election.profiles import PROFILES
from ..errors import InputError

MAX_NAME_BYTES = 128
MAX_META_BYTES = 512
MAX_PEERS = 512
MAX_KEYS = 8
KEY_BYTES = 32
MAX_AMOUNT = 1e12  # of a cost or a demand, so that no sum overflows
MAX_HORIZON_MS = 1e6


@dataclass(frozen=True)
class Settings:
    """`name`, `cluster` and `profile` are fixed for a node's life; `Node.reconfigure` changes the rest."""

    name: str
    cluster: str = "overlayd"
    profile: str = "tuned"
    opening_cost: float = 100.0
    demand: float = 1.0
    healthy: bool = True  # False keeps the node from being a head
    horizon_ms: float = 10_000.0  # the farthest that the node asks to hear
    advertise: Address | None = None  # None: the address at which its neighbours see it
    http: Address | None = None  # announced for service discovery; 0.0.0.0 or :: stands for the UDP host
    meta: Mapping[str, str] = field(default_factory=dict)
    keys: tuple[bytes, ...] = field(default=(), repr=False)  # the first signs, all verify
    peers: tuple[Address, ...] = ()  # fixed links
    seeds: tuple[Address, ...] = ()  # members to join through
    groups: tuple[Address, ...] = ()  # multicast addresses to look for members at

    def __post_init__(self) -> None:
        check_name("name", self.name)
        check_name("cluster", self.cluster)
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

    @property
    def may_be_head(self) -> bool:
        return self.healthy and math.isfinite(self.opening_cost)


def check_name(what: str, name: str) -> None:
    if not name.isprintable() or not name.strip() or len(name.encode()) > MAX_NAME_BYTES:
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
        if not value.isprintable():
            raise InputError(f"the value of meta key {key[:40]!r} must be printable text")
    if sum(len(f"{key}={value}".encode()) for key, value in meta.items()) > MAX_META_BYTES:
        raise InputError(f"meta may hold up to {MAX_META_BYTES} bytes in all")
