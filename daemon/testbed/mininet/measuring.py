"""Check that links are really delayed. Without netem, `TCLink` only prints an error, and delays nothing.

Raw frames are timed, so the ends need no addresses and may be ports of a switch.
"""

import math
import os
import socket
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple

from .. import BedError
from ..netns import inside
from .links import namespace_of

_ALL_PROTOCOLS = 3  # ETH_P_ALL: a packet socket with this protocol sees frames before a bridge does.
_EXPERIMENTAL_ETHERTYPE = b"\x88\xb5"
_SAMPLES = 3
_ATTEMPTS = 10
_PATIENCE_S = 0.5
_AT_ONCE = 8


class Span(NamedTuple):
    """Two Mininet interfaces, and the expected round trip between them."""

    one: Any
    other: Any
    rtt_ms: float


def verify(spans: Iterable[Span]) -> list[float]:
    """Return each span's measured minus expected round trip, in ms.

    Raises BedError if a link carries nothing, or has less than half of the expected round trip.
    """
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(_excess_ms, spans))


def _excess_ms(span: Span) -> float:
    with closing(_listen(span.one)) as one, closing(_listen(span.other)) as other:
        measured_ms = _one_way_ms(one, other, span.rtt_ms) + _one_way_ms(other, one, span.rtt_ms)
    link = f"the link {span.one.node.name} – {span.other.node.name}"
    if measured_ms == math.inf:
        raise BedError(f"{link} carries nothing")
    if measured_ms < span.rtt_ms / 2:
        raise BedError(f"{link} is not delayed: its round trip is {measured_ms:.2f} ms, not {span.rtt_ms:g}")
    return measured_ms - span.rtt_ms


def _listen(interface: Any) -> socket.socket:
    with inside(namespace_of(interface.node)):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    raw.bind((interface.name, _ALL_PROTOCOLS))
    return raw


def _one_way_ms(sender: socket.socket, receiver: socket.socket, rtt_ms: float) -> float:
    """Measure the one-way delay. The least of a few samples is used, since a busy machine only ever adds time."""
    samples: list[float] = []
    header = receiver.getsockname()[4] + sender.getsockname()[4] + _EXPERIMENTAL_ETHERTYPE
    for _ in range(_ATTEMPTS):
        frame = header + os.urandom(46)
        sent = time.monotonic()
        sender.send(frame)
        if _arrives(receiver, frame, sent + rtt_ms / 1000 + _PATIENCE_S):
            samples.append((time.monotonic() - sent) * 1000)
        if len(samples) == _SAMPLES:
            break
    return min(samples, default=math.inf)


def _arrives(receiver: socket.socket, frame: bytes, deadline: float) -> bool:
    while (left_s := deadline - time.monotonic()) > 0:
        receiver.settimeout(left_s)
        try:
            if receiver.recv(len(frame)) == frame:
                return True
        except TimeoutError:
            break
    return False
