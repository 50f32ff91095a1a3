"""Simulated clusters behind NAT and across IP versions, and the check that every node can connect to its head."""

from dataclasses import dataclass, field
from itertools import count

from overlay.address import Address, parse_address
from overlay.protocol.settings import Settings
from overlay.sim.host import Host
from overlay.sim.network import Network

PORT = 7468
FIRST_SPARE_PORT = 40000


@dataclass
class Nat:
    """Translates IPv4 addresses as Linux does: it keeps a port if that is free, and lets only answers in."""

    host: str  # its outer address
    inside: dict[Address, str] = field(default_factory=dict)  # the names of the hosts behind it
    forwards: dict[int, Address] = field(default_factory=dict)  # by outer port; with one host, this is one-to-one NAT
    hairpin: bool = False  # the hosts inside can use its outer address
    symmetric: bool = False  # each destination sees another port
    _ports: dict[tuple[Address, Address | None], int] = field(default_factory=dict)
    _flows: dict[tuple[int, Address], Address] = field(default_factory=dict)  # by outer port and remote end

    def send(self, source: Address, to: Address) -> Address:
        """Where the datagram seems to come from. An answer finds the sender's flow, and so its port."""
        port = next((port for port in self.forwards if self._flows.get((port, to)) == source), None)
        key = (source, to if self.symmetric else None)
        if port is None and key not in self._ports:
            taken = {*self._ports.values(), *(port for port, inner in self.forwards.items() if inner != source)}
            wanted = count(FIRST_SPARE_PORT) if self.symmetric or source.port in taken else [source.port]
            self._ports[key] = next(port for port in wanted if port not in taken)
        port = port or self._ports[key]
        self._flows[port, to] = source
        return Address(self.host, port)

    def receive(self, source: Address, to: Address, *, answerable: bool) -> str | None:
        """The host that gets a datagram from outside."""
        inner = self._flows.get((to.port, source)) or self.forwards.get(to.port)
        if inner and answerable:
            self._flows[to.port, source] = inner
        return self.inside[inner] if inner else None

    def renumber(self, host: str) -> None:
        """A new outer address ends every flow."""
        self.host = host
        self._ports.clear()
        self._flows.clear()


@dataclass(slots=True)
class NatHost(Host):
    legs: dict[str, Address] = field(default_factory=dict)  # its address for each host that cannot use the usual one
    ipv6: Address | None = None  # beside `address`, which may be of either version
    nat: Nat | None = None  # the router that it is behind, outside which `address` is unknown

    @property
    def local(self):
        return tuple(dict.fromkeys(filter(None, (self.address, self.ipv6, *self.legs.values()))))

    @property
    def plain(self):
        return not (self.nat or self.legs or self.ipv6)

    def source_for(self, to):
        """None if the host has no address of that IP version."""
        return next((own for own in (self.address, self.ipv6) if own and (":" in own.host) == (":" in to.host)), None)


class NatNetwork(Network):
    """A network whose hosts may be behind NAT, speak IPv6, or have a leg in a second network."""

    host_type = NatHost

    def __init__(self, graph, **options):
        super().__init__(graph, **options)
        self._nats = []

    def add_address(self, name, address, users):
        """Give a host a leg in a second network, before it starts. The `users` reach it there and nowhere else."""
        self._at_address[address] = self.hosts[name]
        self.hosts[name].legs |= dict.fromkeys(users, address)

    def add_ipv6(self, name, *, only=False):
        host = self.hosts[name]
        host.ipv6 = Address(f"2001:db8:{list(self.hosts).index(name) + 1:x}::1", host.address.port)
        self._at_address[host.ipv6] = host
        self._readdress(host, host.ipv6 if only else host.address)
        return host.ipv6

    def add_nat(self, names, subnet="192.168.1"):
        """Put hosts behind a masquerading router, before they start. Two routers may use one subnet."""
        nat = Nat(next(self._addresses).host)
        self._nats.append(nat)
        for number, name in enumerate(names, 2):
            host = self.hosts[name]
            del self._at_address[host.address]
            host.address = Address(f"{subnet}.{number}", host.address.port)
            host.nat = nat
            nat.inside[host.address] = name
        return nat

    def _renumber(self, host):
        """Behind NAT it is the router that gets another address."""
        if host.nat:
            host.nat.renumber(next(self._addresses).host)
        else:
            super()._renumber(host)

    def _route(self, sender, to, port=None):
        receiver = self._at_address.get(to)
        if receiver and sender.plain and receiver.plain:  # the same result as below, in a fifth of the time
            return super()._route(sender, to, port)
        source = sender.source_for(to)
        if source is None:
            return None
        if port:
            source = Address(source.host, port)
        nat = None if ":" in to.host else sender.nat
        if nat and to in nat.inside:
            return self.hosts[nat.inside[to]], source
        if nat:
            if to.host == nat.host and not nat.hairpin:
                return None
            source = Address(nat.host, port) if port else nat.send(source, to)
        if receiver and (sender.legs or receiver.legs):
            leg = sender.legs.get(receiver.name, source)
            allowed = to == receiver.legs.get(sender.name, receiver.address)
            return (receiver, Address(leg.host, port or leg.port)) if allowed else None
        if receiver:
            return receiver, source
        name = next((far.receive(source, to, answerable=not port) for far in self._nats if far.host == to.host), None)
        return (self.hosts[name], source) if name else None

    def _seed_rank(self, name):
        return self.hosts[name].nat is not None, *super()._seed_rank(name)

    def _seed_address(self, host, seed):
        reached = next((address for address in seed.local if self.connects(host.name, address) == seed.name), None)
        return reached if self._nats or host.ipv6 else reached or seed.address


def join_all(net, each=None, **common):
    """Through the first public host."""
    for name in net.hosts:
        net.start(Settings(name, **{**common, **(each or {}).get(name, {})}))
    return net


def lay_out(net, places):
    """A host is public unless `places` says "nat a", "nat b", "one to one", "dual stack" or "ipv6"."""
    for place in "nat a", "nat b":
        if names := [name for name in places if places[name] == place]:
            net.add_nat(names)
    for name, place in places.items():
        if place == "one to one":
            net.add_nat([name], "10.0.0")
            forward(net, name)
        elif place in ("dual stack", "ipv6"):
            net.add_ipv6(name, only=place == "ipv6")


def forward(net, name, port=PORT):
    """Returns the outer address."""
    host = net.hosts[name]
    host.nat.forwards[port] = host.address
    return Address(host.nat.host, port)


def misled(net):
    """The nodes that are told an address at which they do not reach their head. A last resort is excused."""
    return [
        own.name
        for own in net.statuses()
        if own.head and own.head.address and not own.head_is_closed
        if net.connects(own.name, parse_address(own.head.address)) != own.head.name
    ]
