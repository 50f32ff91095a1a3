"""Encryption of one session: ChaCha20-Poly1305, with the header as associated data and its counter as the nonce.

Each direction has its own key, derived from a cluster key and from the transcript of the handshake. A counter
never repeats within a direction of a session, so a nonce never repeats under a key.
"""

import hashlib

from ..drops import Dropped


class Cipher:
    def __init__(self, transcript: bytes, opener: bool) -> None:
        from nacl import bindings, exceptions  # Imported late, since a node without a key never needs it.

        self._encrypt = bindings.crypto_aead_chacha20poly1305_ietf_encrypt
        self._decrypt = bindings.crypto_aead_chacha20poly1305_ietf_decrypt
        self._forged = exceptions.CryptoError
        self._transcript = transcript
        self._opener = opener
        self._sending = b""
        self._receiving: list[bytes] = []

    def use(self, keys: tuple[bytes, ...]) -> None:
        """Derive the session's keys. As with signing, the first cluster key encrypts and all of them decrypt."""
        self._sending = self._derive(keys[0], self._opener)
        self._receiving = [self._derive(key, not self._opener) for key in keys]

    def encrypt(self, header: bytes, counter: int, body: bytes) -> bytes:
        return self._encrypt(body, header, counter.to_bytes(12), self._sending)

    def decrypt(self, header: bytes, counter: int, data: bytes) -> bytes:
        for key in self._receiving:
            try:
                return self._decrypt(data, header, counter.to_bytes(12), key)
            except self._forged:
                continue
        raise Dropped("key")

    def _derive(self, key: bytes, from_opener: bool) -> bytes:
        return hashlib.blake2s(self._transcript, key=key, person=b"ov-open" if from_opener else b"ov-accpt").digest()
