"""The targets that several scenarios share, and how their figures are written."""

import math
import time
from collections.abc import Callable, Sequence

from support.app.cluster import AppCluster
from support.stream import SLOW_S, Outcome

from ..table import Row

NewCluster = Callable[..., AppCluster]  # takes the arguments of `AppCluster`

SERVED_S = 15.0  # beside the start-up
OVERTIME_S = 45.0  # a scenario waits this long past its target, to show by how much that was missed
LONG_S = 600.0
LONG_PAUSE_S = 1.0  # between a user's requests in the long scenarios, to spare the processors


def served_row(cluster: AppCluster, what: str, since: float, target_s: float, on: Sequence[str] | None = None) -> Row:
    """Waits until the users on those hosts are served."""
    took_s = cluster.users.seconds_until_served(since, target_s + OVERTIME_S, on)
    took = f"{took_s:.1f} s" if math.isfinite(took_s) else f"not within {target_s + OVERTIME_S:g} s"
    measured = f"{took}; {copies(cluster.deployment.logged('started', since))}"
    return Row(f"{what}: all are served after", measured, f"{target_s:g} s", took_s <= target_s)


def copies(hosts: Sequence[str]) -> str:
    return f"{len(hosts)} {'copy' if len(hosts) == 1 else 'copies'} started"


def failed(outcomes: Sequence[Outcome]) -> int:
    return sum(bool(outcome.error) for outcome in outcomes)


def failures(outcomes: Sequence[Outcome]) -> str:
    return f"{failed(outcomes):,} of {len(outcomes):,} requests failed"


def slow_share(outcomes: Sequence[Outcome]) -> str:
    slow = sum(outcome.ended_at - outcome.began_at > SLOW_S for outcome in outcomes)
    return f"{slow / len(outcomes):.0%} took over {SLOW_S:g} s"


def sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.monotonic()))
