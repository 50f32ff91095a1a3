"""Round trips by ICMP echo. An echo shows that a host is up, not its daemon, so liveness stays with the hellos."""

import asyncio
import itertools
import logging
import socket
import struct
import time
from collections.abc import Callable, Iterable

from overlay.address import Address
from overlay.errors import InputError

from ..host.tasks import in_thread
from .sockets import family_of

INTERVAL_S = 1.0
TIMEOUT_S = 1
MAX_ECHOES = 16  # at one time, each on a thread
MAX_SILENCES = 5  # in a row, before the operator is told
PRIVILEGE = (
    "ICMP needs a privilege: grant CAP_NET_RAW (AmbientCapabilities=CAP_NET_RAW under systemd), or let this user's "
    "group ping with `sysctl net.ipv4.ping_group_range='0 2147483647'` (in a container, by --sysctl)"
)

log = logging.getLogger(__name__)
_sequence = itertools.count()  # ping3 does not check who replied, only this number


def check_privilege(family: socket.AddressFamily) -> None:
    protocol = socket.IPPROTO_ICMP if family == socket.AF_INET else socket.IPPROTO_ICMPV6
    for kind in (socket.SOCK_RAW, socket.SOCK_DGRAM):
        try:
            socket.socket(family, kind, protocol).close()
        except OSError:
            continue
        return
    raise InputError(PRIVILEGE)


def echo_ms(host: str) -> float | None:
    """One round trip to an IP address, or None. It blocks."""
    import ping3

    version = 4 if family_of(host) == socket.AF_INET else 6
    started = time.monotonic()
    try:
        rtt_ms = ping3.ping(host, timeout=TIMEOUT_S, unit="ms", seq=next(_sequence) % 65536, version=version)
    except (OSError, ValueError, struct.error):  # no route; or a truncated reply, which ping3 does not expect
        return None
    # ping3 gives False for an error, and times by the wall clock, which may have been stepped.
    elapsed_ms = (time.monotonic() - started) * 1000
    return float(rtt_ms) if rtt_ms and 0 < rtt_ms <= elapsed_ms else None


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
