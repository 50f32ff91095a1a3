"""Read the service's sockets from the kernel's tables in /proc. These show every client, forwarded or not."""

import contextlib
import struct
from collections.abc import Collection, Iterator
from typing import NamedTuple

from overlay.address import ip_of

_ESTABLISHED, _LISTENING = "01", "0A"  # include/net/tcp_states.h


class _Socket(NamedTuple):
    state: str
    unsent_bytes: int
    is_held: bool  # some process still has the socket open


def open_connections(ports: Collection[int], listening: str) -> int:
    """Count the connections to `ports` that stopping the service or rebooting would cut. It blocks.

    A connection that the service has closed counts until its last bytes have arrived.
    """
    connections = (each for each in _sockets("tcp", ports, listening) if each.state != _LISTENING)
    return sum(each.is_held or each.unsent_bytes > 1 or each.state == _ESTABLISHED for each in connections)


def is_udp_port_open(ports: Collection[int], listening: str) -> bool:
    return any(_sockets("udp", ports, listening))


def _sockets(protocol: str, ports: Collection[int], listening: str) -> Iterator[_Socket]:
    """Yield the sockets whose local port is in `ports`.

    Several daemons may share a host, each on its own loopback address. So if `listening` is a loopback address, yield
    only the sockets that are bound to it or to the wildcard.
    """
    ip = ip_of(listening)
    own = "".join(f"{word:08X}" for (word,) in struct.iter_unpack("=I", ip.packed)) if ip and ip.is_loopback else ""
    for table in protocol, f"{protocol}6":
        with contextlib.suppress(FileNotFoundError), open(f"/proc/thread-self/net/{table}") as lines:
            next(lines)
            for line in lines:
                _, local, _, state, queues, _, _, _, _, inode, *_ = line.split()
                host, _, port = local.partition(":")
                if int(port, 16) in ports and (host.endswith(own) or not int(host, 16)):
                    yield _Socket(state, int(queues.partition(":")[0], 16), inode != "0")
