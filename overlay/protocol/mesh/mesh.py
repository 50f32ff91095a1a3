"""The mesh as a whole: it builds the layers, hands each its datagrams, and turns their state into a `View`."""

import math
from collections.abc import Iterator
from itertools import chain
from random import Random
from typing import Protocol

from msgspec.structs import replace

from ...address import Address, parse_address
from ..compat import dialect_of
from ..drops import Dropped, Drops
from ..events import Event
from ..memory import KeptMesh
from ..output import Output
from ..settings import Settings
from ..view import View
from ..wire.announcement import Announcement
from ..wire.envelope import Envelope
from ..wire.messages import (
    Dialled,
    HeadDown,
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
from .checks import Checks
from .direct.callers import Callers
from .direct.contacts import Contacts
from .direct.prober import Prober
from .direct.sounder import Sounder
from .direct.targets import Targets
from .linkstate.census import Answer, Census
from .linkstate.database import Database
from .linkstate.range import horizon_ms
from .linkstate.router import Router
from .membership.discovery import Discovery
from .membership.links import Links
from .queues import excuse_queues, routes_of
from .restarts import Restarts
from .transport.handshake import Handshakes
from .transport.rtt import RttFilter
from .transport.sessions import Sessions
from .urgency import Urgency

MAX_REPORTS = 16  # between two reviews


class Timed(Protocol):
    @property
    def deadline(self) -> float: ...
    def tick(self, now: float) -> None: ...


class Mesh:
    def __init__(
        self,
        own: Announcement,
        settings: Settings,
        answer: Answer,
        events: list[Event],
        rng: Random,
        now: float,
        kept: KeptMesh | None = None,
    ) -> None:
        self.node_id = node_id = kept.node_id if kept else rng.getrandbits(63)
        self._started_at = now
        self.urgency = Urgency.NONE  # of what has changed; the node takes it after every call
        self.outbox = outbox = Outbox(Envelope(settings.cluster, settings.keys))
        self.drops = Drops(events)
        self.database = database = Database(node_id, now)
        self.sessions = sessions = Sessions(outbox, events, rng)
        self._handshakes = handshakes = Handshakes(node_id, settings, outbox, rng, now)
        self.prober = prober = Prober(outbox, handshakes, sessions.health, self._wake, rng, now)
        self._sounder = Sounder(node_id, prober, lambda: self.router)
        self.census = census = Census(answer, self._sounder, self._wake)
        self.router: Router = Router(
            database, own, census, sessions, self.drops, events, self._wake, self._link_changed
        )
        self.inbound = inbound = Inbound(outbox, events, self._wake, rng)
        sessions.on_dial = inbound.receive
        self.whereabouts = Whereabouts(self.router, inbound)
        discovery = Discovery(rng, self._missing_from_view, self.whereabouts.contact)
        self.links = Links(node_id, self.router, discovery, sessions, handshakes, lambda: len(database.held))
        self._targets = Targets(prober, self.router)
        self.contacts = Contacts(sessions, handshakes, prober, outbox, self._wake, self._recheck_peer, rng)
        self.callers = Callers(sessions, prober, self._wake, self._recheck_peer)
        handshakes.acceptors[Purpose.CLIENT] = self.callers.on_accept
        self.checks = Checks(node_id, self._host_of, events, self._wake)
        self.restarts = restarts = Restarts(sessions, prober, self._wake)
        self.timers: tuple[Timed, ...] = (
            restarts,
            sessions,
            self.links,
            prober,
            self.contacts,
            self.checks,
            census,
            inbound,
        )
        self._settings = settings
        self._reports: dict[int, HeadDown] = {}  # by token
        self._stalled = self._excusing = False
        self.configure(settings, now)
        if kept:
            self._recall(kept, now)

    @property
    def idle(self) -> bool:
        """All that was sent has arrived, and only routine probes are to come."""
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
        self.sessions.health.add(min(waited_s, now - self._started_at), now)  # a restart is no lack of CPU
        try:
            opened = self.outbox.envelope.open(data)
            if not opened.session:
                self._receive_sessionless(opened.body, opened.refusal, source, len(data), now, waited_s)
            elif opened.refusal:
                raise Dropped(opened.refusal)
            else:
                self.sessions.receive(opened, source, len(data), now, waited_s)
        except Dropped as dropped:
            self.drops.count(dropped.args[0], source, now)

    def on_local_stall(self, now: float) -> None:
        self._stalled = True
        self.prober.on_local_stall()
        self._sounder.prober.on_local_stall()
        self.checks.on_local_stall(now)
        for session in self.sessions.by_id.values():
            session.on_local_stall(now)

    def view(self, now: float) -> View:
        router, database = self.router, self.database
        router.direct = direct = self._settings.elects_directly(self.links.joined_by_others)
        if self._excusing or database.queues:
            self._excusing = bool(database.queues)
            targets = ((node, target.rtt) for node, target in self.prober.targets.items())
            excuse_queues(chain(targets, self._link_filters()), database, now)
        router.refresh(self._settings, self.inbound.closed_hosts, now)
        self.whereabouts.refresh(self._settings, now)
        self._targets.stand_at(self.whereabouts.standpoint)
        contacts, callers = self.contacts.snapshot(database), self.callers.snapshot()
        # A direct session samples its route more often than a quiet link does, so it comes last and prevails.
        in_session = ((node, t.rtt) for node in (*callers, *contacts) if (t := self.prober.targets.get(node)))
        by_path = self.contacts.with_first_hand_news(database) if direct else database.others()
        self.restarts.review(by_path, now)
        dialects = [dialect_of(capabilities) for capabilities in {a.capabilities for _, _, a in by_path}]
        view = View(
            node_id=self.node_id,
            direct=direct,
            by_path=by_path,
            reachable=by_path,
            routes=routes_of(chain(self._link_filters(), in_session), database),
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
            lost_link=bool(database.news.unlinked),
            stalled=self._stalled,
            reports=tuple(self._reports.values()),
            told_to_hold_s=max(0.0, router.told_to_hold_until - now),
        )
        self._stalled, self._reports, router.told_to_hold_until = False, {}, -math.inf
        for node, addresses in self.whereabouts.new_offers(by_path):
            self.links.discovery.suggest(node, addresses, now)
        return self.whereabouts.with_barriers(self._targets.measure(view, now), self._reached_at)

    def apply(self, output: Output, view: View, now: float) -> None:
        """Carry out the election's answer to this view."""
        self.drops.counts["replay"] += output.refused_reports
        for node in output.lost:
            self.contacts.lose(node, now)
        for node, report in output.reports:
            if address := self._targets.daemon_address(node):
                self.outbox.put_sessionless(report, address)
        if self._targets.prioritise(output.urgent, view, now):
            self._wake(Urgency.SOON)
        self.contacts.keep(output.contacts, now)
        own = replace(output.announcement, offered=self.whereabouts.offered, barriers=self.inbound.barriers)
        published, sequence = self.router.publish(own, output.need_ms, output.holds, self._settings, now)
        self.callers.answer(output.answers, output.first_answer, published, sequence, now)
        self.checks.keep(output.checks, now)
        self.restarts.published(published, now)

    def address_of(self, node: int, announcement: Announcement) -> str | None:
        """Where programs on this host reach a node."""
        if node == self.node_id:
            return self.whereabouts.own_name(for_others=False)
        return self.whereabouts.name(node, announcement, self._reached_at(node))

    def _reached_at(self, node: int) -> Address | None:
        return target.address if (target := self.prober.targets.get(node)) else None

    def _recall(self, kept: KeptMesh, now: float) -> None:
        self.links.recall(kept.links, now)
        self.router.recall(kept.flood, now)
        self.whereabouts.recall(now)
        self.prober.recall(kept.targets, now)
        for node, link in self.links.by_node.items():
            if (target := self.prober.targets.get(node)) and target.rtt.remember() == link.rtt.remember():
                target.rtt = link.rtt  # they were one filter
        self.contacts.recall(kept.contacts, now)
        self.callers.recall(kept.callers, now)
        self.checks.recall(kept.verdicts)
        self.sessions.rekey(self._settings.require_encryption, now)

    def _host_of(self, node: int) -> str | None:
        held = self.database.held.get(node)
        address = self.address_of(node, held.announcement) if held else None
        return parse_address(address, any_port=True).host if address else None

    def _receive_sessionless(
        self, body: bytes, refusal: str | None, source: Address, size: int, now: float, waited_s: float
    ) -> None:
        message = decode_sessionless(body)
        if not isinstance(message, Probe | ProbeReply | WitnessQuery | WitnessReply | HeadDown | Dialled):
            self._handshakes.receive(message, refusal, source, size, now)
        elif refusal:
            raise Dropped(refusal)
        elif isinstance(message, Probe):
            self.prober.answer(message, self.node_id, source, size, waited_s, now)
        elif isinstance(message, ProbeReply):
            prober = self.prober if self.prober.awaits(message) else self._sounder.prober
            prober.receive(message, now - waited_s, now)
        elif isinstance(message, WitnessQuery):
            self.contacts.on_query(message, source, size, now)
        elif isinstance(message, WitnessReply):
            self.contacts.on_reply(message)
        elif isinstance(message, Dialled):
            self.inbound.got_in(message, now)
        elif len(self._reports) < MAX_REPORTS:
            self._reports[message.token] = message
            self._wake(Urgency.SOON)
        else:
            raise Dropped("limit")

    def _link_filters(self) -> Iterator[tuple[int, RttFilter]]:
        return ((node, link.rtt) for node, link in self.links.by_node.items())

    def _wake(self, urgency: Urgency) -> None:
        if urgency > self.urgency:
            self.urgency = urgency

    def _link_changed(self, node: int, now: float) -> None:
        """A link has come up or was lost, so what the direct route says of that node may be stale."""
        self.prober.recheck(node, now)
        self.contacts.suspect(node, now)

    def _recheck_peer(self, node: int, now: float) -> None:
        """A direct session was lost. The link and the prober may not know yet."""
        if link := self.links.by_node.get(node):
            self.sessions.suspect(link, now)
        if (target := self.prober.targets.get(node)) and target.reachable:
            self.prober.recheck(node, now)

    def _missing_from_view(self, node: int, rtt_s: float) -> bool:
        """A member this near should be in view, even if the path to it is twice as long as the direct route."""
        return node not in self.database.distance_us and 2 * rtt_s * 1e6 < self.database.frontier_us
