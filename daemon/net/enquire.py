"""Ask a daemon over UDP whether it would accept a link, without making one.

A daemon that has a key ignores a request made without that key.
"""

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
    """The host sent ICMP "port unreachable": nothing listens there, or the host's firewall rejects the datagram."""


@dataclass(frozen=True)
class Rejected:
    """A firewall refused the datagram."""

    by: str | None  # the address that sent the rejection; None if this host's own firewall refused


def enquire(address: Address, settings: Settings) -> Answer | Closed | Rejected | None:
    """Return the daemon's answer, a refusal, or None on silence. Raises OSError if the address cannot be reached."""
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
    # The socket is not connected, since a host with several addresses may answer from a different one.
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
    """Classify a socket error by its ICMP message. Raises OSError if the host is unreachable, rather than refusing."""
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
    # "Port unreachable" from a router, or any other error from the target itself, can only come from a firewall.
    if closed or from_target or (kind, code) in _PROHIBITED[sock.family]:
        return Rejected(sender)
    raise OSError(number, f"{os.strerror(number)}, says {sender}")
