"""The service is sound, but slow to start or to answer."""

import json
import math
import statistics
import time
from collections.abc import Iterator
from typing import Any

from overlay.text import count
from overlayd.testbed.launcher import wait_until
from support.app.cluster import AppCluster
from support.app.service import Settings
from support.routed import lan
from support.stream import RequestsInTurn

from ..table import Row
from .figures import LONG_PAUSE_S, OVERTIME_S, SERVED_S, NewCluster, copies, failed, failures, served_row, sleep_until

STAYS_S = 60.0
PAGE_S, VISIT_S, ONE_WORKER_S, CHECKS_SHARE = 0.6, 5.0, 70.0, 0.2
# 28 users keep a worker of 4 pages a second busy. Each gets a turn every 7 s, so it waits 6 s and thinks for 1 s.
USERS_A_HOST, BUSY_PAGE_S, THINK_S = 7, 0.25, 1.0
SATURATED_S, FAILED_SHARE = 150.0, 0.03
PAUSES, PAUSE_S, PAUSE_PERIOD_S = 12, 3.0, 15.0
MOST_NEW_HEADS = 2


def slow_start(new: NewCluster, start_s: float, **options: Any) -> Iterator[Row]:
    """The clock starts when all daemons answer. Once the group is served, and has its backup, the head falls silent."""
    cluster = new(lan(4), Settings(start_s=start_s), **options)
    flags = [f"--{key.replace('_', '-')}{'' if value is True else f' {value}'}" for key, value in options.items()]
    what = f"a start-up of {start_s:g} s" + "".join(f" with `{flag}`" for flag in flags)
    began = cluster.launch()
    cluster.users.add(cluster.hosts, LONG_PAUSE_S)
    yield served_row(cluster, what, began, start_s + SERVED_S)
    if options.get("warm_standby"):
        yield _warm_standby(cluster, what, start_s)
    if head := cluster.users.outcomes()[-1].served_by:
        yield from _failover(cluster, f"{what}, and then a silent head", head, start_s)
    else:
        yield Row(f"{what}, and then a silent head", "no head was serving", "1 copy", False)


def _warm_standby(cluster: AppCluster, what: str, start_s: float) -> Row:
    what, target = f"{what}: the backup", f"one that stays for {STAYS_S:g} s"
    began, limit_s = time.monotonic(), start_s + OVERTIME_S
    while not (backup := _backup(cluster)):
        if time.monotonic() > began + limit_s:
            return Row(
                what, f"none in {limit_s:g} s more; {copies(cluster.deployment.logged('started'))}", target, False
            )
        time.sleep(1)
    named_at, stayed = time.monotonic(), True
    while time.monotonic() < named_at + STAYS_S:
        time.sleep(1)
        stayed &= _backup(cluster) == backup
    started = cluster.deployment.logged("started", named_at)
    measured = f"named {named_at - began:.0f} s later, and {'stayed' if stayed else 'lost'}; then {copies(started)}"
    return Row(what, measured, target, stayed and not started)


def _backup(cluster: AppCluster) -> str | None:
    """The backup, if every daemon names the same."""
    lists = [json.loads(daemon.get("/v1/heads")[1]) for daemon in cluster.daemons.values()]
    names = {heads[1]["name"] if len(heads) > 1 else None for heads in lists}
    return names.pop() if len(names) == 1 else None


def _failover(cluster: AppCluster, what: str, head: str, start_s: float) -> Iterator[Row]:
    """The one copy is the successor's, or that of the next standby if the successor was warm."""
    began, target_s = time.monotonic(), start_s + SERVED_S
    cluster.network.silence(head)
    yield served_row(cluster, what, began, target_s, cluster.others(head))
    sleep_until(began + target_s)
    started = [name for name in cluster.deployment.logged("started", began) if name != head]
    yield Row(f"{what}: on the other hosts", copies(started), "1 copy", len(started) == 1)


def one_worker(new: NewCluster) -> Iterator[Row]:
    """The check asks for a page that is as slow as the user's. The user is on a client."""
    cluster = new(lan(4), Settings(page_s=PAGE_S))
    (head,) = cluster.start_heads()
    began = time.monotonic()
    cluster.users.add(cluster.others(head)[-1:], VISIT_S)
    time.sleep(ONE_WORKER_S)
    checks = len(cluster.deployment.logged("checked", began, began + ONE_WORKER_S))
    cluster.users.stop()
    outcomes, share = cluster.users.outcomes(), checks * PAGE_S / ONE_WORKER_S
    what = f"one worker, a page of {PAGE_S:g} s and a user every {VISIT_S:g} s, for {ONE_WORKER_S:g} s"
    measured = f"{failures(outcomes)}; {copies(cluster.deployment.logged('started', began))}"
    yield Row(f"{what}: requests", measured, "none fails", not failed(outcomes))
    measured = f"{count(checks, 'check')}, which took {share:.0%} of one worker's time"
    yield Row(f"{what}: checks", measured, f"at most {CHECKS_SHARE:.0%}", share <= CHECKS_SHARE)


def saturated(new: NewCluster, checked: bool) -> Iterator[Row]:
    """Each user waits for its answer, so the queue is long but does not grow. A check waits in the same queue."""
    cluster = new(lan(4), Settings(page_s=BUSY_PAGE_S), **({} if checked else {"service_check": "off"}))
    (head,) = cluster.start_heads()
    wait_until(lambda: head in cluster.deployment.logged("listens"), what="the service")
    began = time.monotonic()
    for _ in range(USERS_A_HOST):
        cluster.users.add(cluster.hosts, THINK_S, RequestsInTurn)
    time.sleep(SATURATED_S)
    started = cluster.deployment.logged("started", began)
    cluster.users.stop()
    outcomes, new_heads = cluster.users.outcomes(), cluster.users.new_heads(began)
    share = failed(outcomes) / len(outcomes)
    answers_s = [outcome.ended_at - outcome.began_at for outcome in outcomes if outcome.served_by] or [math.inf]
    what = f"a saturated service with {'the' if checked else 'no'} check, for {SATURATED_S:g} s"
    measured = (
        f"{count(new_heads, 'new head')}; {copies(started)}; {failures(outcomes)} ({share:.1%}); "
        f"the median answer took {statistics.median(answers_s):.1f} s"
    )
    if checked:
        met = new_heads <= MOST_NEW_HEADS and share <= FAILED_SHARE
        yield Row(what, measured, f"at most {MOST_NEW_HEADS} new heads, and {FAILED_SHARE:.0%}", met)
    else:
        yield Row(what, measured)


def pauses(new: NewCluster) -> Iterator[Row]:
    """Each pause strikes the users' head. The service starts at once, so a successor can be ready within a pause."""
    cluster = new(lan(4), Settings(start_s=0))
    cluster.start_serving()
    began = time.monotonic()
    for _ in range(PAUSES):
        for head in set(cluster.users.named.values()) - {None}:
            cluster.deployment.configure(head, paused_until=time.monotonic() + PAUSE_S)
        time.sleep(PAUSE_PERIOD_S)
    cluster.users.stop()
    new_heads = cluster.users.new_heads(began)
    yield Row(
        f"the head's service pauses {PAUSES} times for {PAUSE_S:g} s, once every {PAUSE_PERIOD_S:g} s",
        f"{count(new_heads, 'new head')}; {copies(cluster.deployment.logged('started', began))}; "
        f"{failures(cluster.users.outcomes(began))}",
        f"at most {MOST_NEW_HEADS} new heads",
        new_heads <= MOST_NEW_HEADS,
    )
