"""No request fails through a planned change."""

import pytest

from support.handover import CHANGES, BusyCluster


@pytest.mark.timeout(400)
@pytest.mark.parametrize("ready_check", [True, False], ids=["ready check", "hook that waits"])
def test_no_request_fails_on_any_host(routed, ready_check):
    cluster = routed(BusyCluster(ready_check))
    cluster.begin()
    for name, change in CHANGES.items():
        made, failed = cluster.through(change)
        print(f"{name}: {failed.total()} of {made} failed")
        assert made > 100
        assert not failed, name


def test_without_the_hand_over_requests_do_fail(routed):
    cluster = routed(BusyCluster(drain_timeout=0))
    cluster.begin()
    made, failed = cluster.through(BusyCluster.sigterm)
    print(f"with --drain-timeout 0: {failed.total()} of {made} failed")
    assert failed
