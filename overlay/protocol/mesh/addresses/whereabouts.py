"""Learns this node's place in the network from its neighbours, and picks the addresses to use and to pass on."""

from collections.abc import Iterator, Sequence

from ....address import Address, parse_address
from ...settings import Settings
from ...view import Other, View
from ...wire.announcement import MAX_ADDRESSES, Announcement, Flag
from ...wire.messages import decode_contact
from ..direct.prober import Prober
from ..linkstate.router import Router
from ..standpoint import Realm, Standpoint, addresses_in, barred_hosts, is_private, realm_of, subnet_of, version_of
from ..transport.session import Session
from ..transport.sessions import Neighbours
from .inbound import Inbound, Sighting


class Whereabouts:
    def __init__(self, router: Router, links: Neighbours, prober: Prober, inbound: Inbound) -> None:
        self.standpoint = Standpoint()
        self.offered: tuple[str, ...] = ()
        self._router = router
        self._links = links
        self._prober = prober
        self._inbound = inbound
        self._local: tuple[Address, ...] = ()
        self._inside: set[int] = set()  # The neighbours that no NAT or firewall blocks from this node.
        # A cache of `Standpoint.offers` by node id. Each entry is (the inputs, the resulting addresses).
        self._offers: dict[int, tuple[object, list[Address]]] = {}

    def recall(self, now: float) -> None:
        """Restore the offered and the blocked addresses that this node announced before a restart in place."""
        self.offered = self._router.own.offered
        self._inbound.recall(self._router.own.barriers, now)

    def refresh(self, settings: Settings, now: float) -> None:
        local = tuple(address for address in settings.local if realm_of(address.host))
        if self._local and self._local[0] not in local:
            self._inbound.forget()  # The host has moved to another network.
        self._local = local
        seen = list(self._seen())
        self._inbound.watch(self._sightings(seen, settings.advertise), now)
        barred = self._inbound.closed_hosts
        self._inside = {link.node for link, a in seen if a.host not in barred or self._behind_one_firewall(link, a)}
        self.standpoint = Standpoint(
            realms=frozenset(filter(None, (realm_of(address.host) for _, address in seen))),
            routers=frozenset((*(address.host for address in self._inbound.translated), *self._routers_nearby(seen))),
            subnets=frozenset(subnet_of(address.host) for address in local),
        )
        self.offered = self._to_offer()

    def new_offers(self, others: Sequence[Other]) -> list[tuple[int, list[Address]]]:
        """The nodes with newly offered addresses that this node may try, each with those addresses."""
        before, self._offers = self._offers, {}
        new = []
        for node, _, a in [other for other in others if other.announcement.offered]:
            made_from, addresses = before.get(node, (None, []))
            if made_from != (terms := (a.whereabouts, self.standpoint)):
                known, addresses = addresses, self.standpoint.offers(a)
                if addresses and addresses != known:
                    new.append((node, addresses))
            self._offers[node] = (terms, addresses)
        return new

    def with_barriers(self, view: View) -> View:
        """Fill in the view's `closed` (nodes that we cannot connect to) and `outside` (nodes that cannot reach us).

        A node that has answered no probe is judged by its best announced address.
        """
        versions = set(map(version_of, self._closed_hosts()))
        others = view.reachable if versions else [other for other in view.reachable if other.announcement.barriers]
        if not others:
            return view
        standpoint, links = self.standpoint, self._links
        closed, outside = set(), set()
        routed = not all(self._on_own_subnet(links[node].address) for node in self._inside)
        for node, _, a in others:
            way = self._reached_at(node) or next(iter(standpoint.ways_to(a)), None)
            if a.barriers and (way is None or standpoint.is_closed(a, way)):
                closed.add(node)
            if not versions or node in self._inside or standpoint.shares_nat(a):
                continue
            # Guess from its address whether a non-neighbour is on our side of the NAT or firewall. Only neighbours
            # report where they see this node.
            near = way and node not in links and (self._on_own_subnet(way) or (routed and is_private(way.host)))
            if way is None or (version_of(way.host) in versions and not near):
                outside.add(node)
        return view._replace(closed=closed, outside=outside)

    def address_of(self, node: int, announcement: Announcement) -> str | None:
        """Where programs on this host reach a node, which may be this node."""
        if node == self._router.database.node:
            return self.own_name(for_others=False)
        return self.name(node, announcement, self._reached_at(node))

    def host_of(self, node: int) -> str | None:
        held = self._router.database.held.get(node)
        address = self.address_of(node, held.announcement) if held else None
        return parse_address(address, any_port=True).host if address else None

    def name(self, node: int, announcement: Announcement, reached_at: Address | None) -> str | None:
        """Where programs on this host reach a node: where it advertises, or else where it has answered."""
        doubted = self.standpoint.doubts(announcement)
        if reached_at and (doubted or not announcement.flags & Flag.ADVERTISED):
            return str(reached_at)
        if doubted and (ways := self.standpoint.ways_to(announcement)):
            # Prefer an address inside our NAT. Only a probe could show that the router forwards traffic from inside to
            # its own external address.
            inner = [way for way in ways if way.host not in self.standpoint.routers]
            return str(ways[0] if announcement.flags & Flag.ADVERTISED or not inner else inner[0])
        return self._links.with_interface(node, announcement.address)

    def own_name(self, for_others: bool) -> str | None:
        """The address at which programs reach this node: its clients' programs if `for_others`, else this host's."""
        own = self._router.own
        for main in addresses_in(own.address):
            inner = [address for address in self._local if version_of(address.host) == version_of(main.host)]
            trusted = (for_others or own.flags & Flag.ADVERTISED) and main.host not in self._inbound.closed_hosts
            # Use a local address if the announced one is not local. It may be a router's, or one that the host has lost
            # since a neighbour last saw it.
            if inner and not trusted and realm_of(main.host) and all(address.host != main.host for address in inner):
                return str(inner[0])
        return self._links.with_interface(self._router.database.node, own.address)

    def contact(self, node: int, met_at: Address, knocker: Address) -> tuple[Address, bool] | None:
        """Choose the address of `node` to give to a joining node, whose own address is `knocker`.

        Returns that address and whether the two nodes are behind the same NAT, or None if the address would be of no
        use.
        """
        held, realm = self._router.database.held.get(node), realm_of(knocker.host)
        if realm is None or realm_of(met_at.host) is None:
            return met_at, False
        a = held.announcement if held else None
        if a and (a.addresses or a.offered or a.barriers or version_of(met_at.host) != realm.version):
            # First assume that `knocker` is the address of a NAT router, as a public one may be. Then assume that it is
            # the joining node's own, as a private one is.
            there = Standpoint(frozenset([realm]), frozenset([knocker.host]))
            if there.shares_nat(a) and (inner := [w for w in there.ways_to(a) if self._is_inner(w, knocker)]):
                return inner[0], True
            there = there._replace(routers=frozenset())
            if version_of(met_at.host) != realm.version or not there.may_try(a, met_at):
                met_at = next(iter(there.ways_to(a)), met_at)
        behind_nat = self._inbound.barriers and any(barrier.translated for barrier in self._inbound.barriers)
        return None if behind_nat and is_private(met_at.host) and not realm.private else (met_at, False)

    def _reached_at(self, node: int) -> Address | None:
        return target.address if (target := self._prober.targets.get(node)) else None

    @staticmethod
    def _is_inner(way: Address, knocker: Address) -> bool:
        return way.host != knocker.host and version_of(way.host) == version_of(knocker.host) and is_private(way.host)

    def _closed_hosts(self) -> frozenset[str]:
        """Return this node's IP addresses that block incoming connections.

        If no neighbour outside the NAT sees this node, return the NAT routers that its neighbours announce.
        """
        unseen = not self._inbound.translated and all(realm.private for realm in self.standpoint.realms)
        return self.standpoint.routers if unseen else self._inbound.closed_hosts

    def _own_hosts(self, version: int) -> set[str]:
        return {address.host for address in self._local if version_of(address.host) == version}

    def _on_own_subnet(self, address: Address) -> bool:
        return realm_of(address.host) is None or subnet_of(address.host) in self.standpoint.subnets

    def _behind_one_firewall(self, link: Session, seen_at: Address) -> bool:
        return seen_at in self._local and subnet_of(link.address.host) == subnet_of(seen_at.host)

    def _seen(self) -> Iterator[tuple[Session, Address]]:
        """Each neighbour, and where it sees this node."""
        for node, feed in self._router.flooding.feeds.items():
            if feed.sees_us_as and (address := decode_contact(feed.sees_us_as)):
                yield self._links[node], address

    def _sightings(self, seen: list[tuple[Session, Address]], advertise: Address | None) -> dict[str, Sighting]:
        """Return the addresses that may be blocked: those behind NAT, and public IPv6 ones (by a firewall)."""
        sightings: dict[str, Sighting] = {}
        for link, address in seen:
            realm, own = realm_of(address.host), self._own_hosts(version_of(address.host))
            translated = address.host not in own
            if not realm or not own or link.address.host == address.host:
                continue
            if not translated and (realm != Realm(6, False) or self._behind_one_firewall(link, address)):
                continue
            address = advertise if advertise and advertise.host == address.host else address
            sighting = sightings.setdefault(address.host, Sighting(address, translated, ()))
            # Clients are sent to the advertised address, so no other is tested if there is one.
            if link.dialect.dials_back and advertise in (None, address):
                sightings[address.host] = sighting._replace(helpers=(*sighting.helpers, (link, address.port)))
        return sightings

    def _routers_nearby(self, seen: list[tuple[Session, Address]]) -> Iterator[str]:
        """Yield the NAT routers that neighbours in this node's private network announce. A network may have several."""
        for link, address in seen:
            held = self._router.database.held.get(link.node)
            if held and held.announcement.barriers and address in self._local and is_private(address.host):
                routers = barred_hosts(held.announcement, translated=True)
                yield from () if link.address.host in routers else routers

    def _to_offer(self) -> tuple[str, ...]:
        """Return the local addresses to announce, for each IP version in which this node is behind NAT or not seen.

        Nothing is offered on loopback, or before the first test of incoming connections ends: others must know that a
        NAT or firewall exists before they learn the addresses behind it.
        """
        if not self.standpoint.realms or (self._inbound.undecided and not self.offered):
            return ()
        announcer = self._router.announcer
        announced = [*filter(None, [announcer.address]), *map(parse_address, announcer.other_addresses)]
        plain = {version_of(a.host) for a in announced if a in self._local}
        plain -= {version_of(a.host) for a in self._inbound.translated}
        offered: list[Address] = []
        for version in {4, 6} - plain:
            offered += [a for a in self._local if version_of(a.host) == version and a not in announced][:MAX_ADDRESSES]
        return tuple(map(str, offered))
