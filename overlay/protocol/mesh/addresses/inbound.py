"""Can others open a connection to this node? The node asks a neighbour to send to it from a fresh port (RFC 5780).

A masquerade and a stateful firewall pass only answers, so that datagram is lost. One-to-one NAT and a forwarded port
let it in.

Ordinary probes cannot test this, since a node's own probes open its router to the nodes that it probes. Each client
could test from a fresh port instead. But the node itself needs the result: it must leave out the demand of nodes that
cannot reach it, and must not replace their heads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from ....address import Address, parse_address
from ... import timers
from ...events import Notice, SendFromFreshPort
from ...wire.announcement import MAX_ADDRESSES, Barrier
from ...wire.messages import DialBack, Dialled, encode
from ...wire.outbox import Outbox
from ..agenda import Agenda, Timer, Urgency
from ..transport.session import Session

# An address counts as blocked after this many test datagrams to it are lost. At 5% packet loss, that happens by chance
# about once in 10^8 tests.
TRIES = 6
MAX_HELPERS = 3  # The most neighbours that take turns to send the test, since one's own firewall could block it.


class Sighting(NamedTuple):
    """An address at which this node is seen by neighbours outside its NAT or subnet."""

    address: Address
    translated: bool
    # The links to neighbours that can run the test, each with the port that the neighbour should send to.
    helpers: Sequence[tuple[Session, int]]


@dataclass(slots=True)
class _Test:
    sighting: Sighting
    token: int
    due_at: float
    closed: bool | None = None  # Whether the address blocks incoming connections; None until the first result.
    sent: int = 0
    missed: int = 0


class Inbound:
    def __init__(self, outbox: Outbox, agenda: Agenda, rng: Random) -> None:
        self.barriers: tuple[Barrier, ...] = ()
        self.closed_hosts: frozenset[str] = frozenset()
        self.translated: tuple[Address, ...] = ()
        self._outbox = outbox
        self._agenda = agenda
        self._rng = rng
        self._tests: dict[str, _Test] = {}  # by host

    @property
    def undecided(self) -> bool:
        return any(test.closed is None and test.sighting.helpers for test in self._tests.values())

    def watch(self, sightings: Mapping[str, Sighting], now: float) -> None:
        """Set the addresses to test. If there are none, as when the uplink is down, keep the last results."""
        if sightings:
            self._tests = {host: test for host, test in self._tests.items() if host in sightings}
        else:
            for each in self._tests.values():
                each.sighting = each.sighting._replace(helpers=())
        for host, sighting in sightings.items():
            if test := self._tests.get(host):
                test.sighting = sighting
            elif len(self._tests) < MAX_ADDRESSES:
                self._tests[host] = _Test(sighting, self._rng.getrandbits(63), now)
        self._sum_up()

    def recall(self, barriers: Sequence[Barrier], now: float) -> None:
        for barrier in barriers:
            sighting = Sighting(parse_address(barrier.address), barrier.translated, ())
            self._tests[sighting.address.host] = _Test(sighting, self._rng.getrandbits(63), now, closed=True)
        self._sum_up()

    def forget(self) -> None:
        self._tests.clear()
        self._sum_up()

    def tick(self, now: float) -> None:
        for test in self._tests.values():
            if now < test.due_at or not (helpers := test.sighting.helpers[:MAX_HELPERS]):
                continue
            if test.missed >= (1 if test.closed else TRIES):
                self._decide(test, True, now)
            else:
                helper, port = helpers[test.sent % len(helpers)]
                helper.send(DialBack(test.token, port))
                test.sent = test.sent + 1
                test.due_at = now + timers.RETRY_S
        self._sum_up()

    def receive(self, session: Session, message: DialBack | Dialled) -> None:
        """Answer a neighbour's `DialBack`, or note that a neighbour has answered ours.

        The answer goes only to the session's verified host, so nobody can aim it at another host.
        """
        if isinstance(message, DialBack):
            data = self._outbox.envelope.seal(encode(Dialled(message.token)))
            to = session.address
            self._agenda.events.append(SendFromFreshPort(data, Address(to.host, message.port)))
            session.send(Dialled(message.token))
        elif test := self._test_of(message):
            test.missed += 1  # `got_in` resets this if the copy from the fresh port arrives after all.

    def got_in(self, message: Dialled, now: float) -> None:
        if test := self._test_of(message):
            self._decide(test, False, now)
            self._sum_up()

    def _test_of(self, message: Dialled) -> _Test | None:
        return next((test for test in self._tests.values() if test.token == message.token), None)

    def _decide(self, test: _Test, closed: bool, now: float) -> None:
        if closed != test.closed:
            self._agenda.review(Urgency.SOON)
        if closed and not test.closed:
            self._agenda.events.append(Notice(_warning(test.sighting)))
        test.closed = closed
        test.missed = 0
        test.token = self._rng.getrandbits(63)
        test.due_at = now + timers.SLOW_RETRY_S

    def _sum_up(self) -> None:
        tests = self._tests.values()
        self._agenda.clear(Timer.DIAL_BACK)
        for test in tests:
            if test.sighting.helpers:
                self._agenda.tick_by(test.due_at, Timer.DIAL_BACK)
        self.barriers = tuple(Barrier(str(t.sighting.address), t.sighting.translated) for t in tests if t.closed)
        self.closed_hosts = frozenset(host for host, test in self._tests.items() if test.closed)
        self.translated = tuple(test.sighting.address for test in tests if test.sighting.translated)


def _warning(sighting: Sighting) -> str:
    what, remedy = ("NAT", "forward") if sighting.translated else ("a firewall", "open")
    return (
        f"{what} lets no connection in at {sighting.address}, so hosts outside take this node as their head only if "
        f"there is no other; to serve them, {remedy} its UDP port and the service's"
    )
