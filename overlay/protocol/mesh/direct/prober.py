"""Measures direct round trips to other nodes, with a fixed limit on the rate of probes.

A node is measured when it is first wanted, and after that in turn with the others. A node that does not answer is
infinitely far.

A census can request round trips too, for `overlayd members --matrix`. Those targets are measured once, at a lower
priority than the election's. They have a table of their own, so the election never sees them.
"""

import math
from functools import partial
from heapq import heappop, heappush
from random import Random
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import asdict

from ....address import Address
from ... import timers
from ...compat import Dialect, dialect_of
from ...drops import Dropped
from ...wire.announcement import Announcement
from ...wire.messages import Probe, ProbeReply
from ...wire.outbox import Outbox
from ..agenda import Agenda, Timer, Urgency
from ..standpoint import Rank
from ..transport.handshake import Handshakes, Reply
from ..transport.rtt import WINDOW, RttFilter
from ..transport.sessions import Sessions

BATCH = 8  # The probes in one batch. With the pause between batches, at most 160 go out a second.
TRIES = 4  # A node is unreachable after this many unanswered probes, plus two for each of its addresses.
URGENT_TRIES = 12  # Replaces `TRIES` for a node that the election waits for, where giving up by mistake costs far more.
# How many quick retries an unreachable, non-urgent node gets. After that it gets only routine probes.
QUICK_RETRIES = 3
MAX_RECHECKS = WINDOW + 3  # The most samples taken in a row to confirm that a round trip has shifted.
# The first probe's timeout, as a multiple of the round trip by links. The direct route can be that much longer.
DETOUR = 4
MAX_SILENT = 512  # The most addresses of unreachable nodes to remember.
SHIFT_SAMPLES = 3  # A change that lasts this many samples is a shift, and no longer a spike.
SPEED_UP = 4  # Each time a round trip shifts, the interval between routine probes is divided by this.
SLOW_DOWN = 1.15  # Each unchanged round trip multiplies the interval between routine probes by this.


class Measurement(Struct, kw_only=True):
    """The part of a target that outlives a restart in place. It does not derive from `Kept`, to save memory."""

    capabilities: int
    rtt: RttFilter = field(default_factory=RttFilter)
    address: Address | None = None  # where the node last answered
    reachable: bool | None = None  # None until the node has answered or been given up


class Target(Measurement, kw_only=True):
    """A node to measure."""

    node: int
    path_s: float = 0.0  # a first guess at the round trip
    requested: bool = False  # A census asked for this round trip, and not the election.
    announced: Announcement | None = None  # The announcement that `addresses` came from.
    addresses: list[Address] = []
    worse: dict[Address, Rank] = {}  # The rank of each address that is not `Rank.BEST`.
    urgent: bool = False  # the election waits for this round trip
    polled: bool = False  # The node is a head of release 0.1, which takes no client session, so it is polled instead.
    answers_polls: bool = False  # The node has answered since polling began; `reachable` alone may be minutes old.
    # This node has a client session with the target, so unanswered probes do not make the target unreachable.
    in_session: bool = False
    unanswered: int = 0
    rechecks: int = 0
    retries: int = 0  # How many retries were made since the node became unreachable.
    failed_sessions: int = 0
    barred_until: float = -math.inf
    probed_at: float = -math.inf
    sampled_at: float = -math.inf
    due_at: float = math.inf

    @property
    def dialect(self) -> Dialect:
        return dialect_of(self.capabilities)

    def rank(self, address: Address) -> Rank:
        return self.worse.get(address, Rank.BEST)

    def to_try(self) -> list[Address]:
        """Return the addresses to probe, best first.

        While one address works, worse ones are left out, so that a lost probe cannot cause a switch to them.
        """
        addresses = list(dict.fromkeys([self.address, *self.addresses])) if self.address else self.addresses
        if not self.worse:
            return addresses
        worst = self.rank(self.address) if self.address and self.reachable else Rank.CLOSED
        return sorted((address for address in addresses if self.rank(address) <= worst), key=self.rank)


class _Sent(NamedTuple):
    target: Target
    address: Address
    at: float


# A heap of (due time, node id). An entry is ignored if its time no longer equals the target's `due_at`.
_Queue = list[tuple[float, int]]


