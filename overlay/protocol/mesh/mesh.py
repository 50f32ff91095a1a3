"""The mesh: it owns its parts, passes datagrams and timer ticks to them, and builds the election's `View`.

A part calls only the parts that were built before it, except through three callbacks: a session calls its owner, a
handshake calls the part that started or answers it, and the census calls the node for its answers.
"""

import math
from collections.abc import Iterable
from random import Random

from msgspec.structs import replace

from ...address import Address
from ..compat import dialect_of
from ..drops import Dropped, Drops
from ..events import Event
from ..memory import Kept
from ..output import Output
from ..settings import Settings
from ..view import Other, Route, View
from ..wire.announcement import Announcement, Queue
from ..wire.envelope import Envelope, Opened
from ..wire.messages import (
    Accept,
    Challenge,
    Dialled,
    Handshake,
    HeadDown,
    Knock,
    Probe,
    ProbeReply,
    Purpose,
    WitnessQuery,
    WitnessReply,
    decode_sessionless,
)
from ..wire.outbox import Outbox
from .addresses.inbound import Inbound
from .addresses.whereabouts import Whereabouts
from .agenda import Agenda, Timer, Urgency
from .checks import Checks
from .database import Database
from .direct.calls import Callers, Contacts, Incoming, KeptContact
from .direct.prober import Measurement, Prober
from .direct.targets import Targets
from .linkstate.announcer import horizon_ms
from .linkstate.census import Census, OwnRecords
from .linkstate.flooding import KeptFlood
from .linkstate.router import Router
from .membership.discovery import Discovery
from .membership.links import KeptLinks, Links
from .restarts import Restarts
from .transport.handshake import Handshakes
from .transport.rtt import RttFilter
from .transport.sessions import Sessions

MAX_REPORTS = 16  # The most reports of a dead head that are kept between two reviews.
# A rise in a round trip is ignored up to this many times the announced queueing delay, since that delay varies by host
# and with the number of clients.
QUEUE_HEADROOM = 2
NO_QUEUE = Queue(0, 0, False)


class KeptMesh(Kept):
    node_id: int
    links: KeptLinks
    flood: KeptFlood
    targets: dict[int, Measurement]
    contacts: dict[int, KeptContact]
    callers: list[Incoming]
    verdicts: dict[int, str | None]


