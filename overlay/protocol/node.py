"""One node: datagrams and the time go in; datagrams, events and the next deadline come out.

The daemon and the simulator drive this same object. After every call, send what `take_datagrams` returns and
arrange to call `tick` at `deadline`. Times are seconds on any monotonic clock.
"""

import math
from random import Random, SystemRandom

from ..address import Address
from ..errors import InputError
from . import timers
from .drops import Dropped, Drops
from .events import CensusTaken, Changed, Event
from .linkstate.census import Census
from .reviewer import Reviewer
from .settings import Settings
from .status import Counters, HeadStatus, Role, Status
from .status.explain import explain
from .status.members import members_of, records_of
from .status.snapshot import head_of, serving_as, snapshot
from .wire.envelope import Envelope, Opened
from .wire.messages import HeadDown, Probe, ProbeReply, WitnessQuery, WitnessReply, decode_sessionless
from .wire.outbox import Outbox
from .wire.payloads import Record


class Node:
    def __init__(self, settings: Settings, now: float, rng: Random | None = None) -> None:
        """Pass an `rng` only to simulate: nonces and secrets are drawn from it."""
        self._rng = rng = rng or SystemRandom()
        self.role: Role = "client"
        self.deadline = now
        self._events: list[Event] = []
        self._outbox = Outbox(Envelope(settings.cluster, settings.keys))
        self._drops = Drops(self._events)
        self._census = Census(lambda now: records_of(self._reviewer, now), self._report_census)
        self._reviewer: Reviewer = Reviewer(
            rng.getrandbits(63), settings, self._outbox, self._drops, self._census, self._events, rng, now
        )
        self._links, self._sessions = self._reviewer.links, self._reviewer.sessions
        self._latest = Changed("client", None, "")
        self._called_at = self._changed_at = now
        self._review_deferred = self._left = False
        self._role_changes = self._head_changes = self._stalls = 0
        self._received_datagrams = self._received_bytes = 0

    @property
    def settings(self) -> Settings:
        return self._reviewer.settings

    @property
    def idle(self) -> bool:
        """Nothing but hellos and routine probes will be sent until something changes."""
        return self._reviewer.idle

    def receive(self, data: bytes, source: Address, now: float, waited_s: float = 0.0) -> None:
        """`waited_s` is how long it lay in the socket, which is no part of a round trip."""
        if not self._wake(now):
            return
        self._sessions.health.add(waited_s, now)
        self._received_datagrams += 1
        self._received_bytes += len(data)
        try:
            opened = self._outbox.envelope.open(data)
            if not opened.session:
                self._receive_sessionless(opened, source, len(data), now, waited_s)
            elif opened.refusal:
                raise Dropped(opened.refusal)
            else:
                self._sessions.receive(opened, source, len(data), now, waited_s)
        except Dropped as dropped:
            self._drops.count(dropped.args[0], source, now)
        self._schedule(now)

    def tick(self, now: float) -> None:
        if not self._wake(now):
            return
        reviewer = self._reviewer
        self._sessions.tick(now)
        for part in (self._links, reviewer.prober, reviewer.seats, reviewer.standby, self._census):
            if now >= part.deadline:
                part.tick(now)
        if now >= reviewer.deadline:
            # Hellos and probes are timed from `now`, so they go out before a review takes its time.
            self._review_deferred = not (self._outbox.empty or self._review_deferred)
            if not self._review_deferred:
                self._review(now)
        self._schedule(now)

    def reconfigure(self, settings: Settings, now: float) -> None:
        for fixed in ("name", "cluster", "profile"):
            if getattr(settings, fixed) != getattr(self.settings, fixed):
                raise InputError(f"the {fixed} cannot change without a restart")
        if self._wake(now):
            self._outbox.envelope = Envelope(settings.cluster, settings.keys)
            self._reviewer.configure(settings, now)
            self._schedule(now)

    def mark_ready(self, term: int, now: float) -> None:
        """The service that was started for the `Changed` of this term is running. See `Settings.awaits_ready`."""
        if self._wake(now):
            self._reviewer.elector.mark_ready(term, now)
            self._reviewer.wake(now)
            self._schedule(now)

    def take_census(self, now: float) -> None:
        """Ask the whole cluster, unless this node is doing so already. A `CensusTaken` event brings the answer."""
        if self._wake(now) and not self._census.asking:
            self._census.begin(self._rng.getrandbits(63), None, now)
            self._reviewer.router.flush(now)
            self._schedule(now)

    def record_rtt(self, address: Address, rtt_ms: float, now: float) -> None:
        """A round trip to a neighbour that was measured outside. While these come, they replace the hellos'."""
        if self._wake(now):
            self._links.record_rtt(address, rtt_ms, now)
            self._schedule(now)

    def leave(self, now: float) -> None:
        """Say goodbye to every peer. The node does nothing after this, so a head should first hand over."""
        if self._wake(now):
            self._left = True
            for session in self._sessions.by_id.values():
                session.say_bye(leaving=True)

    def members(self) -> list[Address]:
        """Where the members are that this node has met by joining, its neighbours first. Fixed links are not listed."""
        discovery = self._links.discovery
        met = discovery.selection.members if discovery.active else {}
        return [met[node].address for node in sorted(met, key=lambda node: node not in self._links.by_node)]

    def take_datagrams(self) -> list[tuple[bytes, Address]]:
        return self._outbox.take()

    def take_events(self) -> list[Event]:
        events = self._events.copy()
        self._events.clear()
        return events

    def settled(self, now: float) -> bool:
        """The invariant holds here on a complete view, no move is due, and all has been still for a moment."""
        return self._reviewer.satisfied and now - self._changed_at >= timers.SETTLED_AFTER_S

    def status(self, now: float) -> Status:
        counters = Counters(
            role_changes=self._role_changes,
            head_changes=self._head_changes,
            sent_datagrams=self._outbox.sent_datagrams,
            sent_bytes=self._outbox.sent_bytes,
            received_datagrams=self._received_datagrams,
            received_bytes=self._received_bytes,
            stalls=self._stalls,
            drops=dict(self._drops.counts),
            probes=self._reviewer.prober.sent,
            takeovers=self._reviewer.takeovers,
            moves=self._reviewer.mover.count,
        )
        return snapshot(self._reviewer, self.settled(now), self._drops.refused(now), counters, now)

    def _report_census(self, records: list[Record]) -> None:
        self._events.append(CensusTaken(members_of(records, self._reviewer.alarms.lost(self._called_at))))

    def _receive_sessionless(self, opened: Opened, source: Address, size: int, now: float, waited_s: float) -> None:
        reviewer, message = self._reviewer, decode_sessionless(opened.body)
        if not isinstance(message, Probe | ProbeReply | WitnessQuery | WitnessReply | HeadDown):
            reviewer.handshakes.receive(message, opened.refusal, source, size, now)
        elif opened.refusal:
            raise Dropped(opened.refusal)
        elif isinstance(message, Probe):
            reviewer.prober.answer(message, reviewer.view.node, source, size, waited_s, now)
        elif isinstance(message, ProbeReply):
            reviewer.prober.receive(message, now - waited_s, now)
        elif isinstance(message, WitnessQuery):
            reviewer.standby.on_query(message, source, size, now)
        elif isinstance(message, WitnessReply):
            reviewer.standby.on_reply(message, now)
        else:
            reviewer.standby.on_head_down(message, now)

    def _wake(self, now: float) -> bool:
        """Notice a stall before blaming anyone for the silence. False once the node has left."""
        if self._left:
            self.deadline = now + timers.LONGEST_SLEEP_S
            return False
        if now - self.deadline > timers.LOCAL_STALL_S and now - self._called_at > timers.LOCAL_STALL_S:
            self._stalls += 1
            self._reviewer.elector.on_local_stall(now)
            self._reviewer.prober.on_local_stall(now)
            for session in self._sessions.by_id.values():
                session.on_local_stall(now)
        self._called_at = now
        return True

    def _schedule(self, now: float) -> None:
        r = self._reviewer
        deadline = min(
            *(self._sessions.deadline, self._links.deadline, self._census.deadline),
            *(r.deadline, r.prober.deadline, r.seats.deadline, r.standby.deadline),
        )
        self.deadline = now + timers.LONGEST_SLEEP_S if deadline == math.inf else deadline

    def _review(self, now: float) -> None:
        reviewer, before = self._reviewer, self._latest
        radius_ms = reviewer.elector.radius_ms
        reviewer.review(now)
        serving, head = serving_as(reviewer), head_of(reviewer)
        role: Role = "head" if serving else "client"
        term = reviewer.elector.term if serving else before.term
        if radius_ms != reviewer.elector.radius_ms:
            self._changed_at = now
        if (_identity(head), _identity(serving), term) != (
            _identity(before.head),
            _identity(before.serving),
            before.term,
        ):
            self._role_changes += role != self.role
            self._head_changes += (head and head.name) != (before.head and before.head.name)
            self.role, self._changed_at = role, now
            self._latest = Changed(role, head, explain(reviewer, now), serving, term)
            self._events.append(self._latest)


def _identity(head: HeadStatus | None) -> object:
    return head and (head.name, head.address, head.meta)
