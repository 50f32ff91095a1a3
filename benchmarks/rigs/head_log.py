"""Whom each daemon named as its head, and when, from its own log. Polling HTTP would slow what is being timed."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime

from overlayd.testbed.daemons import DaemonProcess
from overlayd.testbed.launcher import wait_until

_CHANGE = re.compile(r"^(\S+ \S+) INFO +(head|client): .*\(head (.+) at \S+\)$", re.MULTILINE)

Named = Mapping[str, str]  # each node's head; a head names itself, also while it hands over, since it still serves


def named_since(daemon: DaemonProcess, since: float) -> list[tuple[float, str]]:
    """The time, as from `time.time()`, and the head, of each change after `since`."""
    changes = [
        (datetime.fromisoformat(stamp).timestamp(), daemon.name if role == "head" else head)
        for stamp, role, head in _CHANGE.findall(daemon.log())
    ]
    return [(at, head) for at, head in changes if at >= since]


def seconds_until(
    condition: Callable[[Named], bool], daemons: Iterable[DaemonProcess], before: Named, since: float, timeout_s: float
) -> float:
    """From `since`, when the daemons named the heads in `before`, until the condition first held."""
    watched = list(daemons)

    def replay() -> float | None:
        named = {daemon.name: before[daemon.name] for daemon in watched}
        changes = [(at, daemon.name, head) for daemon in watched for at, head in named_since(daemon, since)]
        for at, name, head in sorted(changes, key=lambda change: change[0]):
            named[name] = head
            if condition(named):
                return at
        return None

    return wait_until(replay, timeout_s, "the logs to show another head", interval_s=0.5) - since


def all_name_a_live_head(named: Named) -> bool:
    return all(named.get(head) == head for head in named.values())
