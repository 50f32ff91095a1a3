"""Ask the kernel for this host's addresses."""

import os
import socket
import struct
from collections.abc import Iterator

TIMEOUT_S = 5.0
ANSWER_BYTES = 1 << 16
# linux/netlink.h, rtnetlink.h and if_addr.h
_HEADER, _IFADDRMSG, _ATTRIBUTE = struct.Struct("=IHHII"), struct.Struct("=BBBBI"), struct.Struct("=HH")
_ERROR, _DONE, _NEWADDR, _GETADDR, _DUMP_REQUEST = 2, 3, 20, 22, 0x301
_ADDRESS, _LOCAL = 1, 2
_SECONDARY_OR_DEPRECATED, _TENTATIVE = 0x01 | 0x20, 0x40
_LINK_SCOPE = 253  # RT_SCOPE_LINK; an address with this scope number or a higher one is local to its link or host


def routable_hosts() -> list[str]:
    """Return this host's routable addresses in interface order, with secondary and deprecated addresses last."""
    found = []
    for message in _dump():
        family, _, flags, scope, index = _IFADDRMSG.unpack_from(message)
        attributes = dict(_attributes(message[_IFADDRMSG.size :]))
        packed = attributes.get(_LOCAL) or attributes.get(_ADDRESS)  # on a tunnel, _ADDRESS is the remote end
        if packed and family in (socket.AF_INET, socket.AF_INET6) and scope < _LINK_SCOPE and not flags & _TENTATIVE:
            order = (bool(flags & _SECONDARY_OR_DEPRECATED), index == 1, index)  # the first interface is loopback
            found.append((order, socket.inet_ntop(family, packed)))
    return list(dict.fromkeys(host for _, host in sorted(found)))


def _dump() -> Iterator[bytes]:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as sock:
        sock.settimeout(TIMEOUT_S)
        sock.send(_HEADER.pack(_HEADER.size + _IFADDRMSG.size, _GETADDR, _DUMP_REQUEST, 1, 0) + bytes(_IFADDRMSG.size))
        while data := sock.recv(ANSWER_BYTES):
            while data:
                size, kind, *_ = _HEADER.unpack_from(data)
                body, data = data[_HEADER.size : size], data[_aligned(size) :]
                if kind == _DONE:
                    return
                if kind == _ERROR:
                    code = -struct.unpack_from("=i", body)[0]
                    raise OSError(code, os.strerror(code))
                if kind == _NEWADDR:
                    yield body


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while len(data) >= _ATTRIBUTE.size:
        size, kind = _ATTRIBUTE.unpack_from(data)
        yield kind, data[_ATTRIBUTE.size : size]
        data = data[_aligned(max(size, _ATTRIBUTE.size)) :]


def _aligned(size: int) -> int:
    return (size + 3) & ~3
