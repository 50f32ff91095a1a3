"""Real daemons on a host that misbehaves: no processor to spare, and a wall clock that jumps."""

import os
import time
from pathlib import Path

import pytest

from overlayd.testbed.launcher import heads, wait_until

HOGS_PER_CORE = 4
SATURATED_S = 15
DAY_S = 86_400


def mesh(launcher, size, **options):
    for number in range(size):
        launcher.start(f"n{number}", peer=[daemon.address for daemon in launcher.daemons], **options)
    return launcher.settle(lambda statuses: all(sum(n.up for n in s.neighbours) == size - 1 for s in statuses))


def history(statuses):
    return [(status.head.name, status.counters.role_changes, status.counters.head_changes) for status in statuses]


def test_saturated_cores_change_no_role(launcher):
    before = mesh(launcher, 6)
    cores = len(os.sched_getaffinity(0))
    hogs = [launcher.group.spawn(["sh", "-c", "while :; do :; done"]) for _ in range(HOGS_PER_CORE * cores)]
    end = time.monotonic() + SATURATED_S
    while time.monotonic() < end:
        assert all(neighbour.up for status in launcher.statuses() for neighbour in status.neighbours)
        time.sleep(0.5)
    for hog in hogs:
        assert hog.poll() is None
        hog.kill()
    assert history(launcher.settle()) == history(before)


@pytest.fixture
def clock(tmp_path):
    """A file that holds the wall clock's offset, and the variables that make a process obey it."""
    offset = tmp_path / "offset"
    offset.write_text("+0")
    (library,) = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    return offset, {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }


def test_a_stepped_wall_clock_changes_nothing(launcher, clock, tmp_path):
    offset, env = clock
    steady = launcher.start("steady", key_file=launcher.key_file(), opening_cost=1000)
    stepped = launcher.start("stepped", key_file=launcher.key_file(), peer=[steady.address], env=env)
    before = launcher.settle(lambda statuses: heads(statuses) == {"stepped"})

    def step(days):
        draft = tmp_path / "draft"
        draft.write_text(f"{days * DAY_S:+}")
        draft.replace(offset)

    def wait_for_hellos():
        heard = steady.status().counters.received_datagrams
        wait_until(lambda: steady.status().counters.received_datagrams >= heard + 4, what="more hellos")

    for days in 400, -400:
        step(days)
        wait_for_hellos()
        statuses = launcher.statuses()
        assert history(statuses) == history(before)
        assert all(status.neighbours[0].up and status.neighbours[0].rtt_ms < 100 for status in statuses)

    # A restart in the past: nothing may depend on a later start having a later time.
    stepped.kill()
    stepped.start()
    launcher.settle(lambda statuses: heads(statuses) == {"stepped"})
    then = time.localtime(time.time() - 400 * DAY_S)
    assert time.strftime("%Y-%m-%d", then) in stepped.log(), "the clock was never stepped"
