"""The settings that should match on all nodes. A census compares every node's; a client compares with its head's."""

import zlib

from .settings import Settings

# The order of the digests on the wire. A later release may append to it.
ANNOUNCED = (
    "distance",
    "require-encryption",
    "drain-timeout",
    "service-check",
    "service-check target",
    "moves",
    "cross-zone",
    "failover",
    "warm-standby",
    "keys",
)


def shared_settings(settings: Settings, direct: bool) -> dict[str, str]:
    """Return the settings that should match on all nodes, by flag name. Omit any that has no effect on this node."""
    may_serve = settings.opening_cost < float("inf")
    shared = {
        "distance": "direct" if direct else "path",
        "require-encryption": _switch(settings.require_encryption),
        "drain-timeout": f"{settings.drain_timeout_s:g}",
    }
    if may_serve or settings.service_check == "all":
        shared["service-check"] = {"off": "off", "own": "a command", "all": "a URL"}[settings.service_check]
    if settings.service_check == "all":  # the URL's path may hold a secret, so share only its digest
        shared["service-check target"] = f"port {settings.check_port} digest {settings.check_digest:08x}"
    if settings.profile == "tuned":
        shared["moves"] = _switch(settings.moves)
    if settings.zone is not None:
        rule = settings.cross_zone
        shared["cross-zone"] = rule if isinstance(rule, str) else f"{rule:g}"
    if direct and may_serve:
        shared |= {"failover": f"{settings.failover_s:g}", "warm-standby": _switch(settings.warm_standby)}
    return shared


def digests_of(settings: Settings, direct: bool) -> tuple[int, ...]:
    shared = shared_settings(settings, direct) | {"keys": " ".join(settings.fingerprints)}
    return tuple(_digest(shared.get(name, "")) for name in ANNOUNCED)


def differences(settings: Settings, direct: bool, digests: tuple[int, ...]) -> list[str]:
    """Return the names of the settings in which another node, which announced `digests`, differs from this node."""
    pairs = zip(ANNOUNCED, digests_of(settings, direct), digests, strict=False)
    return [name for name, own, other in pairs if own and other and own != other]


def _digest(value: str) -> int:
    """Hash a setting's value to 16 bits. Only an omitted setting, whose value is empty, gives 0."""
    return zlib.crc32(value.encode()) % 0xFFFF + 1 if value else 0


def _switch(on: bool) -> str:
    return "on" if on else "off"
