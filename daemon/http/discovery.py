"""`/v1/targets`: this node and those in its view, for Prometheus's HTTP service discovery."""

from typing import TypedDict

from overlay.address import Address
from overlay.protocol.status import Status


class TargetGroup(TypedDict):
    targets: list[str]
    labels: dict[str, str]


def targets(status: Status, own: Address) -> list[TargetGroup]:
    """One group a node. `own` is where the request arrived, since a node may listen on every address.

    The role is no label: a target whose labels change becomes another target.
    """
    addresses = {entry.name: entry.http for entry in status.view if entry.http} | {status.name: str(own)}
    return [
        {"targets": [address], "labels": {"__meta_overlayd_name": name, "__meta_overlayd_cluster": status.cluster}}
        for name, address in sorted(addresses.items())
    ]
