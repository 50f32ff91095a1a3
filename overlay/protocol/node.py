"""One node: datagrams and the time go in; datagrams, events and the next deadline come out.

The daemon and the simulator drive this same object. After every call, send what `take_datagrams` returns and
arrange to call `tick` at `deadline`. Times are seconds on any monotonic clock.

Inside, a change only schedules a review: the mesh builds a view, the election decides on it, and the mesh applies the
decision. Reviews are spaced out, so a burst costs one run of Dijkstra's algorithm and one update on each link. A client
relays news that no failover depends on, such as prices, first, and reviews it once the flood has passed.
"""

import math
from collections.abc import Callable, Iterable
from random import Random, SystemRandom

import msgspec

from ..address import Address
from ..errors import InputError
from . import timers
from .election.election import Election, KeptElection, first_announcement
from .election.states import Candidate
from .events import BackupChanged, Changed, Event
from .memory import VERSION, Kept
from .mesh.agenda import Urgency
from .mesh.mesh import KeptMesh, Mesh
from .output import BACKGROUND, Wait
from .reporting.group import group_of
from .reporting.inquiries import Inquiries
from .reporting.problems import problems_of
from .reporting.reasons import DEATHS, fate_of, role_reason
from .reporting.snapshot import backup_of, head_of, serving_as, snapshot
from .settings import Settings
from .status import Counters, Group, HeadStatus, Problem, Role, Status
from .wire.messages import encode
from .wire.payloads import Question, Record


class _Memory(Kept):
    mesh: KeptMesh
    election: KeptElection
    role: Role
    head: HeadStatus | None
    restarts: int
    version: int = VERSION


