"""Cost a node at 100 and 1,000 nodes of equal density, in virtual time.

The opening cost, 40, gives clusters of about ten, so that a range fits inside the smaller field. An event is the
crash of one head; its packets are those that carry or acknowledge updates, and the probes of the dead node.
"""

import gc
from collections.abc import Iterator
from random import Random
from statistics import mean
from unittest.mock import patch

from overlay.protocol.mesh.transport.session import Session
from overlay.protocol.settings import Settings
from overlay.protocol.wire.messages import Hello, InSession
from overlay.sim.network import Network

from .table import Row
from .virtual import KEYS, at_rest, field, heads, spent

OPENING_COST = 40.0
EVENTS = 8
IDLE_S = 20.0
GROWTH = 1.5


def figures(count: int) -> dict[str, float]:
    net = Network(field(count))
    start = spent(net, lambda: at_rest(net, opening_cost=OPENING_COST))
    held = mean(len(status.view) for status in net.statuses())
    idle = spent(net, lambda: net.run_for(IDLE_S))
    packets, role_changes, really_send = [], 0, Session.send

    def send(session: Session, message: InSession) -> None:
        if not isinstance(message, Hello) or message.asks:
            packets.append(session.node)
        really_send(session, message)

    rng = Random(0)
    for _ in range(EVENTS):
        victim = rng.choice(heads(net))
        net.crash(victim)
        with patch.object(Session, "send", send):
            role_changes += spent(net, net.settle).role_changes
        net.start(Settings(victim, keys=KEYS, opening_cost=OPENING_COST))
        net.settle()
    return {
        "state a node: announcements held": held,
        "CPU a node: cold start, ms": 1000 * start.cpu_s / count,
        "CPU a node: at rest, µs a second": 1e6 * idle.cpu_s / count / IDLE_S,
        "bytes a node: cold start": start.bytes / count,
        "bytes a node: at rest, a second": idle.bytes / count / IDLE_S,
        "packets caused by a head's crash": len(packets) / EVENTS,
        "role changes caused by a head's crash": role_changes / EVENTS,
    }


def measure() -> Iterator[Row]:
    gc.disable()  # its passes grow with the simulator's whole heap, which no single daemon has
    try:
        small, large = figures(100), figures(1000)
    finally:
        gc.enable()
    for what, before in small.items():
        after = large[what]
        measured = f"{before:,.{before < 100:d}f} → {after:,.{after < 100:d}f} ({after / before:.2f}×)"
        yield Row(f"100 → 1,000 nodes, {what}", measured, f"at most {GROWTH}×", after <= GROWTH * before)
