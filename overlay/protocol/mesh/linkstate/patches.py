"""A new version of an announcement as its difference from the last: deflated, with the last as the dictionary."""

import zlib

from ...drops import Dropped
from ...wire.announcement import MAX_ANNOUNCEMENT_BYTES
from ...wire.payloads import Offer, Patch

RAW_WINDOW = -14  # no header, and a window of 16 kB, which holds the largest announcement
MEMORY_LEVEL = 1  # setting up a larger table takes longer than the work itself


def make_patch(base: Offer, offer: Offer) -> Patch:
    deflater = zlib.compressobj(wbits=RAW_WINDOW, memLevel=MEMORY_LEVEL, zdict=base.body)
    return Patch(offer.node, offer.sequence, base.sequence, deflater.compress(offer.body) + deflater.flush())


def apply_patch(base: Offer, patch: Patch) -> Offer:
    inflater = zlib.decompressobj(wbits=RAW_WINDOW, zdict=base.body)
    try:
        body = inflater.decompress(patch.data, MAX_ANNOUNCEMENT_BYTES + 1)
    except zlib.error:
        raise Dropped("malformed") from None
    if not inflater.eof or len(body) > MAX_ANNOUNCEMENT_BYTES:
        raise Dropped("malformed")
    return Offer(patch.node, patch.sequence, body)
