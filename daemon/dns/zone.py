"""The names under the domain, and what each stands for, given the node's role, head and backup."""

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
# After a failover, a proxy may try the old head's address for 2 s more, and then ask for the backup.
# The former backup is the head by then, so for this long a new head stands in for a missing backup.
NEW_HEAD_IS_BACKUP_S = 3.0


class Zone(NamedTuple):
    domain: Name
    address: IPv4Address | IPv6Address | None  # the head's address
    ports: dict[Name, int]  # by the name of the service, without the domain
    backup: IPv4Address | IPv6Address | None

    def has(self, name: Name) -> bool:
        """Whether a name exists. An empty one counts if names lie below it, which NXDOMAIN would deny too."""
        if name in ((), HEAD, BACKUP):
            return True
        if name[-1] not in PROTOCOLS:
            return False
        # Until there is a head, nobody knows which services it will have.
        return len(name) == 1 or self.address is None or any(known[-len(name) :] == name for known in self.ports)


def zone_of(
    domain: str, state: Changed, asked_host: str, backup: HeadStatus | None = None, head_age_s: float = math.inf
) -> Zone:
    """`asked_host` is this host's address that the query came to, and `head_age_s` the time since the head changed."""
    address = _address_of(state.head)
    names_itself = state.role == "head" and (state.serving is None or state.head == state.serving)
    if address is None and names_itself:  # a lone head may not know its address, but the asker has one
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
    """An IPv6 link-local address is useless without its interface, which a record cannot hold."""
    ip = ip_of(host)
    return None if ip is None or ip.is_unspecified or (ip.version == 6 and ip.is_link_local) else ip
