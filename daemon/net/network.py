"""The network as the node sees it: datagrams in and out, and the addresses of this host and of its peers."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from overlay.address import Address, parse_address
from overlay.protocol.settings import MAX_PEERS, Settings

from ..config.options import Config, is_loopback
from ..tasks import Tasks
from .interfaces import LocalAddresses
from .multicast import GROUPS, Multicast
from .remotes import Control
from .resolver import Resolver
from .sockets import is_wildcard
from .udp import Receiver, Udp, receive_from

log = logging.getLogger(__name__)


class Network:
    def __init__(
        self,
        config: Config,
        udp: Udp,
        http: Address | None,
        receiver: Receiver,
        changed: Callable[[], None],
        tasks: Tasks,
    ) -> None:
        """`receiver` gets each datagram. `changed` is called when this host's addresses or a DNS name's change."""
        self.udp = udp
        self.http = http
        self.resolver = Resolver(udp.reaches, changed, tasks)
        self._config = config
        self._receiver = receiver
        self._changed = changed
        self._tasks = tasks
        self._local = LocalAddresses(udp, self._seeds_and_peers)
        self._multicast = Multicast(udp, receiver, tasks)
        self._warned_of: str | None = None  # the value of `--advertise` that was last found useless

    def recall(self, hosts: dict[str, list[str]], remotes: Iterable[tuple[Address, Control | None, float]]) -> None:
        """Restore the resolved names and the table of remote addresses from before a restart in place."""
        self.resolver.hosts = hosts
        self.udp.remotes.recall(remotes)

    def configure(self, config: Config) -> None:
        self._config = config
        self._multicast.configure(config.interface)
        self.resolver.configure([*_parsed(config.peer), *_parsed(config.join), *self._advertise_as_given()])

    def start(self) -> None:
        self._tasks.start("udp", receive_from, self.udp.socket, self._receive)
        self._tasks.start("addresses", self._local.follow, self._changed)

    def send(self, data: bytes, address: Address) -> None:
        if address in GROUPS:
            self._multicast.send(data)
        else:
            self.udp.send(data, address)

    def with_addresses(self, settings: Settings, remembered_seeds: Iterable[Address]) -> Settings:
        bound = self.udp.address
        # A loopback HTTP port is of use to other nodes only if they are all on this host.
        http_is_reachable = self.http and (is_loopback(bound.host) or not is_loopback(self.http.host))
        seeds = [
            *self.resolver.resolved(_parsed(self._config.join)),
            *(address for address in remembered_seeds if self.udp.reaches(address.host)),
        ]
        return replace(
            settings,
            advertise=self._advertised(),
            bound=None if is_wildcard(bound) else bound,
            local=self._local.addresses,
            http=self.http if http_is_reachable else None,
            peers=self.resolver.resolved(_parsed(self._config.peer)),
            seeds=tuple(dict.fromkeys(seeds))[:MAX_PEERS],
            groups=self._multicast.groups,
        )

    def configured_remotes(self) -> dict[str, tuple[Address, ...]]:
        """Each `--join` and `--peer` as it was written, with the addresses that it resolves to now."""
        written = (*self._config.join, *self._config.peer)
        return {text: self.resolver.resolved([parse_address(text)]) for text in written}

    def advertised_http_host(self) -> str | None:
        """Return the host at which others reach the HTTP port, or None if `--advertise` does not determine it."""
        if not (self.http and is_wildcard(self.http) and (address := self._advertised())):
            return None
        return None if self.http.host == "0.0.0.0" and ":" in address.host else address.host

    def _receive(self, data: bytes, source: Address, waited_s: float) -> None:
        self._multicast.heard_from(source)
        self._receiver(data, source, waited_s)

    def _seeds_and_peers(self) -> tuple[Address, ...]:
        return self.resolver.resolved(_parsed([*self._config.join, *self._config.peer]))

    def _advertise_as_given(self) -> list[Address]:
        text = self._config.advertise
        return [parse_address(text, self.udp.address.port)] if text else []

    def _advertised(self) -> Address | None:
        """The address that `--advertise` resolves to.

        Debian gives a host's own name the address 127.0.1.1, which would send remote clients to themselves.
        So a name's loopback addresses are skipped, unless the node listens on loopback.
        """
        given = self._advertise_as_given()
        usable = found = self.resolver.resolved(given)
        if given and not is_loopback(given[0].host) and not is_loopback(self.udp.address.host):
            usable = tuple(address for address in found if not is_loopback(address.host))
        if found and not usable and self._warned_of != self._config.advertise:
            self._warned_of = self._config.advertise
            log.warning(
                "--advertise %s is %s, which no other host can reach: ignoring it", given[0].host, found[0].host
            )
        return next(iter(usable), None)


def _parsed(texts: Sequence[str]) -> list[Address]:
    return [parse_address(text) for text in texts]
