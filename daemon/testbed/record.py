"""The results of a run of real daemons, which `demo --json` and `emulate --json` print."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from overlay.protocol.status import Status

from .daemons import DaemonProcess
from .launcher import heads


@dataclass(frozen=True)
class Change:
    """An event in which a daemon reported that its role or its head changed."""

    after_s: float  # seconds since the step
    node: str
    kind: str  # "role" or "head"
    message: str


@dataclass(frozen=True)
class Settled:
    """The cluster's state at a moment when it passed the check."""

    checked_after_s: float
    heads: list[str]
    cost: float | None  # None if a client cannot reach a head

    @classmethod
    def of(cls, seen: Mapping[str, Status], checked_after_s: float) -> "Settled":
        costs = [status.cost for status in seen.values()]
        cost = None if None in costs else sum(filter(None, costs))
        return cls(round(checked_after_s, 3), sorted(heads(seen.values())), cost)


@dataclass
class PlayedStep:
    at_s: float  # seconds since the first election passed the check
    step: str
    repaired_after_s: float | None = None  # seconds until the last change; None if the check did not pass
    changes: list[Change] = field(default_factory=list)
    settled: Settled | None = None


@dataclass
class Record:
    topology: str
    profile: str
    passed: bool = False
    error: str | None = None
    lateness_ms: float = 0.0  # the largest extra delay per link that a passed check tolerated
    election: Settled | None = None
    steps: list[PlayedStep] = field(default_factory=list)


def changes_since(daemons: Iterable[DaemonProcess], wall_time: float) -> list[Change]:
    """Return the role and head changes since `wall_time`, from the daemons' events. Polling would be less exact."""
    changes = []
    for daemon in daemons:
        if daemon.process:
            with contextlib.suppress(OSError):  # a daemon that is still starting has changed nothing
                for event in json.loads(daemon.get("/v1/events")[1]):
                    after_s = round(datetime.fromisoformat(event["time"]).timestamp() - wall_time, 3)
                    if event["kind"] in ("role", "head") and after_s >= -0.001:  # event times are truncated to whole ms
                        changes.append(Change(max(after_s, 0.0), daemon.name, event["kind"], event["message"]))
    return sorted(changes, key=lambda change: change.after_s)
