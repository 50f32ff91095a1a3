"""A router that translates IPv4 addresses as Linux does: it keeps a port if that is free, and lets only answers in."""

from dataclasses import dataclass, field
from itertools import count

from ..address import Address

FIRST_SPARE_PORT = 40000


@dataclass
class Nat:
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