class Prober:
    def __init__(
        self, outbox: Outbox, handshakes: Handshakes, sessions: Sessions, agenda: Agenda, rng: Random, now: float
    ) -> None:
        self.targets: dict[int, Target] = {}  # The nodes measured for the election.
        self.requested: dict[int, Target] = {}  # The nodes measured for a census.
        self.sent = 0  # How many probes were sent for the election.
        self._outbox = outbox
        self._handshakes = handshakes
        self._sessions = sessions
        self._agenda = agenda
        self._rng = rng
        self._queue: _Queue = []
        self._requested_queue: _Queue = []
        self._waiting: dict[int, _Sent] = {}  # The unanswered probes, by nonce.
        self._silent_at: dict[Address, int] = {}  # The ids of unreachable nodes, by each of their known addresses.
        self._batch_at = now  # when the next batch may go
        self._refresh_at = math.inf
        self._refresh_s = timers.PROBE_REFRESH_S
        self._urgent_turn = False

    @property
    def idle(self) -> bool:
        """Whether every target is known to be reachable or unreachable, so that only routine probes remain."""
        return all(target.reachable is not None for target in self.targets.values())

    def add(self, target: Target, now: float) -> None:
        self._table_of(target)[target.node] = target
        if self._refresh_at == math.inf and not target.requested:
            self._refresh_by(now + self._refresh_s)
        if target.reachable is None:
            self._plan(target, now)

    def remember(self) -> dict[int, Measurement]:
        """The measurements to keep across a restart in place. Targets that are not measured yet start afresh."""
        measured = {node: target for node, target in self.targets.items() if target.reachable is not None}
        return {
            node: Measurement(**{name: getattr(target, name) for name in Measurement.__struct_fields__})
            for node, target in measured.items()
        }

    def recall(self, kept: dict[int, Measurement], now: float) -> None:
        for node, measurement in kept.items():
            self.add(Target(node=node, **asdict(measurement)), now)

    def recheck(self, node: int, now: float) -> None:
        """Measure the node now: it has become important, or there is reason to doubt what is known."""
        if target := self.targets.get(node):
            self._plan(target, max(target.barred_until, -math.inf if target.urgent else now))

    def lose(self, node: int, now: float, *, bar: bool = False) -> None:
        """Mark the node unreachable. With `bar`, also ignore its probe replies for a while.

        Pass `bar` for a node that may answer probes and yet fail to open a session.
        """
        if target := self.targets.get(node):
            target.retries = 0
            if bar:
                target.barred_until = now + _pause_s(target.failed_sessions)
                target.failed_sessions += 1
            self._give_up(target, now)

    def answer(self, probe: Probe, own: int, source: Address, size: int, waited_s: float, now: float) -> None:
        if probe.target != own:
            return
        self._outbox.put_sessionless(ProbeReply(probe.nonce, round(waited_s * 1e6)), source, size)
        if (node := self._silent_at.pop(source, None)) is not None:
            # A node that was unreachable has probed us. Probe it back, so that both ends learn at about the same time
            # that the route works.
            self.recheck(node, now)

    def receive(self, reply: ProbeReply, arrived_at: float, now: float) -> None:
        if (sent := self._waiting.pop(reply.nonce, None)) is None:
            raise Dropped("replay")
        self._answered(sent, arrived_at - sent.at - reply.held_us / 1e6, now)

    def on_local_stall(self) -> None:
        """Discard the timing of the probes under way, since their answers would count this node's stall as distance."""
        self._waiting = {nonce: sent._replace(at=-math.inf) for nonce, sent in self._waiting.items()}

    def tick(self, now: float) -> None:
        if now >= self._refresh_at:
            self._refresh(now)
        if now >= self._batch_at:
            self._send_batch(now)
        self._agenda.clear(Timer.PROBES)
        self._agenda.tick_by(self._refresh_at, Timer.PROBES)
        for queue in (self._queue, self._requested_queue):
            if queue:
                self._agenda.tick_by(max(queue[0][0], self._batch_at), Timer.PROBES)

    def _refresh(self, now: float) -> None:
        """Schedule one routine probe, of the node probed longest ago. Every second call prefers urgent nodes."""
        self._refresh_at = now + self._refresh_s if self.targets else math.inf
        self._urgent_turn = not self._urgent_turn
        resting = [(t.probed_at, node, t.urgent) for node, t in self.targets.items() if t.due_at == math.inf]
        urgent = [entry for entry in resting if entry[2]] if self._urgent_turn else []
        if resting:
            _, node, _ = min(urgent or resting)
            self._plan(self.targets[node], now)

    def _send_batch(self, now: float) -> None:
        left = BATCH
        for table, queue in ((self.targets, self._queue), (self.requested, self._requested_queue)):
            while left and queue and queue[0][0] <= now:
                due_at, node = heappop(queue)
                if (target := table.get(node)) and target.due_at == due_at:
                    self._probe(target, now)
                    left -= 1
        if left < BATCH:
            self._batch_at = now + timers.PROBE_BATCH_S + self._sessions.health.pause_s

    def _probe(self, target: Target, now: float) -> None:
        target.due_at = math.inf
        if target.node in self._sessions.excused and not target.requested:  # a restarting node would not answer
            target.unanswered = 0
            return
        tries = (URGENT_TRIES if target.urgent else TRIES) + 2 * len(target.addresses)
        tries = 1 if target.reachable is False else tries
        addresses = target.to_try()
        if target.unanswered >= max(tries, len(addresses)) or not addresses:
            if target.in_session:
                target.unanswered = 0
            else:
                self._give_up(target, now)
            return
        self._send(target, addresses[target.unanswered % len(addresses)], now)
        target.unanswered += 1
        target.probed_at = now
        rtt_s = (target.rtt.peak_us / 1e6 or DETOUR * target.path_s) + self._sessions.health.slack_s
        pause_s = (timers.SUSPECT_INTERVAL_S if target.urgent else timers.RETRY_S) + rtt_s
        self._plan(target, now + pause_s)

    def _send(self, target: Target, address: Address, now: float) -> None:
        if not target.requested:
            self.sent += 1
        if not target.dialect.direct_sessions:
            self._handshakes.knock(address, partial(self._on_reply_to_knock, target), now)
            return
        waiting = self._waiting
        while waiting and next(iter(waiting.values())).at < now - timers.COOKIE_LIFE_S:
            del waiting[next(iter(waiting))]
        nonce = self._rng.getrandbits(32)
        waiting[nonce] = _Sent(target, address, now)
        self._outbox.put_sessionless(Probe(nonce, target.node), address)

    def _on_reply_to_knock(self, target: Target, reply: Reply, now: float) -> None:
        if reply.challenge.node == target.node:
            self._answered(_Sent(target, reply.address, reply.knocked_at), now - reply.knocked_at, now)

    def _answered(self, sent: _Sent, rtt_s: float, now: float) -> None:
        # The target may have been removed or replaced since the probe was sent.
        target = self._table_of(sent.target).get(sent.target.node)
        if target is None or sent.at < target.barred_until:
            return
        rtt = target.rtt
        before = (target.reachable, rtt.values, target.address)
        measured_before = rtt.rtt_us is not None
        if not measured_before or now >= target.sampled_at + timers.SAMPLE_GAP_S:
            target.sampled_at = now
            rtt.add(rtt_s * 1e6, now, self._sessions.health.slack_s)
        rtt.decide_early(now)
        target.address = sent.address
        target.unanswered = target.retries = 0
        target.due_at = math.inf
        if rtt.rtt_us is None:
            self._plan(target, now)
            return
        target.reachable = True
        if target.requested:
            self._report(target, now)
            return
        target.rechecks = 0 if rtt.steady or target.rechecks >= MAX_RECHECKS else target.rechecks + 1
        if target.rechecks or target.polled:
            self._plan(target, sent.at + (timers.HELLO_INTERVAL_S if target.rechecks else timers.POLL_INTERVAL_S))
        if measured_before:
            self._adapt_refresh(target.rechecks, now)
        if target.polled and not target.answers_polls:
            target.answers_polls = True
            self._agenda.review(Urgency.NOW)  # A head of 0.1 sends no `Seat`, so this answer counts as its admission.
        elif before != (True, rtt.values, sent.address):
            self._report(target, now)

    def _adapt_refresh(self, rechecks: int, now: float) -> None:
        """When one round trip shifts, others often have too, so measure them all sooner."""
        if rechecks == SHIFT_SAMPLES:
            self._refresh_s = max(self._refresh_s / SPEED_UP, timers.PROBE_FAST_REFRESH_S)
            self._refresh_by(now + self._refresh_s)
        elif not rechecks:
            self._refresh_s = min(self._refresh_s * SLOW_DOWN, timers.PROBE_REFRESH_S)

    def _give_up(self, target: Target, now: float) -> None:
        if target.reachable is not False:
            self._report(target, now)
        target.reachable = False
        target.unanswered = target.rechecks = 0
        target.due_at = math.inf
        if target.requested:
            return
        for address in filter(None, (target.address, *target.addresses)):
            self._silent_at[address] = target.node
        while len(self._silent_at) > MAX_SILENT:
            del self._silent_at[next(iter(self._silent_at))]
        if target.urgent or target.retries < QUICK_RETRIES:
            self._plan(target, max(target.barred_until, now + _pause_s(target.retries)))
        target.retries += 1

    def _report(self, target: Target, now: float) -> None:
        """Let whoever wanted this target read the new result."""
        if target.requested:
            self._agenda.tick_by(now, Timer.CENSUS)
        else:
            self._agenda.review(Urgency.SOON if target.urgent else Urgency.ROUTINE)

    def _table_of(self, target: Target) -> dict[int, Target]:
        return self.requested if target.requested else self.targets

    def _plan(self, target: Target, at: float) -> None:
        if at < target.due_at:
            target.due_at = at
            heappush(self._requested_queue if target.requested else self._queue, (at, target.node))
            self._agenda.tick_by(max(at, self._batch_at), Timer.PROBES)

    def _refresh_by(self, at: float) -> None:
        self._refresh_at = min(self._refresh_at, at)
        self._agenda.tick_by(at, Timer.PROBES)


def _pause_s(failures: int) -> float:
    return min(float(1 << min(failures, 8)), timers.SLOW_RETRY_S)
