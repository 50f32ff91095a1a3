"""The settings that ought to be the same on every node, and where a census finds that they are not."""

from collections import defaultdict
from collections.abc import Sequence

from ..settings import Settings
from ..status import Disagreement, Member


def shared_settings(settings: Settings, direct: bool) -> dict[str, str]:
    """By flag. One that has no effect on this node is left out."""
    shared = {
        "distance": "direct" if direct else "path",
        "require-encryption": _switch(settings.require_encryption),
        "drain-timeout": f"{settings.drain_timeout_s:g}",
        "service-check": {"off": "off", "own": "a command", "all": "a URL"}[settings.service_check],
    }
    if settings.profile == "tuned":
        shared["moves"] = _switch(settings.moves)
    if settings.zone is not None:
        rule = settings.cross_zone
        shared["cross-zone"] = rule if isinstance(rule, str) else f"{rule:g}"
    if direct and settings.opening_cost < float("inf"):
        shared |= {"failover": f"{settings.failover_s:g}", "warm-standby": _switch(settings.warm_standby)}
    return shared


def disagreements(nodes: Sequence[Member]) -> tuple[Disagreement, ...]:
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for node in nodes:
        told = {"keys": " ".join(node.keys) if node.keys else None, "version": node.version, **node.settings}
        for setting, value in told.items():
            if value:
                found[setting][value].append(node.name)
    return tuple(
        Disagreement(setting, {value: tuple(names) for value, names in sorted(by.items(), key=lambda e: -len(e[1]))})
        for setting, by in found.items()
        if len(by) > 1
    )


def _switch(on: bool) -> str:
    return "on" if on else "off"
