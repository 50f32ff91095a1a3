"""Notice a path that carries hellos and drops large datagrams.

When a large payload goes unacknowledged, cut fragments small at once, which is harmless if the cause was only loss.
Then tell the two causes apart: pad every other hello to full size, and see which ones are echoed.
"""

import math

from ... import timers
from ...wire.messages import FRAGMENT_BYTES, SMALL_FRAGMENT_BYTES
from .channel import Channel

TRIES_BEFORE_TEST = 3
SMALL_ECHOES = 12  # with no large one among them; at 30% loss each way, that is chance once in a thousand tests


class PathMtu:
    def __init__(self, channel: Channel, can_shrink: bool) -> None:
        self.testing = False
        self._channel = channel
        self._can_shrink = can_shrink
        self._padded: set[int] = set()  # counters of hellos
        self._pad_next = True
        self._small_echoes = 0
        self._narrow_until = -math.inf

    def before_retry(self, now: float) -> None:
        stuck = self._channel.tries >= TRIES_BEFORE_TEST and len(self._channel.in_flight) > SMALL_FRAGMENT_BYTES
        if stuck and not self.testing and now >= self._narrow_until:
            self.testing, self._small_echoes = True, 0
            self._padded.clear()
            if self._can_shrink:
                self._channel.fragment_bytes = SMALL_FRAGMENT_BYTES

    def padding(self, counter: int) -> bytes | None:
        """For a rapid hello during the test."""
        self._pad_next = not self._pad_next
        if self._pad_next:
            return None
        self._padded.add(counter)
        return bytes(FRAGMENT_BYTES)

    def echoed(self, counter: int, now: float) -> bool:
        """True when this ends the test, and the path is narrow."""
        if counter in self._padded:
            self.testing, self._channel.fragment_bytes = False, FRAGMENT_BYTES
            return False
        self._small_echoes += 1
        if self._small_echoes < SMALL_ECHOES:
            return False
        self.testing, self._narrow_until = False, now + timers.MEMORY_S
        return True
