"""Can others open a connection to this node? It asks a neighbour to send to it from a fresh port (RFC 5780).

A masquerade and a stateful firewall pass only answers, so that datagram is lost. One-to-one NAT and a forwarded port
let it in.

Probes cannot tell, since a node's own probes open its router to the answers. Each client could probe from a fresh port
instead. But the node would then not know whose demand to leave out, or which heads it cannot replace.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from ....address import Address, parse_address
from ... import timers
from ...events import Event, Notice, SendFromFreshPort
from ...wire.announcement import MAX_ADDRESSES, Barrier
from ...wire.messages import DialBack, Dialled, encode
from ...wire.outbox import Outbox
from ..transport.session import Session
from ..urgency import Urgency, Wake

TRIES = 6  # that a neighbour confirms, and that do not arrive. At 5% loss all are lost once in 10^8 times
MAX_HELPERS = 3  # take turns, as one may have a firewall of its own


class Sighting(NamedTuple):
    """An address at which neighbours outside see this node."""

    address: Address
    translated: bool
    helpers: Sequence[tuple[Session, int]]  # each with the port that it should try


@dataclass(slots=True)
class _Trial:
    sighting: Sighting
    token: int
    due_at: float
    closed: bool | None = None  # None until it is known
    sent: int = 0
    missed: int = 0


class Inbound:
    def __init__(self, outbox: Outbox, events: list[Event], wake: Wake, rng: Random) -> None:
        self.deadline = math.inf
        self.barriers: tuple[Barrier, ...] = ()
        self.closed_hosts: frozenset[str] = frozenset()
        self.translated: tuple[Address, ...] = ()
        self._outbox = outbox
        self._events = events
        self._wake = wake
        self._rng = rng
        self._trials: dict[str, _Trial] = {}  # by host

    @property
    def undecided(self) -> bool:
        return any(trial.closed is None and trial.sighting.helpers for trial in self._trials.values())

    def watch(self, sightings: Mapping[str, Sighting], now: float) -> None:
        """Test these hosts. While there is none, as when the uplink is down, the last results stand."""
        for host in list(self._trials):
            if trial := None if sightings else self._trials[host]:
                trial.sighting = trial.sighting._replace(helpers=())
            elif host not in sightings:
                del self._trials[host]
        for host, sighting in sightings.items():
            if trial := self._trials.get(host):
                trial.sighting = sighting
            elif len(self._trials) < MAX_ADDRESSES:
                self._trials[host] = _Trial(sighting, self._rng.getrandbits(63), now)
        self._sum_up()

    def recall(self, barriers: Sequence[Barrier], now: float) -> None:
        for barrier in barriers:
            sighting = Sighting(parse_address(barrier.address), barrier.translated, ())
            self._trials[sighting.address.host] = _Trial(sighting, self._rng.getrandbits(63), now, closed=True)
        self._sum_up()

    def forget(self) -> None:
        self._trials.clear()
        self._sum_up()

    def tick(self, now: float) -> None:
        for trial in self._trials.values():
            if now < trial.due_at or not (helpers := trial.sighting.helpers[:MAX_HELPERS]):
                continue
            if trial.missed >= (1 if trial.closed else TRIES):
                self._decide(trial, True, now)
            else:
                helper, port = helpers[trial.sent % len(helpers)]
                helper.send(DialBack(trial.token, port))
                trial.sent, trial.due_at = trial.sent + 1, now + timers.RETRY_S
        self._sum_up()

    def receive(self, session: Session, message: DialBack | Dialled) -> None:
        """As a helper it sends only to the host that the session has proved, so it cannot be aimed at another."""
        if isinstance(message, DialBack):
            data, to = self._outbox.envelope.seal(encode(Dialled(message.token))), session.address
            self._events.append(SendFromFreshPort(data, Address(to.host, message.port)))
            session.send(Dialled(message.token))
        elif trial := self._trial_of(message):
            trial.missed += 1  # unless the other copy is yet to come

    def got_in(self, message: Dialled, now: float) -> None:
        if trial := self._trial_of(message):
            self._decide(trial, False, now)
            self._sum_up()

    def _trial_of(self, message: Dialled) -> _Trial | None:
        return next((trial for trial in self._trials.values() if trial.token == message.token), None)

    def _decide(self, trial: _Trial, closed: bool, now: float) -> None:
        if closed != trial.closed:
            self._wake(Urgency.SOON)
        if closed and not trial.closed:
            self._events.append(Notice(_warning(trial.sighting)))
        trial.closed, trial.missed = closed, 0
        trial.token, trial.due_at = self._rng.getrandbits(63), now + timers.SLOW_RETRY_S

    def _sum_up(self) -> None:
        trials = self._trials.values()
        self.deadline = min((trial.due_at for trial in trials if trial.sighting.helpers), default=math.inf)
        self.barriers = tuple(Barrier(str(t.sighting.address), t.sighting.translated) for t in trials if t.closed)
        self.closed_hosts = frozenset(host for host, trial in self._trials.items() if trial.closed)
        self.translated = tuple(trial.sighting.address for trial in trials if trial.sighting.translated)


def _warning(sighting: Sighting) -> str:
    what, remedy = ("NAT", "forward") if sighting.translated else ("a firewall", "open")
    return (
        f"{what} lets no connection in at {sighting.address}, so hosts outside take this node as their head only if "
        f"there is no other; to serve them, {remedy} its UDP port and the service's"
    )
