"""What `--advertise` comes to, once its name is resolved."""

import logging
from collections.abc import Callable

from overlay.address import Address, parse_address

from .config.options import Config, is_loopback
from .net.resolver import Resolver
from .net.sockets import is_wildcard

log = logging.getLogger(__name__)


class Advertised:
    def __init__(self, config: Callable[[], Config], bound: Address, resolver: Resolver) -> None:
        self._config = config
        self._bound = bound
        self._resolver = resolver
        self._warned_of: str | None = None

    def given(self) -> list[Address]:
        text = self._config().advertise
        return [parse_address(text, self._bound.port)] if text else []

    def address(self) -> Address | None:
        """Debian gives a host's own name the address 127.0.1.1, which would send remote clients to themselves."""
        given = self.given()
        usable = found = self._resolver.resolved(given)
        if given and not is_loopback(given[0].host) and not is_loopback(self._bound.host):
            usable = tuple(address for address in found if not is_loopback(address.host))
        if found and not usable and self._warned_of != self._config().advertise:
            self._warned_of = self._config().advertise
            log.warning(
                "--advertise %s is %s, which no other host can reach: ignoring it", given[0].host, found[0].host
            )
        return next(iter(usable), None)

    def http_host(self, http: Address | None) -> str | None:
        """The host that the other nodes list for this HTTP port, if `--advertise` decides that."""
        if not (http and is_wildcard(http) and (address := self.address())):
            return None
        return None if http.host == "0.0.0.0" and ":" in address.host else address.host
