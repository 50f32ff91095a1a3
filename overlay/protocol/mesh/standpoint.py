"""Pure rules for which of another node's announced addresses to try, and which of them accept connections."""

import enum
import ipaddress
from functools import lru_cache
from typing import NamedTuple

from ...address import Address, ip_of
from ..wire.announcement import Announcement, Flag
from ..wire.messages import decode_contact

# The private address ranges. `ipaddress.is_private` also counts the documentation and benchmark ranges, which the tests
# use as public addresses.
_PRIVATE = tuple(
    map(ipaddress.ip_network, ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "fc00::/7"))
)


class Realm(NamedTuple):
    version: int
    private: bool


class Rank(enum.IntEnum):
    """How good an address is; lower is better. A node is reached at the best-ranked address that answers."""

    BEST = 0
    SPARE = 1
    CLOSED = 2  # Behind NAT or a firewall: the node answers there only if it has sent to us first.


@lru_cache(maxsize=4096)
def realm_of(host: str) -> Realm | None:
    """The host's IP version and whether it is private. None for a name, or an address that no router forwards."""
    ip = ip_of(host)
    if ip is None or ip.is_loopback or ip.is_link_local:
        return None
    return Realm(ip.version, any(ip in network for network in _PRIVATE))


def is_private(host: str) -> bool:
    return (realm := realm_of(host)) is not None and realm.private


def version_of(host: str) -> int:
    return 6 if ":" in host else 4


@lru_cache(maxsize=4096)
def subnet_of(host: str) -> str:
    """Return the host's subnet, assuming a /24 for IPv4 and a /64 for IPv6."""
    return str(ipaddress.ip_network((host.partition("%")[0], 64 if ":" in host else 24), strict=False))


def addresses_in(*texts: str | None) -> list[Address]:
    return [address for text in texts if text and (address := decode_contact(text))]


def barred_hosts(node: Announcement, *, translated: bool) -> set[str]:
    return {a.host for a in addresses_in(*(b.address for b in node.barriers if b.translated == translated))}


class Standpoint(NamedTuple):
    """A node's place in the network (IP versions, NAT and subnets), from which it judges other nodes' addresses."""

    realms: frozenset[Realm] = frozenset()  # The kinds of address at which neighbours see the node.
    routers: frozenset[str] = frozenset()  # The external addresses of the NAT routers that the node is behind.
    subnets: frozenset[str] = frozenset()  # The subnets of the node's own addresses.

    def shares_nat(self, node: Announcement) -> bool:
        if not self.routers:
            return False
        outer = addresses_in(node.address, *node.addresses, *(barrier.address for barrier in node.barriers))
        return any(address.host in self.routers for address in outer)

    def may_try(self, node: Announcement, seen_at: Address) -> bool:
        """Whether to try the node at `seen_at`. A private address behind another NAT would reach the wrong host."""
        routers = node.barriers and barred_hosts(node, translated=True)
        if not routers or seen_at.host in routers or not is_private(seen_at.host) or self.shares_nat(node):
            return True
        if realm_of(seen_at.host) not in self.realms:
            return False
        # The two nodes may still share a network in two cases. This node may have no outside neighbour to reveal its
        # NAT. Or the NAT may apply only to some destinations within a private network, as with a Kubernetes service.
        return not self.routers or (all(map(is_private, routers)) and subnet_of(seen_at.host) not in self.subnets)

    def offers(self, node: Announcement) -> list[Address]:
        """Return the addresses in `node.offered` that are worth trying.

        There are none unless both nodes are behind the same NAT, or have no IP version in common so far.
        """
        offered = [address for address in addresses_in(*node.offered) if realm_of(address.host)]
        if not offered or self.shares_nat(node):
            return offered
        if any(self._speaks(address.host) for address in addresses_in(node.address, *node.addresses)):
            return []
        return [
            a for a in offered if realm_of(a.host) in self.realms or (self._speaks(a.host) and not is_private(a.host))
        ]

    def ways_to(self, node: Announcement) -> list[Address]:
        """Every address that may be tried, best first."""
        seen = [address for address in addresses_in(node.address, *node.addresses) if self.may_try(node, address)]
        return sorted(seen + self.offers(node), key=lambda way: (self.rank(node, way), self._is_foreign(way.host)))

    def rank(self, node: Announcement, address: Address) -> Rank:
        if self.is_closed(node, address):
            return Rank.CLOSED
        # If the advertised address may not work from here, rank the node's other addresses as fallbacks. For example,
        # not every router forwards traffic from inside to its own external address.
        spare = node.flags & Flag.ADVERTISED and str(address) != node.address and self.doubts(node)
        return Rank.SPARE if spare else Rank.BEST

    def is_closed(self, node: Announcement, address: Address) -> bool:
        """Whether NAT or a firewall lets no connection from here in at this address of the node.

        A firewall does not filter within its subnet, but a router's outer address is closed from inside too.
        """
        if not node.barriers or not realm_of(address.host):
            return False
        if address.host in barred_hosts(node, translated=True):
            return True
        subnet = subnet_of(address.host)
        return subnet not in self.subnets and subnet in map(subnet_of, barred_hosts(node, translated=False))

    def doubts(self, node: Announcement) -> bool:
        """Whether the node's main address may be of no use from here."""
        for main in addresses_in(node.address):
            if main.host in self.routers or self.is_closed(node, main):
                return True
            if node.flags & Flag.ADVERTISED:
                return bool(self.subnets) and version_of(main.host) not in map(version_of, self.subnets)
            return self._is_foreign(main.host) or not self.may_try(node, main)
        return False

    def _is_foreign(self, host: str) -> bool:
        """Whether the host seems unreachable: no neighbour sees this node at an address of a matching kind."""
        realm = realm_of(host)
        if realm is None or not self.realms:
            return False
        return realm not in self.realms if realm.private and not self.routers else not self._speaks(host)

    def _speaks(self, host: str) -> bool:
        return any(realm.version == version_of(host) for realm in self.realms)
