"""How many requests fail through each planned change. `support/handover.py` has the set-up."""

from collections.abc import Iterator

from support.handover import CHANGES, SIZE, START_S, BusyCluster

from .table import Row


def measure() -> Iterator[Row]:
    with BusyCluster() as cluster:
        cluster.begin()
        for name, change in CHANGES.items():
            made, failed = cluster.through(change)
            what = f"failed requests through {name}: {SIZE} hosts, a service that takes {START_S:g} s to start"
            yield Row(what, f"{failed.total()} of {made:,}", "none", not failed)
    with BusyCluster(drain_timeout=0) as cluster:
        cluster.begin()
        made, failed = cluster.through(BusyCluster.sigterm)
        yield Row("the same through a SIGTERM with `--drain-timeout 0`", f"{failed.total()} of {made:,}")
