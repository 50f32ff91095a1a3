"""`/v1/targets`: this node, those in its view and those that it has lost, for Prometheus's HTTP service discovery."""

from typing import TypedDict

from overlay.address import Address
from overlay.protocol.status import Status


class TargetGroup(TypedDict):
    targets: list[str]
    labels: dict[str, str]


def targets(status: Status, own: Address) -> list[TargetGroup]:
    """One group a node. `own` is where the asker reaches this node, which may have many addresses.

    The role is no label: a target whose labels change becomes another target. A lost node stays listed, or its
    alerts would end just when it is in trouble; but not once another node has its address.
    """
    present = {entry.name: entry.http for entry in status.view if entry.http} | {status.name: str(own)}
    taken = set(present.values())
    addresses = {entry.name: entry.http for entry in status.lost if entry.http and entry.http not in taken} | present
    zones = {entry.name: entry.zone for entry in (*status.lost, *status.view)} | {status.name: status.zone}
    return [
        {"targets": [address], "labels": _labels(name=name, cluster=status.cluster, zone=zones[name])}
        for name, address in sorted(addresses.items())
    ]


def _labels(**values: str | None) -> dict[str, str]:
    return {f"__meta_overlayd_{key}": value for key, value in values.items() if value is not None}
