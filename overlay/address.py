"""The one parser and printer of `HOST:PORT`."""

import ipaddress
import re
from functools import lru_cache
from typing import NamedTuple

from .errors import InputError

_IP = re.compile(r"[^%]+(%[\w.+-]{1,32})?", re.ASCII)  # `ipaddress` alone would accept any text after the %.
_HOST_NAME = re.compile(r"(?=.{1,253}$)(?!-|.*\.\d+\.?$|\d+$)([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


class Address(NamedTuple):
    host: str  # An IP address (with `%interface` if link-local), or a host name that is not resolved yet.
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@lru_cache(maxsize=4096)
def ip_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """The host as an IP address, or None if it is a name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def parse_address(text: str, default_port: int | None = None, *, any_port: bool = False) -> Address:
    """Read `host:port`, `[::1]:port` or, given a default port, a bare host. `any_port` allows port 0."""
    text = text.strip()
    port: str | None
    if bracketed := re.fullmatch(r"\[([^\]]*:[^\]]*)\](?::(.*))?", text):
        host, port = bracketed.groups()
    elif text.count(":") == 1:
        host, port = text.split(":")
    else:
        host, port = text, None
    ip = ip_of(host)
    if not (_IP if ip else _HOST_NAME).fullmatch(host):
        raise InputError(f"bad address {text[:300]!r}: write HOST:PORT, or [ADDRESS]:PORT for IPv6")
    host = host if ip is None else str(ip)
    if port is None:
        if default_port is None:
            raise InputError(f"bad address {text[:300]!r}: the port is missing")
        return Address(host, default_port)
    lowest = 0 if any_port else 1
    if not re.fullmatch(r"[0-9]{1,5}", port) or not lowest <= int(port) <= 65535:
        raise InputError(f"bad address {text[:300]!r}: the port must be a number from {lowest} to 65535")
    return Address(host, int(port))
