"""Measure round trips by ICMP echo.

An echo shows only that a host is up, so the daemons' own keepalives still decide whether a link is alive.
"""

import asyncio
import itertools
import logging
import random
import socket
import struct
import time
from collections.abc import Callable, Iterable

from overlay.address import Address
from overlay.errors import InputError

from ..tasks import in_thread
from .sockets import family_of, to_sockaddr

INTERVAL_S = 1.0
TIMEOUT_S = 1
PAYLOAD_BYTES = 56  # the size that ping(8) sends
MAX_ECHOES = 16  # the most echoes at one time; each takes a thread
MAX_SILENCES = 5  # log a warning after this many unanswered echoes in a row
PRIVILEGE = (
    "ICMP needs a privilege: grant CAP_NET_RAW (AmbientCapabilities=CAP_NET_RAW under systemd), or let this user's "
    "group ping with `sysctl net.ipv4.ping_group_range='0 2147483647'` (in a container, by --sysctl)"
)

log = logging.getLogger(__name__)
_sequence = itertools.count(random.getrandbits(16))  # ping3 matches a reply by sequence number, not by sender


def check_privilege(family: socket.AddressFamily) -> None:
    try:
        _open(family).close()
    except OSError:
        raise InputError(PRIVILEGE) from None


def echo_ms(host: str) -> float | None:
    """Ping an IP address once, and return the round trip, or None if there is no valid reply. It blocks."""
    import ping3

    sequence = next(_sequence) % 65536
    started = time.monotonic()
    try:
        if family_of(host) == socket.AF_INET:
            rtt_ms = ping3.ping(host, timeout=TIMEOUT_S, unit="ms", seq=sequence, version=4)
        else:
            rtt_ms = _echo_by_ipv6_ms(host, sequence)
    except (OSError, ValueError, struct.error, ping3.errors.PingError):  # no route; or a truncated reply
        return None
    # ping3 returns False on an error. It also uses the wall clock, which may jump, so check its result.
    elapsed_ms = (time.monotonic() - started) * 1000
    return float(rtt_ms) if rtt_ms and 0 < rtt_ms <= elapsed_ms else None


def _echo_by_ipv6_ms(host: str, sequence: int) -> float:
    """Ping over IPv6. `ping3.ping` would miss its reply if its raw socket first received the reply to another echo.

    After such a reply, ping3 expects the socket's port as the echo's id. So use that port as the id from the start.
    """
    import ping3

    with _open(socket.AF_INET6) as sock:
        sock.connect(to_sockaddr(Address(host, 0), socket.AF_INET6))
        identifier = sock.getsockname()[1]
        ping3.send_one_ping(sock, host, identifier, sequence, PAYLOAD_BYTES)
        return float(ping3.receive_one_ping(sock, identifier, sequence, TIMEOUT_S)) * 1000


def _open(family: socket.AddressFamily) -> socket.socket:
    protocol = socket.IPPROTO_ICMP if family == socket.AF_INET else socket.IPPROTO_ICMPV6
    try:
        return socket.socket(family, socket.SOCK_RAW, protocol)
    except OSError:
        return socket.socket(family, socket.SOCK_DGRAM, protocol)


async def probe(neighbours: Callable[[], Iterable[Address]], record: Callable[[Address, float], None]) -> None:
    threads = asyncio.Semaphore(MAX_ECHOES)
    silences: dict[Address, int] = {}

    async def measure(address: Address) -> None:
        async with threads:
            rtt_ms = await in_thread(echo_ms, address.host)
        silences[address] = silences[address] + 1 if rtt_ms is None else 0
        if rtt_ms is not None:
            record(address, rtt_ms)
        elif silences[address] == MAX_SILENCES:
            log.warning("%s does not answer ICMP; hellos measure that link meanwhile", address.host)

    while True:
        silences = {address: silences.get(address, 0) for address in neighbours()}
        await asyncio.gather(asyncio.sleep(INTERVAL_S), *map(measure, silences))