class Node:
    def __init__(
        self,
        settings: Settings,
        now: float,
        rng: Random | None = None,
        *,
        memory: bytes | None = None,
        recent_head: HeadStatus | None = None,
    ) -> None:
        """Pass an `rng` only to simulate: nonces and secrets are drawn from it.

        Given the `memory` that `pause` returned, this node resumes as the paused one, and its first events report its
        role and head. Without a memory, the node reports `recent_head` as its head while it starts.
        """
        kept = _decode_memory(memory) if memory else None
        self._rng = rng = rng or SystemRandom()
        self.role: Role = "client"
        # A callback for the problems that only the driver knows. The node reports them, but never acts on them.
        self.host_problems: Callable[[], Iterable[Problem]] = tuple
        self.deadline = self._review_at = now
        self._election_at = now  # A review that is due before this time skips the election, and only relays news.
        self._events: list[Event] = []
        own = first_announcement(settings)
        self._mesh = Mesh(own, settings, self._own_records, self._events, rng, now, kept.mesh if kept else None)
        self._election = Election(self._mesh.node_id, settings, rng, now, kept.election if kept else None)
        self._inquiries = Inquiries(self._mesh, self._election, self.problems, self._events, rng)
        self._earliest = dict.fromkeys(Urgency, now)  # The earliest next review, for each urgency.
        self._rerouting_until = -math.inf
        self._latest = Changed("client", None, "")
        self._backup: HeadStatus | None = None
        self._called_at = self._changed_at = now
        self._review_deferred = self._left = False
        self._busy = True  # A review is pending. One that is only for a long `BACKGROUND` wait does not count.
        self._role_changes = self._head_changes = self._stalls = 0
        self._received_datagrams = self._received_bytes = 0
        self._restarts = kept.restarts + 1 if kept else 0
        if kept:
            self.role = kept.role
            self._changed_at = -math.inf
            self._mesh.refresh(now)
            self._election.recall(kept.election, self._mesh.view(now), self._mesh.router.own, now)
            recent_head = None if self._election.role.has_decided else kept.head
        self._election.seat.recent_head = recent_head
        if kept or recent_head:
            self._review(now)
            self._schedule(now)
            self._head_changes = 0

    @property
    def settings(self) -> Settings:
        return self._election.settings

    @property
    def ready(self) -> bool:
        """`Status.ready`, without the cost of a status."""
        return self._election.ready

    @property
    def launching(self) -> bool:
        """Whether the service has been started, and the node is still waiting for `mark_ready`."""
        return self._election.succession.service.awaits_launch

    @property
    def is_handing_over(self) -> bool:
        """The node has given up the role, and serves only its last clients and connections."""
        return self._election.role.state is Candidate.LEAVING

    @property
    def has_links(self) -> bool:
        return bool(self._mesh.links.by_node)

    @property
    def idle(self) -> bool:
        """Whether the node is at rest: it will send only hellos and routine probes until something changes."""
        return not self._busy and self._mesh.idle

    def receive(self, data: bytes, source: Address, now: float, waited_s: float = 0.0) -> None:
        """Handle a datagram. `waited_s` is how long it lay in the socket, which is left out of round trips."""
        if self._wake(now):
            self._received_datagrams += 1
            self._received_bytes += len(data)
            self._mesh.receive(data, source, now, waited_s)
            self._schedule(now)

    def tick(self, now: float) -> None:
        if not self._wake(now):
            return
        self._mesh.tick(now)
        self._schedule(now)
        if now >= self._review_at:
            # If datagrams are queued, defer the review by one tick. Hellos and probes are timed from `now`, so a slow
            # review before they are sent would inflate their round trips.
            self._review_deferred = not (self._mesh.outbox.empty or self._review_deferred)
            if self._review_deferred:
                return
            if now >= self._election_at:
                self._review(now)
            else:
                self._relay(now)
            self._schedule(now)

    def reconfigure(self, settings: Settings, now: float) -> None:
        for fixed in ("name", "cluster", "profile"):
            if getattr(settings, fixed) != getattr(self.settings, fixed):
                raise InputError(f"the {fixed} cannot change without a restart")
        if self._wake(now):
            # Review a new `max_clients` at once: until then, the mesh admits clients under the old limit.
            urgency = Urgency.SOON if settings.max_clients == self.settings.max_clients else Urgency.NOW
            self._mesh.configure(settings, now)
            self._election.configure(settings, now)
            self._schedule(now, urgency)

    def hook_ended(self, term: int, now: float) -> None:
        """Report that the hook for this `Changed.term` has ended. The service's time to start counts from now."""
        if self._wake(now):
            self._election.succession.service.hook_ended(term)
            self._schedule(now, Urgency.SOON)

    def mark_ready(self, term: int, now: float) -> None:
        """Report that the service started for this `Changed.term` is ready. See `Settings.awaits_ready`."""
        if self._wake(now):
            self._election.succession.service.mark_ready(term)
            self._schedule(now, Urgency.SOON)

    def service_exited(self, run: int, how: str, now: float) -> None:
        """Report that the process started for this `Changed.run` has ended. `how` completes "the service ..."."""
        if self._wake(now):
            self._election.succession.service.exited(run, how, now)
            self._schedule(now, Urgency.NOW)

    def connections_counted(self, connections: int, now: float) -> None:
        """Report the number of open connections, in answer to a `CountConnections` event."""
        if self._wake(now):
            self._election.succession.usage.note_count(connections, now)
            self._schedule(now, Urgency.NOW)

    def service_checked(self, check_id: int, failure: str | None, now: float, *, refused: bool = False) -> None:
        """Report the result of a `CheckService`. `failure` completes "the service check ...", or is None on a pass.

        `refused` says that nothing seems to be listening, so that a new start of the service could do no harm.
        """
        if self._wake(now):
            self._mesh.checks.on_result(check_id, failure, refused, now)
            self._schedule(now)

    def service_check_skipped(self, check_id: int, now: float) -> None:
        """Report that this host could not run a `CheckService`, for example for lack of file descriptors."""
        if self._wake(now):
            self._mesh.checks.on_skipped(check_id, now)
            self._schedule(now)

    def take_census(self, now: float) -> None:
        """Ask every node for its record, unless a census is under way. A `CensusTaken` event brings the answer."""
        if self._wake(now):
            self._inquiries.take_census(now)
            self._schedule(now)

    def explain(self, name: str | None, now: float) -> None:
        """Ask the named node, or else the candidates nearby, why they are not heads. `Explained` brings the answer."""
        if self._wake(now):
            self._inquiries.explain(name, now)
            self._schedule(now)

    def measure_matrix(self, now: float) -> None:
        """Have every node measure every other, unless that is under way. `MatrixMeasured` brings the answer."""
        if self._wake(now):
            self._inquiries.measure(now)
            self._schedule(now)

    @property
    def matrix_progress(self) -> float:
        return self._inquiries.progress

    def record_rtt(self, address: Address, rtt_ms: float, now: float) -> None:
        """Record a round trip to a neighbour that the driver has measured, as by ICMP.

        As long as such samples keep coming, the link is not measured by its hellos.
        """
        if self._wake(now):
            self._mesh.links.record_rtt(address, rtt_ms, now)
            self._schedule(now)

    def leave(self, now: float) -> None:
        """Say goodbye to every peer. The node does nothing after this, so a head should first hand over."""
        if self._wake(now):
            self._left = True
            for session in self._mesh.sessions.by_id.values():
                session.say_bye(leaving=True)

    def may_pause(self, now: float) -> bool:
        """Whether `pause` may be called: the peers have acknowledged `Settings.restarting`, or have had time to."""
        return self._mesh.restarts.all_told(now)

    def pause(self) -> bytes:
        """Stop without a goodbye, and return the state for the next daemon. It holds secrets; use it only once."""
        self._left = True
        mesh, election = self._mesh.remember(), self._election.remember()
        return encode(_Memory(mesh, election, self.role, self._latest.head, self._restarts))

    def members(self) -> list[Address]:
        """The addresses of the members that discovery has met, neighbours first. Fixed links are not listed."""
        links = self._mesh.links
        met = links.discovery.selection.members if links.discovery.active else {}
        return [met[node].address for node in sorted(met, key=lambda node: node not in links.by_node)]

    def take_datagrams(self) -> list[tuple[bytes, Address]]:
        return self._mesh.outbox.take()

    def take_events(self) -> list[Event]:
        events = self._events.copy()
        self._events.clear()
        return events

    def settled(self, now: float) -> bool:
        """Whether the invariant holds on a complete view, no move is due, and nothing has changed for a moment."""
        return self._election.satisfied and now - self._changed_at >= timers.SETTLED_AFTER_S

    def status(self, now: float) -> Status:
        mesh, election = self._mesh, self._election
        counters = Counters(
            role_changes=self._role_changes,
            head_changes=self._head_changes,
            sent_datagrams=mesh.outbox.sent_datagrams,
            sent_bytes=mesh.outbox.sent_bytes,
            received_datagrams=self._received_datagrams,
            received_bytes=self._received_bytes,
            stalls=self._stalls,
            drops=dict(mesh.drops.counts),
            probes=mesh.prober.sent,
            takeovers=election.succession.takeovers,
            moves=election.moves,
            restarts=self._restarts,
        )
        return snapshot(mesh, election, self.settled(now), counters, self.problems(now), now)

    def problems(self, now: float) -> tuple[Problem, ...]:
        return problems_of(self._mesh, self._election, self.host_problems(), now)

    def group(self, now: float) -> Group:
        return group_of(self._mesh, self._election, self.problems(now))

    def _own_records(self, question: Question | None, now: float) -> list[Record]:
        return self._inquiries.answer(question, now)

    def _wake(self, now: float) -> bool:
        """Begin a call from the driver. Returns False once the node has left.

        A call that comes very late means that this node stalled, so its peers must not be blamed for the silence.
        """
        if self._left:
            self.deadline = now + timers.LONGEST_SLEEP_S
            return False
        if now - self.deadline > timers.LOCAL_STALL_S and now - self._called_at > timers.LOCAL_STALL_S:
            self._stalls += 1
            self._mesh.on_local_stall(now)
        self._called_at = now
        return True

    def _schedule(self, now: float, urgency: Urgency = Urgency.NONE) -> None:
        """Set the node's deadline to the next review or the mesh's next timer, whichever comes first."""
        agenda = self._mesh.agenda
        if urgency or agenda.urgency:
            urgency = max(urgency, agenda.urgency)
            agenda.urgency = Urgency.NONE
            due_at = now if urgency is Urgency.NOW else max(now + timers.GATHER_S, self._earliest[urgency])
            self._review_at = min(self._review_at, due_at)
            self._busy = True
            # A client delays the election until a flood of price updates has passed, so that it runs only once. A head
            # cannot wait, since the same announcements tell it who its clients are.
            waits = urgency is Urgency.RELAY and self.role == "client"
            wait_s = timers.flood_s(len(self._mesh.database.held)) if waits else 0.0
            self._election_at = min(self._election_at, now + wait_s)
        deadline = self._review_at
        for at in agenda.deadlines:  # This loop runs after every datagram, and is faster than `min`.
            if at < deadline:
                deadline = at
        self.deadline = now + timers.LONGEST_SLEEP_S if deadline == math.inf else deadline

    def _review(self, now: float) -> None:
        mesh, radius_ms = self._mesh, self._election.placement.radius_ms
        mesh.refresh(now)
        view = mesh.view(now)
        output = self._election.review(view, now)
        self._events += output.events
        flood_at = mesh.apply(output, view, now)

        if view.unlinked and not view.direct:  # paths are changing, so for a while all news is urgent
            self._rerouting_until = now + timers.REROUTE_S
        size = len(mesh.database.held)
        gap_s = timers.REVIEW_GAP_S + timers.REVIEW_GAP_PER_NODE_S * size
        routine_gap_s = gap_s if now < self._rerouting_until else max(gap_s, timers.routine_gap_s(size))
        routine_at = now + routine_gap_s + view.slack_s
        self._earliest[Urgency.ROUTINE] = self._earliest[Urgency.RELAY] = routine_at
        # Leave no gap between reviews while deciding whether a silent head is dead, since a failover waits for that.
        soon_at = now if Wait.VERDICT in output.deadlines else now + gap_s + view.slack_s
        self._earliest[Urgency.SOON] = soon_at
        self._review_at = max(soon_at, min([max(flood_at, routine_at), *output.deadlines.values()]))
        self._election_at = self._review_at
        self._busy = flood_at < math.inf or not BACKGROUND.issuperset(output.deadlines)

        if radius_ms != self._election.placement.radius_ms:
            self._changed_at = now
        self._report_change(now)

    def _relay(self, now: float) -> None:
        mesh = self._mesh
        mesh.router.relay(now)
        gap_s = timers.routine_gap_s(len(mesh.database.held)) + mesh.sessions.health.slack_s
        self._earliest[Urgency.RELAY] = now + gap_s
        self._review_at = self._election_at

    def _report_change(self, now: float) -> None:
        mesh, election, before = self._mesh, self._election, self._latest
        serving, head, backup = serving_as(mesh, election), head_of(mesh, election), backup_of(mesh, election)
        role: Role = "head" if serving else "client"
        service = election.succession.service
        if _identity(backup) != _identity(self._backup):
            self._backup = backup
            self._events.append(BackupChanged(backup))
        moved = (_identity(head), _identity(serving)) != (_identity(before.head), _identity(before.serving))
        restarted = (service.wanted, service.term) != (before.serve, before.term)
        if service.wanted and not service.works and not restarted:
            backup = before.backup  # a new backup would run the hook, which may kill a starting or slow service
        new_backup = _identity(backup) != _identity(before.backup)
        if moved or restarted or (new_backup and head and self.settings.warm_standby):
            if role != self.role:
                self._role_changes += 1
            new_head = (head and head.name) != (before.head and before.head.name)
            if new_head:
                self._head_changes += 1
            self.role = role
            self._changed_at = now
            reason = role_reason(election)
            fate = fate_of(before.head.name, election, now) if new_head and before.head else ""
            self._latest = Changed(
                role, head, reason, serving, service.term, service.wanted, backup, fate, fate in DEATHS, service.run
            )
            self._events.append(self._latest)


def _decode_memory(data: bytes) -> _Memory:
    try:
        memory = msgspec.msgpack.decode(data, type=_Memory)
    except msgspec.DecodeError as error:
        raise InputError(f"the memory of the restart is unreadable: {error}") from None
    if memory.version != VERSION:
        raise InputError(f"the memory of the restart has version {memory.version}, and not {VERSION}")
    return memory


def _identity(head: HeadStatus | None) -> object:
    """Return the fields of a head that trigger an event when they change: all but the distance."""
    return head and (head.name, head.address, head.meta, head.zone)
