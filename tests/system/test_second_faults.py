"""Everybody ends up served after a second or a slow fault. `benchmarks/second_faults.py` has the time that it takes."""

import time

import pytest

from support.app.cluster import AppCluster
from support.app.service import ANSWERS_500, EXITS, Settings
from support.routed import lan

LIMIT_S = 60
OUTAGE_S = 38  # a shorter outage could be ended by a single late run of the hook


def assert_served(cluster, since):
    assert cluster.users.seconds_until_served(since, LIMIT_S) <= LIMIT_S, cluster.users.named


@pytest.mark.parametrize(("size", "successors", "fault"), [(4, 1, EXITS), (6, 2, ANSWERS_500)])
def test_a_sound_host_serves_after_a_bad_deploy(routed, size, successors, fault):
    cluster = routed(AppCluster(lan(size)))
    head = cluster.start_serving()
    cluster.deployment.break_successors(successors, fault)
    cluster.deployment.break_on([head], fault)
    assert_served(cluster, time.monotonic())


def test_the_service_returns_with_its_database(routed):
    cluster = routed(AppCluster(lan(3), Settings(start_s=0)))
    cluster.start_serving()
    cluster.deployment.database.unlink()
    time.sleep(OUTAGE_S)
    cluster.deployment.database.touch()
    assert_served(cluster, time.monotonic())
