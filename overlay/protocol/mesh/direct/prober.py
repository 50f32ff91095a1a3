"""Direct round trips to other nodes, within a fixed budget.

A node is measured when it is first wanted, and after that in turn with the others. One that does not answer is
infinitely far.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from heapq import heappop, heappush
from random import Random

from ....address import Address
from ... import timers
from ...compat import Dialect, dialect_of
from ...drops import Dropped
from ...memory import KeptTarget
from ...wire.announcement import Announcement
from ...wire.messages import Probe, ProbeReply
from ...wire.outbox import Outbox
from ..addresses.standpoint import Rank
from ..transport.handshake import Handshakes, Reply
from ..transport.local_health import LocalHealth
from ..transport.rtt import WINDOW, RttFilter
from ..urgency import Urgency, Wake

BATCH = 8  # probes; with the pause between batches, at most 160 a second
TRIES = 4  # before a node is out of reach, and two more for each of its addresses
URGENT_TRIES = 12  # giving an urgent node up by mistake costs far more
QUICK_RETRIES = 3  # after these, a node that is not urgent waits for its turn
MAX_RECHECKS = WINDOW + 3  # samples in a row to confirm a shift
DETOUR = 4  # the direct route can be this much longer than a path, and a probe should not be repeated meanwhile
MAX_SILENT = 512
SHIFT_SAMPLES = 3  # a spike is over by then
SPEED_UP, SLOW_DOWN = 4, 1.15  # of routine probes: for each round trip that shifts, and for each that stays


@dataclass(slots=True)
class Target:
    dialect: Dialect
    path_s: float  # a first guess at its round trip
    announced: Announcement | None = None  # what `addresses` was made from
    addresses: list[Address] = field(default_factory=list)
    worse: dict[Address, Rank] = field(default_factory=dict)  # those of its addresses that are not the best
    rtt: RttFilter = field(default_factory=RttFilter)
    address: Address | None = None  # where it last answered
    reachable: bool | None = None  # None until it is known
    urgent: bool = False  # the election waits for it
    polled: bool = False  # a contact that takes no session
    answers_polls: bool = False  # it has answered since it became one; `reachable` may be minutes old
    in_session: bool = False  # a contact, whose session decides whether it is in reach
    unanswered: int = 0
    rechecks: int = 0
    retries: int = 0  # since it went out of reach
    failed_sessions: int = 0
    barred_until: float = -math.inf
    probed_at: float = -math.inf
    sampled_at: float = -math.inf
    due_at: float = math.inf

    def rank(self, address: Address) -> Rank:
        return self.worse.get(address, Rank.BEST)

    def to_try(self) -> list[Address]:
        """Best first. A lost probe must not lead to a worse address than the one that works."""
        addresses = list(dict.fromkeys([self.address, *self.addresses])) if self.address else self.addresses
        if not self.worse:
            return addresses
        worst = self.rank(self.address) if self.address and self.reachable else Rank.CLOSED
        return sorted((address for address in addresses if self.rank(address) <= worst), key=self.rank)


@dataclass(slots=True)
class Budget:
    batch_at: float  # when the next batch may go


class Prober:
    def __init__(
        self,
        outbox: Outbox,
        handshakes: Handshakes,
        health: LocalHealth,
        wake: Wake,
        rng: Random,
        now: float,
    ) -> None:
        self.targets: dict[int, Target] = {}
        self.deadline = math.inf
        self.sent = 0
        self._outbox = outbox
        self._handshakes = handshakes
        self._health = health
        self._wake = wake
        self._rng = rng
        self._queue: list[tuple[float, int]] = []  # (due at, node); an entry that its target disagrees with is void
        self._waiting: dict[int, tuple[int, Address, float]] = {}  # by nonce: node, address, when it was sent
        self._silent_at: dict[Address, int] = {}  # nodes out of reach, by their last address
        self._budget = Budget(now)
        self._refresh_at = math.inf
        self._refresh_s = timers.PROBE_REFRESH_S
        self._urgent_turn = False
        self._excused: set[int] = set()

    @property
    def idle(self) -> bool:
        """Only routine probes are to come."""
        return all(target.reachable is not None for target in self.targets.values())

    def sibling(self) -> "Prober":
        """Another prober that shares this one's budget, and whose findings wake nobody."""
        other = Prober(self._outbox, self._handshakes, self._health, lambda _: None, self._rng, 0.0)
        other._budget = self._budget
        return other

    def awaits(self, reply: ProbeReply) -> bool:
        return reply.nonce in self._waiting

    def add(self, node: int, target: Target, now: float) -> None:
        self.targets[node] = target
        if self._refresh_at == math.inf:
            self._refresh_at = now + self._refresh_s
        self._plan(node, now if target.reachable is None else math.inf)

    def remember(self) -> dict[int, KeptTarget]:
        """Those that are not measured yet start afresh."""
        return {
            node: KeptTarget(target.dialect.capabilities, target.rtt.remember(), target.address, target.reachable)
            for node, target in self.targets.items()
            if target.reachable is not None
        }

    def recall(self, kept: dict[int, KeptTarget], now: float) -> None:
        for node, each in kept.items():
            target = Target(dialect_of(each.capabilities), 0.0, address=each.address, reachable=each.reachable)
            target.rtt.recall(each.rtt)
            self.add(node, target, now)

    def excuse(self, nodes: set[int], now: float) -> None:
        """Do not probe these, since they would not answer."""
        ended, self._excused = self._excused - nodes, nodes
        for node in sorted(ended):
            self.recheck(node, now)

    def recheck(self, node: int, now: float) -> None:
        """Measure it now: it has become important, or there is reason to doubt what is known."""
        if target := self.targets.get(node):
            self._plan(node, max(target.barred_until, -math.inf if target.urgent else now))

    def lose(self, node: int, now: float, *, bar: bool = False) -> None:
        """It is known to be out of reach. `bar`: it may answer probes and still take no session, so wait longer."""
        if target := self.targets.get(node):
            target.retries = 0
            if bar:
                target.barred_until = now + _pause_s(target.failed_sessions)
                target.failed_sessions += 1
            self._give_up(node, target, now)

    def answer(self, probe: Probe, own: int, source: Address, size: int, waited_s: float, now: float) -> None:
        if probe.target != own:
            return
        self._outbox.put_sessionless(ProbeReply(probe.nonce, round(waited_s * 1e6)), source, size)
        if (node := self._silent_at.pop(source, None)) is not None:
            self.recheck(node, now)  # it is back, and both ends must learn that at about the same time

    def receive(self, reply: ProbeReply, arrived_at: float, now: float) -> None:
        if reply.nonce not in self._waiting:
            raise Dropped("replay")
        node, address, sent_at = self._waiting.pop(reply.nonce)
        self._answered(node, address, sent_at, arrived_at - sent_at - reply.held_us / 1e6, now)

    def on_local_stall(self) -> None:
        """Answers that waited in the socket would count the stall as distance."""
        self._waiting = {nonce: (node, address, -math.inf) for nonce, (node, address, _) in self._waiting.items()}

    def tick(self, now: float) -> None:
        if now >= self._refresh_at:
            self._refresh(now)
        queue, left = self._queue, BATCH
        while queue and left and queue[0][0] <= now and now >= self._budget.batch_at:
            due_at, node = heappop(queue)
            if (target := self.targets.get(node)) and target.due_at == due_at:
                self._probe(node, target, now)
                left -= 1
        if left < BATCH:
            self._budget.batch_at = now + timers.PROBE_BATCH_S + self._health.pause_s
        self._schedule()

    def _refresh(self, now: float) -> None:
        """Urgent nodes and the rest take turns, each in the order in which they were last measured."""
        self._refresh_at = now + self._refresh_s if self.targets else math.inf
        self._urgent_turn = not self._urgent_turn
        resting = [(t.probed_at, node, t.urgent) for node, t in self.targets.items() if t.due_at == math.inf]
        urgent = [entry for entry in resting if entry[2]] if self._urgent_turn else []
        if resting:
            self._plan(min(urgent or resting)[1], now)

    def _probe(self, node: int, target: Target, now: float) -> None:
        if node in self._excused:
            target.unanswered, target.due_at = 0, math.inf
            return
        tries = (URGENT_TRIES if target.urgent else TRIES) + 2 * len(target.addresses)
        tries = 1 if target.reachable is False else tries
        addresses = target.to_try()
        if target.unanswered >= max(tries, len(addresses)) or not addresses:
            if target.in_session:
                target.unanswered, target.due_at = 0, math.inf
            else:
                self._give_up(node, target, now)
            return
        address = addresses[target.unanswered % len(addresses)]
        target.unanswered += 1
        target.probed_at = now
        self.sent += 1
        if not target.dialect.direct_sessions:
            self._handshakes.knock(address, partial(self._on_reply_to_knock, node), now)
        else:
            waiting = self._waiting
            while waiting and next(iter(waiting.values()))[2] < now - timers.COOKIE_LIFE_S:
                del waiting[next(iter(waiting))]
            nonce = self._rng.getrandbits(32)
            waiting[nonce] = (node, address, now)
            self._outbox.put_sessionless(Probe(nonce, node), address)
        rtt_s = (target.rtt.peak_us / 1e6 or DETOUR * target.path_s) + self._health.slack_s
        pause_s = (timers.SUSPECT_INTERVAL_S if target.urgent else timers.RETRY_S) + rtt_s
        target.due_at = math.inf
        self._plan(node, now + pause_s)

    def _on_reply_to_knock(self, node: int, reply: Reply, now: float) -> None:
        if reply.challenge.node == node:
            self._answered(node, reply.address, reply.knocked_at, now - reply.knocked_at, now)

    def _answered(self, node: int, address: Address, sent_at: float, rtt_s: float, now: float) -> None:
        target = self.targets.get(node)
        if target is None or sent_at < target.barred_until:
            return
        rtt, before = target.rtt, (target.reachable, target.rtt.values, target.address)
        measured_before = rtt.rtt_us is not None
        if rtt.rtt_us is None or now >= target.sampled_at + timers.SAMPLE_GAP_S:
            target.sampled_at = now
            rtt.add(rtt_s * 1e6, now, self._health.slack_s)
        rtt.decide_early(now)
        target.address, target.unanswered, target.retries, target.due_at = address, 0, 0, math.inf
        if rtt.rtt_us is None:
            self._plan(node, now)
            return
        target.reachable = True
        target.rechecks = 0 if rtt.steady or target.rechecks >= MAX_RECHECKS else target.rechecks + 1
        if target.rechecks or target.polled:
            self._plan(node, sent_at + (timers.HELLO_INTERVAL_S if target.rechecks else timers.POLL_INTERVAL_S))
        if measured_before:
            self._adapt_refresh(target.rechecks, now)
        if target.polled and not target.answers_polls:
            target.answers_polls = True
            self._wake(Urgency.NOW)  # for its implied seat
        elif before != (True, rtt.values, address):
            self._wake(Urgency.SOON if target.urgent else Urgency.ROUTINE)

    def _adapt_refresh(self, rechecks: int, now: float) -> None:
        """When one round trip shifts, others often have too, so measure them all sooner."""
        if rechecks == SHIFT_SAMPLES:
            self._refresh_s = max(self._refresh_s / SPEED_UP, timers.PROBE_FAST_REFRESH_S)
            self._refresh_at = min(self._refresh_at, now + self._refresh_s)
        elif not rechecks:
            self._refresh_s = min(self._refresh_s * SLOW_DOWN, timers.PROBE_REFRESH_S)
        self._schedule()

    def _give_up(self, node: int, target: Target, now: float) -> None:
        if target.reachable is not False:
            self._wake(Urgency.SOON if target.urgent else Urgency.ROUTINE)
        target.reachable, target.unanswered, target.rechecks, target.due_at = False, 0, 0, math.inf
        for address in filter(None, (target.address, *target.addresses)):
            self._silent_at[address] = node
        while len(self._silent_at) > MAX_SILENT:
            del self._silent_at[next(iter(self._silent_at))]
        if target.urgent or target.retries < QUICK_RETRIES:
            self._plan(node, max(target.barred_until, now + _pause_s(target.retries)))
        target.retries += 1

    def _plan(self, node: int, at: float) -> None:
        target = self.targets[node]
        if at < target.due_at:
            target.due_at = at
            heappush(self._queue, (at, node))
        self._schedule()

    def _schedule(self) -> None:
        self.deadline = min(
            self._refresh_at, max(self._queue[0][0], self._budget.batch_at) if self._queue else math.inf
        )


def _pause_s(failures: int) -> float:
    return min(float(1 << min(failures, 8)), timers.SLOW_RETRY_S)
