"""The fixed header of every datagram, and the tag that authenticates it.

The tag covers the header, and so binds the body to its cluster, its session, its direction and its counter.
"""

import hashlib
import hmac
import struct
from typing import NamedTuple

from ..drops import Dropped
from .cipher import Cipher

VERSION = 1
MAX_DATAGRAM_BYTES = 1200  # This size fits every IPv6 path, and tunnels, without IP fragmentation.
TAG_BYTES = 16

_MAGIC = b"ov"
_HEADER = struct.Struct("!2sBB8sQQ")
_SIGNED, _FROM_OPENER, _ENCRYPTED = 1, 2, 4


class Opened(NamedTuple):
    # Why the datagram must not be acted on, if so: "cluster" (it is from another cluster) or "signed" (it is signed,
    # and this node has no key).
    refusal: str | None
    session: int  # 0 in a handshake
    from_opener: bool
    counter: int
    body: bytes
    header: bytes | None = None  # set if the body is encrypted, and so not verified yet


class Envelope:
    def __init__(self, cluster: str, keys: tuple[bytes, ...]) -> None:
        self.keys = keys
        self._cluster = hashlib.blake2s(cluster.encode(), digest_size=8).digest()
        self._macs = [hashlib.blake2s(key=key, digest_size=TAG_BYTES) for key in keys]

    def seal(self, body: bytes, session: int = 0, from_opener: bool = False, counter: int = 0) -> bytes:
        flags = (_SIGNED if self._macs else 0) | (_FROM_OPENER if from_opener else 0)
        data = _HEADER.pack(_MAGIC, VERSION, flags, self._cluster, session, counter) + body
        return data + _tag(self._macs[0], data) if self._macs else data

    def encrypt(self, body: bytes, session: int, from_opener: bool, counter: int, cipher: Cipher) -> bytes:
        flags = _ENCRYPTED | (_FROM_OPENER if from_opener else 0)
        header = _HEADER.pack(_MAGIC, VERSION, flags, self._cluster, session, counter)
        return header + cipher.encrypt(header, counter, body)

    def open(self, data: bytes) -> Opened:
        """Parse and verify a datagram, or raise `Dropped`. An encrypted body is left for its session to verify."""
        if not _HEADER.size < len(data) <= MAX_DATAGRAM_BYTES or not data.startswith(_MAGIC):
            raise Dropped("malformed")
        _, version, flags, cluster, session, counter = _HEADER.unpack_from(data)
        if version != VERSION:
            raise Dropped("version")
        refusal = None if cluster == self._cluster else "cluster"
        if flags & _ENCRYPTED:
            if not session or len(data) <= _HEADER.size + TAG_BYTES:
                raise Dropped("malformed")
            header, body = data[: _HEADER.size], data[_HEADER.size :]
            return Opened(None, session, bool(flags & _FROM_OPENER), counter, body, header)
        if flags & _SIGNED:
            data, tag = data[:-TAG_BYTES], data[-TAG_BYTES:]
            if self._macs:
                self._verify(data, tag)
            else:
                refusal = refusal or "signed"
        elif self._macs:
            raise Dropped("unsigned")
        return Opened(refusal, session, bool(flags & _FROM_OPENER), counter, data[_HEADER.size :])

    def _verify(self, data: bytes, tag: bytes) -> None:
        for mac in self._macs:
            if hmac.compare_digest(_tag(mac, data), tag):
                return
        raise Dropped("key")


def _tag(keyed: "hashlib.blake2s", data: bytes) -> bytes:
    mac = keyed.copy()
    mac.update(data)
    return mac.digest()
