"""Ask a daemon over UDP whether it would link. This makes no link, and a keyed daemon ignores strangers."""

import errno
import os
import socket
import struct
import time
from dataclasses import dataclass

from overlay.address import Address
from overlay.protocol.ping import Answer, PingRequest
from overlay.protocol.settings import Settings
from overlay.protocol.wire.envelope import Envelope
from overlay.protocol.wire.messages import Challenge, decode_sessionless

from .sockets import family_of, to_sockaddr

TRIES = 3
TIMEOUT_S = 0.7  # for each try

_RECVERR = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}  # linux/in.h, in6.h
_EXTENDED_ERROR = struct.Struct("@IxBBxII")  # errno, the ICMP type and code, and more; then the sender's sockaddr
_HOST_IN_SOCKADDR = {socket.AF_INET: slice(4, 8), socket.AF_INET6: slice(8, 24)}
_PROHIBITED = {socket.AF_INET: {(3, 9), (3, 10), (3, 13)}, socket.AF_INET6: {(1, 1), (1, 5), (1, 6)}}  # type and code


@dataclass(frozen=True)
class Closed:
    """The host said "port unreachable". By default, a firewall on the host that rejects says the same."""


@dataclass(frozen=True)
class Rejected:
    """A firewall refused the datagram."""

    by: str | None  # None: this host


def enquire(address: Address, settings: Settings) -> Answer | Closed | Rejected | None:
    """Returns None if nothing answers. Raises OSError if nothing can be sent to the address."""
    return _ask(address, settings)[0]


def same_daemon(first: Address, second: Address, settings: Settings) -> bool | None:
    """Whether one process answers at both addresses, or None if one of them gives no answer."""
    try:
        nodes = {_ask(address, settings)[1] for address in (first, second)}
    except OSError:
        return None
    return None if None in nodes else len(nodes) == 1


def _ask(address: Address, settings: Settings) -> tuple[Answer | Closed | Rejected | None, int | None]:
    """Return what came back and, if a daemon answered, the random id of its process."""
    request = PingRequest(settings)
    family = family_of(address.host)
    # The socket is not connected, since a host with several addresses may answer from another.
    with socket.socket(family, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(*_RECVERR[family], True)
        try:
            for _ in range(TRIES):
                sock.sendto(request.datagram(), to_sockaddr(address, family))
                if answered := _await_answer(sock, request):
                    answer, data = answered
                    challenge = decode_sessionless(Envelope(settings.cluster, ()).open(data).body)
                    return answer, challenge.node if isinstance(challenge, Challenge) else None
        except OSError as error:
            return _refusal(sock, address, error), None
    return None, None


def _await_answer(sock: socket.socket, request: PingRequest) -> tuple[Answer, bytes] | None:
    deadline = time.monotonic() + TIMEOUT_S
    while (left_s := deadline - time.monotonic()) > 0:
        sock.settimeout(left_s)
        try:
            data = sock.recv(2048)
        except TimeoutError:
            break
        if answer := request.read(data):
            return answer, data
    return None


def _refusal(sock: socket.socket, address: Address, error: OSError) -> Closed | Rejected:
    """Read the ICMP message behind an error. Raises OSError if it is no refusal, but a host out of reach."""
    if error.errno == errno.EPERM:
        return Rejected(None)
    sock.setblocking(False)
    try:
        _, ((_, _, report),), _, _ = sock.recvmsg(0, 256, socket.MSG_ERRQUEUE)
    except (OSError, ValueError):
        raise error from None
    number, kind, code, _, _ = _EXTENDED_ERROR.unpack_from(report)
    sender = socket.inet_ntop(sock.family, report[_EXTENDED_ERROR.size :][_HOST_IN_SOCKADDR[sock.family]])
    from_target = sender == address.host.partition("%")[0]
    closed = number == errno.ECONNREFUSED
    if closed and from_target:
        return Closed()
    # Only a firewall makes a router call a port unreachable, or a host call itself unreachable.
    if closed or from_target or (kind, code) in _PROHIBITED[sock.family]:
        return Rejected(sender)
    raise OSError(number, f"{os.strerror(number)}, says {sender}")
