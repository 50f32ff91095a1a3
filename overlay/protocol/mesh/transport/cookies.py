"""Nonces and cookies: proof that an answer is fresh and that an address is real, with no shared clock.

The secret is drawn at each start, so nothing that was recorded before a restart is valid after it.
"""

import hashlib
import hmac
import struct
from random import Random
from typing import Generic, NamedTuple, TypeVar

from ....address import Address
from ... import timers
from ...drops import Dropped

MAX_PENDING = 8192  # The size limit of two tables: unanswered `Knock`s, and used cookies that have not expired.
# How many received nonces are remembered, to detect replays. Replaying an older `Knock` only gets a `Challenge` sent.
MAX_SEEN = 1024

_COOKIE = struct.Struct("!Q8s")


_Asker = TypeVar("_Asker")


class Knocked(NamedTuple, Generic[_Asker]):
    address: Address
    at: float
    to_group: bool
    asker: _Asker  # the callback for the answer


def session_of(cookie: bytes) -> int:
    return int.from_bytes(cookie[-8:]) >> 1


class HandshakeCookies(Generic[_Asker]):
    def __init__(self, rng: Random, now: float) -> None:
        self._rng = rng
        self._secret = rng.randbytes(32)
        self._epoch = now
        self._knocks: dict[int, Knocked[_Asker]] = {}
        self._spent: dict[bytes, float] = {}
        self._seen: dict[int, None] = {}

    def nonce(self, address: Address, to_group: bool, asker: _Asker, now: float) -> int:
        while self._knocks and (
            len(self._knocks) >= MAX_PENDING or now - next(iter(self._knocks.values())).at > timers.COOKIE_LIFE_S
        ):
            del self._knocks[next(iter(self._knocks))]
        nonce = self._rng.getrandbits(63)
        self._knocks[nonce] = Knocked(address, now, to_group, asker)
        return nonce

    def pending(self, nonce: int, now: float) -> Knocked[_Asker]:
        knocked = self._knocks.get(nonce)
        if knocked is None or now - knocked.at > timers.COOKIE_LIFE_S:
            raise Dropped("replay")
        return knocked

    def answered(self, nonce: int, node: int, now: float) -> Knocked[_Asker]:
        """Return the knock that a challenge answers, and reject a second answer from the same node.

        Other nodes may still answer, so a node that got a copy of the knock cannot lock the intended node out.
        """
        knocked = self.pending(nonce, now)
        self.first_sight(nonce ^ node)
        return knocked

    def first_sight(self, nonce: int) -> None:
        if nonce in self._seen:
            raise Dropped("replay")
        self._seen[nonce] = None
        if len(self._seen) > MAX_SEEN:
            del self._seen[next(iter(self._seen))]

    def cookie(self, node: int, address: Address, now: float) -> bytes:
        issued_us = int((now - self._epoch) * 1e6)
        return _COOKIE.pack(issued_us, self._mac(issued_us, node, address))

    def redeem(self, cookie: bytes, node: int, address: Address, now: float) -> float:
        """Spend a cookie, and return when it was issued. It is valid once, briefly, and for one node and address."""
        if len(cookie) != _COOKIE.size:
            raise Dropped("malformed")
        issued_us, mac = _COOKIE.unpack(cookie)
        issued_at: float = self._epoch + issued_us / 1e6
        genuine = hmac.compare_digest(mac, self._mac(issued_us, node, address))
        if not genuine or now - issued_at > timers.COOKIE_LIFE_S or cookie in self._spent:
            raise Dropped("replay")
        while self._spent and now - next(iter(self._spent.values())) > timers.COOKIE_LIFE_S:
            del self._spent[next(iter(self._spent))]
        if len(self._spent) >= MAX_PENDING:
            raise Dropped("limit")
        self._spent[cookie] = now
        return issued_at

    def _mac(self, issued_us: int, node: int, address: Address) -> bytes:
        return hashlib.blake2s(f"{issued_us} {node} {address}".encode(), key=self._secret, digest_size=8).digest()
