"""The values of `--forward`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from overlay.address import Address, ip_of, parse_address
from overlay.errors import InputError

MAX_FORWARDS = 64
_FORM = re.compile(r"(?:(\[[^\]]*\]|[^:]+):)?([0-9]{1,5}):([0-9]{1,5})(?:/(tcp|udp))?", re.IGNORECASE)


class Forward(NamedTuple):
    local: Address
    service_port: int
    protocol: str  # "tcp" or "udp"

    def __str__(self) -> str:
        return f"{self.local}:{self.service_port}" + ("/udp" if self.protocol == "udp" else "")


def parse_forward(text: str) -> Forward:
    if not (form := _FORM.fullmatch(text)):
        raise InputError(
            f"expected [HOST:]PORT:SERVICE_PORT[/udp], as in 1884:1883 or [::1]:5514:514/udp, not {text[:80]!r}"
        )
    host, port, service_port, protocol = form.groups("")
    if not all(1 <= int(number) <= 65535 for number in (port, service_port)):
        raise InputError(f"a port must be a number from 1 to 65535, unlike in {text[:80]!r}")
    local = parse_address(f"{'127.0.0.1' if host.lower() in ('', 'localhost') else host}:{port}")
    if (ip := ip_of(local.host)) is None or ip.is_multicast:
        raise InputError(f"{host[:80]} is not an IP address to listen on, as 127.0.0.1, 0.0.0.0 and [::] are")
    return Forward(local, int(service_port), protocol.lower() or "tcp")


def check_forwards(forwards: Sequence[Forward], checked_port: int | None) -> None:
    """Raise `InputError` if there are too many forwards, or their ports clash with each other or with the service.

    A forward that listened on a port of the service would loop, and would make the service check pass with no service.
    """
    if len(forwards) > MAX_FORWARDS:
        raise InputError(f"there may be up to {MAX_FORWARDS} forwarded ports")
    needed = {(each.service_port, each.protocol) for each in forwards} | {(checked_port, "tcp")}
    taken: dict[tuple[Address, str], Forward] = {}
    for each in forwards:
        if (each.local.port, each.protocol) in needed:
            raise InputError(
                f"--forward {each} listens on port {each.local.port}, which the service needs when this host is "
                "a head: choose another local port"
            )
        if (first := taken.setdefault((each.local, each.protocol), each)) != each:
            raise InputError(f"--forward {first} and {each} listen on the same port")
