"""What overlayd promises for each kind of event."""

from collections.abc import Callable
from typing import NamedTuple

from .tally import Report


class Target(NamedTuple):
    text: str
    is_met: Callable[[Report], bool]


NOTHING_FAILS = Target("nothing fails", lambda report: not report.failures)


def served_after(limit_s: float) -> Target:
    return Target(
        f"no request fails that begins after {limit_s:g} s",
        lambda report: all(failure.began_s <= limit_s for failure in report.requests.failures),
    )


def stays_calm(group: str) -> Target:
    def is_met(report: Report) -> bool:
        new_heads = len(report.stints[group]) - 1
        return new_heads <= 2 and len(report.requests.failures) <= 0.03 * report.requests.total

    return Target("at most two new heads, and at most 3% of requests fail", is_met)


def head_is_left(group: str, limit_s: float) -> Target:
    return Target(f"the head is left within {limit_s:g} s", lambda report: report.stints[group][0].last_s <= limit_s)


def serves_itself(site: str) -> Target:
    def is_met(report: Report) -> bool:
        latest = max(report.stints[site], key=lambda stint: stint.last_s)
        return latest.server.startswith(site) and not report.failures

    return Target("nothing fails, and the site gets a head of its own", is_met)
