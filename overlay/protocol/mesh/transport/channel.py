"""Payloads arrive once, whole and in order, over a path that loses, duplicates and reorders.

One payload is in flight at a time. The next is built from the state as it is when this one is acknowledged, so
there is no queue to grow, and a burst of changes travels as one.
"""

import math
from collections.abc import Callable

from ... import timers
from ...memory import Kept
from ...wire.messages import FRAGMENT_BYTES, SMALL_FRAGMENT_BYTES, Ack, Fragment, InSession

# The first retransmission waits this many round trips, since the measured round trip is a low estimate.
RTT_MARGIN = 1.25
RETRY_BACKOFF = 1.5
TRIES_BEFORE_TEST = 3
# A path is judged to drop large datagrams once this many small hellos are echoed, and no padded one. At 30% loss each
# way, 1 test in 1,000 is wrong.
SMALL_ECHOES = 12


Send = Callable[[InSession], None]


class Channel(Kept):
    sent: int = 0  # How many payloads were sent, which is also the number of the latest.
    received: int = 0
    in_flight: bytes = b""
    cut_at: int = FRAGMENT_BYTES  # the size of the fragments in flight
    fragment_bytes: int = FRAGMENT_BYTES  # the fragment size for the next payload

    def __post_init__(self) -> None:
        self.retry_at = math.inf
        self.tries = 0  # How often the payload in flight has been sent.
        self._retry_s = self._longest_retry_s = 0.0
        self._count = 0  # How many fragments the arriving payload has.
        self._parts: dict[int, bytes] = {}

    @property
    def idle(self) -> bool:
        return not self.in_flight

    def load(self, payload: bytes) -> None:
        """Set the next payload to send. The channel must be idle."""
        self.sent += 1
        self.in_flight = payload
        self.cut_at = self.fragment_bytes

    def start(self, send: Send, rtt_s: float, now: float) -> None:
        """Send the loaded payload for the first time, and start the retransmission timer."""
        self.tries = 0
        self._retry_s = RTT_MARGIN * rtt_s + timers.RETRANSMIT_SLACK_S
        self._longest_retry_s = self._retry_s + timers.RETRANSMIT_BACKOFF_LIMIT_S
        self.transmit(send, now)

    def transmit(self, send: Send, now: float) -> None:
        size = self.cut_at = min(self.cut_at, self.fragment_bytes)
        starts = range(0, len(self.in_flight), size)
        for index, at in enumerate(starts):
            send(Fragment(self.sent, index, len(starts), self.in_flight[at : at + size]))
        self.tries += 1
        self.retry_at = now + self._retry_s
        self._retry_s = min(self._retry_s * RETRY_BACKOFF, self._longest_retry_s)

    def acknowledged(self, ack: Ack) -> None:
        if ack.update == self.sent:
            self.in_flight = b""
            self.retry_at = math.inf

    def receive(self, fragment: Fragment, send: Send) -> bytes | None:
        """Store a fragment. If it completes a payload, acknowledge the payload and return it."""
        if fragment.update == self.received and fragment.index == 0:
            send(Ack(self.received))  # the first acknowledgement was lost
        if fragment.update != self.received + 1 or fragment.count < self._count:
            return None
        if fragment.count > self._count:  # the first fragment, or the sender has cut the payload smaller
            self._count = fragment.count
            self._parts = {}
        self._parts[fragment.index] = fragment.data
        if len(self._parts) < fragment.count:
            return None
        parts, self._parts = self._parts, {}
        self._count = 0
        self.received += 1
        send(Ack(self.received))
        return b"".join(parts[index] for index in sorted(parts))


class PathMtu:
    """Notices a path that carries hellos and drops large datagrams.

    When a large payload goes unacknowledged, fragments are cut small at once, which is harmless if the cause was only
    loss. A test then tells the two causes apart: it pads every other hello to full size, and sees which are echoed.
    """

    def __init__(self, channel: Channel, can_shrink: bool) -> None:
        self.testing = False
        self._channel = channel
        self._can_shrink = can_shrink
        self._padded: set[int] = set()  # The counters of the padded hellos.
        self._pad_next = True
        self._small_echoes = 0
        self._narrow_until = -math.inf

    def before_retry(self, now: float) -> None:
        stuck = self._channel.tries >= TRIES_BEFORE_TEST and len(self._channel.in_flight) > SMALL_FRAGMENT_BYTES
        if stuck and not self.testing and now >= self._narrow_until:
            self.testing = True
            self._small_echoes = 0
            self._padded.clear()
            if self._can_shrink:
                self._channel.fragment_bytes = SMALL_FRAGMENT_BYTES

    def padding(self, counter: int) -> bytes | None:
        """Return full-size padding for every second hello of the test, and None for the others."""
        self._pad_next = not self._pad_next
        if self._pad_next:
            return None
        self._padded.add(counter)
        return bytes(FRAGMENT_BYTES)

    def echoed(self, counter: int, now: float) -> bool:
        """Record that the hello `counter` was echoed. Returns True once that shows the path to drop large datagrams."""
        if counter in self._padded:
            self.testing = False
            self._channel.fragment_bytes = FRAGMENT_BYTES
            return False
        self._small_echoes += 1
        if self._small_echoes < SMALL_ECHOES:
            return False
        self.testing = False
        self._narrow_until = now + timers.MEMORY_S
        return True
