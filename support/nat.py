"""Simulated clusters behind NAT and across IP versions, and the check that every node can connect to its head."""

from overlay.address import Address, parse_address
from overlay.protocol.settings import Settings

PORT = 7468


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
