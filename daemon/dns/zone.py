"""The DNS zone: the names under the domain and their values, built from the node's role, head and backup."""

import math
import re
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from overlay.address import ip_of, parse_address
from overlay.errors import InputError
from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus

Name = tuple[bytes, ...]  # labels in lower case, leftmost first
HEAD: Name = (b"head",)
BACKUP: Name = (b"backup",)
PROTOCOLS = (b"_tcp", b"_udp")
# If there is no backup, the name `backup` resolves to a new head for this long. After a failover, a proxy may try the
# old head for 2 s more and then look up `backup`, but by then the former backup has become the head.
NEW_HEAD_IS_BACKUP_S = 3.0


class Zone(NamedTuple):
    domain: Name
    address: IPv4Address | IPv6Address | None  # the head's address
    ports: dict[Name, int]  # service name, without the domain -> the port in its SRV record
    backup: IPv4Address | IPv6Address | None

    def has(self, name: Name) -> bool:
        """Whether `name` exists. A name with no record exists if there are names below it, as NXDOMAIN denies those."""
        if name in ((), HEAD, BACKUP):
            return True
        if name[-1] not in PROTOCOLS:
            return False
        # With no head yet, the services are unknown, so treat every service name as existing.
        return len(name) == 1 or self.address is None or any(known[-len(name) :] == name for known in self.ports)


def zone_of(
    domain: str, state: Changed, asked_host: str, backup: HeadStatus | None = None, head_age_s: float = math.inf
) -> Zone:
    """Build the zone.

    `asked_host` is the local address that got the query, and `head_age_s` is the time since the head changed.
    """
    address = _address_of(state.head)
    names_itself = state.role == "head" and (state.serving is None or state.head == state.serving)
    if address is None and names_itself:  # a lone head may not know its address, so use the one that was queried
        address = _usable(asked_host)
    ports = {
        (*_labels(f"_{key}"), protocol): int(value)
        for key, value in (state.head.meta if state.head and address else {}).items()
        if re.fullmatch(r"[0-9]{1,5}", value) and 0 < int(value) <= 65535
        for protocol in PROTOCOLS
    }
    stand_in = address if head_age_s < NEW_HEAD_IS_BACKUP_S else None
    return Zone(_labels(domain), address, ports, _address_of(backup) or stand_in)


def _labels(name: str) -> Name:
    return tuple(name.encode().lower().split(b"."))


def _address_of(node: HeadStatus | None) -> IPv4Address | IPv6Address | None:
    try:
        return _usable(parse_address(node.address, any_port=True).host) if node and node.address else None
    except InputError:
        return None


def _usable(host: str) -> IPv4Address | IPv6Address | None:
    """Return `host` as an IP address if a DNS record can usefully hold it, else None.

    An IPv6 link-local address is useless without its interface, which a record cannot hold.
    """
    ip = ip_of(host)
    return None if ip is None or ip.is_unspecified or (ip.version == 6 and ip.is_link_local) else ip