class Mesh:
    def __init__(
        self,
        own: Announcement,
        settings: Settings,
        own_records: OwnRecords,
        events: list[Event],
        rng: Random,
        now: float,
        kept: KeptMesh | None = None,
    ) -> None:
        self.node_id = node_id = kept.node_id if kept else rng.getrandbits(63)
        self.agenda = agenda = Agenda(events)
        self.outbox = outbox = Outbox(Envelope(settings.cluster, settings.keys))
        self.drops = Drops(events)
        self.database = database = Database(node_id, now)

        self.sessions = sessions = Sessions(outbox, agenda, rng)
        self._handshakes = handshakes = Handshakes(node_id, settings, outbox, rng, now)

        self.prober = prober = Prober(outbox, handshakes, sessions, agenda, rng, now)
        self.targets = Targets(prober, sessions.links, database)
        self.contacts = Contacts(sessions, prober, agenda, handshakes, outbox, rng)
        self.callers = Callers(sessions, prober, agenda, own)
        self.restarts = Restarts(sessions, prober, agenda)

        self.census = Census(own_records, prober, self.targets, agenda)
        self.router = Router(database, own, self.census, sessions, self.drops, agenda)

        self.inbound = Inbound(outbox, agenda, rng)
        self.whereabouts = Whereabouts(self.router, sessions.links, prober, self.inbound)

        discovery = Discovery(database, self.whereabouts, agenda, rng)
        self.links = Links(sessions, handshakes, discovery, self.router, self.contacts, agenda)
        self.checks = Checks(node_id, self.whereabouts, agenda)

        self._ticks = {
            Timer.GRACE: self.restarts.tick,
            Timer.SESSIONS: sessions.tick,
            Timer.LINKS: self.links.tick,
            Timer.PROBES: prober.tick,
            Timer.CONTACTS: self.contacts.tick,
            Timer.CHECKS: self.checks.tick,
            Timer.CENSUS: self.census.tick,
            Timer.DIAL_BACK: self.inbound.tick,
        }
        self._settings = settings
        self._started_at = now
        self._reports: dict[int, HeadDown] = {}  # The reports of a dead head since the last review, by token.
        self._stalled = False  # This node has stalled since the last review.
        self._had_queues = False  # Some node announced a queueing delay at the last review.
        self.configure(settings, now)
        if kept:
            self._recall(kept, now)

    @property
    def idle(self) -> bool:
        """Whether all payloads are acknowledged, and no first measurement or test for NAT is still under way."""
        return self.sessions.idle and self.prober.idle and not self.inbound.undecided

    def configure(self, settings: Settings, now: float) -> None:
        before, self._settings = self._settings, settings
        self._handshakes.settings = settings
        if (settings.keys, settings.require_encryption) != (before.keys, before.require_encryption):
            self.outbox.envelope = Envelope(settings.cluster, settings.keys)
            self.sessions.rekey(settings.require_encryption, now)
        self.links.configure(settings, now)

    def remember(self) -> KeptMesh:
        return KeptMesh(
            node_id=self.node_id,
            links=self.links.remember(),
            flood=self.router.flooding.remember(),
            targets=self.prober.remember(),
            contacts=self.contacts.remember(),
            callers=self.callers.remember(),
            verdicts=self.checks.remember(),
        )

    def receive(self, data: bytes, source: Address, now: float, waited_s: float) -> None:
        # Record how long the datagram waited, as a sign of CPU shortage. Leave out any wait from before this node
        # started, which is due to a restart.
        self.sessions.health.add(min(waited_s, now - self._started_at), now)
        try:
            opened = self.outbox.envelope.open(data)
            if not opened.session:
                self._receive_sessionless(opened, source, len(data), now, waited_s)
            elif opened.refusal:
                raise Dropped(opened.refusal)
            elif dial := self.sessions.receive(opened, source, len(data), now, waited_s):
                self.inbound.receive(self.sessions.by_id[opened.session], dial)
        except Dropped as dropped:
            self.drops.count(dropped.args[0], source, now)

    def tick(self, now: float) -> None:
        deadlines = self.agenda.deadlines
        for timer, tick in self._ticks.items():
            if now >= deadlines[timer]:
                tick(now)

    def on_local_stall(self, now: float) -> None:
        self._stalled = True
        self.prober.on_local_stall()
        self.checks.on_local_stall(now)
        for session in self.sessions.by_id.values():
            session.on_local_stall(now)

    def refresh(self, now: float) -> None:
        """Begin a review: work out the paths, this node's addresses and whom to measure from what has arrived."""
        router, settings = self.router, self._settings
        router.direct = settings.elects_directly(self.links.joined_by_others)
        self._excuse_queues(now)
        router.refresh(settings, self.inbound.closed_hosts, now)
        self.whereabouts.refresh(settings, now)
        by_path = self._by_path()
        self.restarts.review(by_path, now)
        for node, addresses in self.whereabouts.new_offers(by_path):
            self.links.discovery.suggest(node, addresses, now)
        if router.direct:
            self.targets.follow(by_path, self.contacts.nodes, self.whereabouts.standpoint, now)
        else:
            self.prober.targets.clear()

    def view(self, now: float) -> View:
        """Build the election's input from the state as of the last `refresh`. This has no side effects."""
        router, database = self.router, self.database
        by_path = self._by_path()
        contacts, callers = self.contacts.snapshot(database), self.callers.snapshot()
        dialects = [dialect_of(capabilities) for capabilities in {a.capabilities for _, _, a in by_path}]
        view = View(
            node_id=self.node_id,
            direct=router.direct,
            by_path=by_path,
            reachable=by_path,
            routes=self._routes((*callers, *contacts)),
            range_ms=router.range_us / 1000,
            complete_to_ms=database.frontier_us / 1000,
            horizon_ms=horizon_ms(database, self._settings),
            linking=router.linking,
            searching=self.links.searching or self.inbound.undecided,
            reshaped_at=database.reshaped_at,
            slack_s=self.sessions.health.slack_s,
            anonymous_clients=not all(dialect.names_its_head for dialect in dialects),
            impatient_peers=not all(dialect.waits_for_restarts for dialect in dialects),
            departed=frozenset((*database.departed, *self.contacts.departed)),
            contacts=contacts,
            callers=callers,
            verdicts=dict(self.checks.verdicts),
            doubtful_links={node: link.window.doubtful for node, link in self.links.by_node.items()},
            unlinked=frozenset(database.news.unlinked),
            stalled=self._stalled,
            reports=tuple(self._reports.values()),
            told_to_hold_s=max(0.0, router.told_to_hold_until - now),
        )
        return self.whereabouts.with_barriers(self.targets.with_round_trips(view) if router.direct else view)

    def apply(self, output: Output, view: View, now: float) -> float:
        """End a review: carry out the election's output. Returns the time at which flooding needs the next review."""
        self._stalled = False
        self._reports = {}
        self.router.told_to_hold_until = -math.inf
        self.drops.counts["replay"] += output.refused_reports
        for node in output.lost:
            self.contacts.lose(node, now)
        for node, report in output.reports:
            if address := self.targets.daemon_address(node):
                self.outbox.put_sessionless(report, address)
        if self.targets.prioritise(output.urgent, view, now):
            self.agenda.review(Urgency.SOON)
        self.contacts.keep(output.contacts, now)
        own = replace(output.announcement, offered=self.whereabouts.offered, barriers=self.inbound.barriers)
        due_at = self.router.publish(own, output.need_ms, output.holds, self._settings, now)
        published = self.router.announcer.published or own
        sequence = self.router.announcer.offer.sequence
        self.callers.answer(output.answers, output.first_answer, published, sequence, now)
        self.checks.keep(output.checks, now)
        self.restarts.published(published, now)
        return due_at

    def _recall(self, kept: KeptMesh, now: float) -> None:
        self.links.recall(kept.links, now)
        self.router.recall(kept.flood, now)
        self.whereabouts.recall(now)
        self.prober.recall(kept.targets, now)
        for node, link in self.links.by_node.items():
            if (target := self.prober.targets.get(node)) and target.rtt == link.rtt:
                target.rtt = link.rtt  # The link and the target shared one filter before the restart.
        self.contacts.recall(kept.contacts, now)
        self.callers.recall(kept.callers, now)
        self.checks.recall(kept.verdicts)
        self.sessions.rekey(self._settings.require_encryption, now)

    def _receive_sessionless(self, opened: Opened, source: Address, size: int, now: float, waited_s: float) -> None:
        message = decode_sessionless(opened.body)
        refusal = opened.refusal
        if isinstance(message, Knock | Challenge | Accept):
            self._handshakes.screen(message, refusal, source, size)
            self._receive_handshake(message, source, size, now)
        elif refusal:
            raise Dropped(refusal)
        elif isinstance(message, Probe):
            self.prober.answer(message, self.node_id, source, size, waited_s, now)
        elif isinstance(message, ProbeReply):
            self.prober.receive(message, now - waited_s, now)
        elif isinstance(message, WitnessQuery):
            self.contacts.on_query(message, source, size, now)
        elif isinstance(message, WitnessReply):
            self.contacts.on_reply(message)
        elif isinstance(message, Dialled):
            self.inbound.got_in(message, now)
        elif len(self._reports) < MAX_REPORTS:
            self._reports[message.token] = message
            self.agenda.review(Urgency.SOON)
        else:
            raise Dropped("limit")

    def _receive_handshake(self, message: Handshake, source: Address, size: int, now: float) -> None:
        if isinstance(message, Knock):
            self._handshakes.on_knock(message, source, size, self.links, now)
        elif isinstance(message, Challenge):
            self._handshakes.on_challenge(message, source, now)
        elif message.purpose is Purpose.CLIENT:
            self.callers.on_accept(self._handshakes.on_accept(message, source, now), now)
        else:
            self.links.on_accept(self._handshakes.on_accept(message, source, now), message, now)

    def _by_path(self) -> list[Other]:
        return self.contacts.with_first_hand_news(self.database) if self.router.direct else self.database.others()

    def _excuse_queues(self, now: float) -> None:
        """Leave announced queueing delays out of the round trips. `election/queueing.py` says why."""
        queues = self.database.queues
        if not queues and not self._had_queues:
            return
        self._had_queues = bool(queues)
        own = queues.get(self.node_id, NO_QUEUE)
        for node, rtt in (*self._probed_filters(self.prober.targets), *self._link_filters()):
            theirs = queues.get(node, NO_QUEUE)
            # Take the larger delay, not the sum: the two ends usually announce the same queue.
            up_to_us = QUEUE_HEADROOM * max(own.known_us, theirs.known_us)
            rtt.excuse(up_to_us, own.on_trial or theirs.on_trial, self.database.distance_us.get(node), now)

    def _routes(self, in_calls: Iterable[int]) -> dict[int, Route]:
        """Return round-trip figures for each neighbour and each node in `in_calls` (this node's heads and clients).

        If a node is both, its client-head session is used, since that is sampled more often than a link.
        """
        routes = {}
        for node, rtt in (*self._link_filters(), *self._probed_filters(in_calls)):
            if rtt.rtt_us is not None:
                rise_us = max(0, rtt.paid_us - rtt.floor_us - self.database.queues.get(node, NO_QUEUE).delay_us)
                routes[node] = Route(rtt.recent_us / 1000, rtt.held_us / 1000, rise_us / 1000, rtt.floor_us / 1000)
        return routes

    def _link_filters(self) -> list[tuple[int, RttFilter]]:
        return [(node, link.rtt) for node, link in self.links.by_node.items()]

    def _probed_filters(self, nodes: Iterable[int]) -> list[tuple[int, RttFilter]]:
        return [(node, target.rtt) for node in nodes if (target := self.prober.targets.get(node))]
