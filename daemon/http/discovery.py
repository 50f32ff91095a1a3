"""`/v1/targets`, for Prometheus's HTTP service discovery: this node, the nodes in its view, and vanished nodes."""

from typing import TypedDict

from overlay.address import Address, ip_of, parse_address
from overlay.errors import InputError
from overlay.protocol.status import Status

MAX_HOST_CHARACTERS = 64  # enough for any IP address and port; `parse_address` caches what it is given


class TargetGroup(TypedDict):
    targets: list[str]
    labels: dict[str, str]


def targets(status: Status, own: Address, only_group: bool = False) -> list[TargetGroup]:
    """Return one Prometheus target group per node. `own` is the address at which the HTTP client reaches this node.

    With `only_group`, list only this node and its present clients. All labels begin with `__meta_`, which Prometheus
    drops after relabelling, so a target stays the same when its role or head changes. A node that has vanished stays
    listed until another node has its address, or its alerts would end just when it is in trouble.
    """
    present = {entry.name: entry.http for entry in status.view if entry.http} | {status.name: str(own)}
    taken = set(present.values())
    addresses = {entry.name: entry.http for entry in status.lost if entry.http and entry.http not in taken} | present
    if only_group:
        addresses = {name: present[name] for name in (status.name, *status.clients) if name in present}
    labels = {entry.name: _labels(zone=entry.zone) for entry in status.lost}  # a lost node has no role
    labels |= {entry.name: _labels(zone=entry.zone, role=entry.role, head=entry.head) for entry in status.view}
    labels[status.name] = _labels(zone=status.zone, role=status.role, head=status.head.name if status.head else None)
    return [
        {"targets": [address], "labels": _labels(name=name, cluster=status.cluster) | labels[name]}
        for name, address in sorted(addresses.items())
    ]


def own_address(host_header: str, arrived_at: Address, advertised_host: str | None) -> Address:
    """Return the address under which this node lists itself in `/v1/targets`.

    Prefer the Host header, which is known to work for the client: behind a container's published port or NAT, the
    client cannot reach `arrived_at`. But ignore a DNS name in the header, since it may stand for several nodes.
    """
    try:
        dialled = parse_address(host_header if len(host_header) <= MAX_HOST_CHARACTERS else "")
    except InputError:  # the header has no port, as is usual from a proxy, or is no address at all
        pass
    else:
        ip = ip_of(dialled.host)
        if dialled.host == "localhost" or (ip and not (ip.is_unspecified or ip.is_link_local)):
            return dialled
    return Address(advertised_host, arrived_at.port) if advertised_host else arrived_at


def _labels(**values: str | None) -> dict[str, str]:
    return {f"__meta_overlayd_{key}": value for key, value in values.items() if value is not None}
