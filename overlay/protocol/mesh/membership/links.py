"""Manages the links to neighbours: which to open, which to keep, and when to retry a missing one."""

from ....address import Address
from ...drops import Dropped
from ...memory import Kept
from ...settings import Settings
from ...timers import IDENTITY_CHECK_S
from ...wire.messages import MAX_LINKS, Accept, Challenge, Knock, Purpose, decode_contact
from ..agenda import Agenda, Timer, Urgency
from ..direct.calls import Contacts
from ..linkstate.router import Router
from ..transport.handshake import Handshakes, Reply
from ..transport.session import Session, SessionOwner
from ..transport.sessions import Sessions
from .discovery import Discovery, KeptDiscovery
from .selection import Acquaintance
from .silent import SilentAddresses

# A node with this many links from discovery declines any more. It never declines a link from a configured (fixed) peer.
MAX_CHOSEN_LINKS = 24


class KeptLinks(Kept):
    sessions: list[Session]
    known_as: dict[int, set[Address]]
    joined_by_others: bool
    discovery: KeptDiscovery


class Links(SessionOwner):
    def __init__(
        self,
        sessions: Sessions,
        handshakes: Handshakes,
        discovery: Discovery,
        router: Router,
        contacts: Contacts,
        agenda: Agenda,
    ) -> None:
        self.discovery = discovery
        self.by_node = sessions.links
        self.joined_by_others = False
        self._node_id = router.database.node
        self._sessions = sessions
        self._handshakes = handshakes
        self._router = router
        self._contacts = contacts
        self._agenda = agenda
        self._peers: frozenset[Address] = frozenset()
        # For each neighbour, the configured peer addresses that belong to it.
        self._known_as: dict[int, set[Address]] = {}
        self._missing = SilentAddresses(agenda)  # the fixed peers that have no link
        self._knocked_at: dict[int, float] = {}

    @property
    def full(self) -> bool:
        return sum(s.purpose is Purpose.CHOSEN for s in self.by_node.values()) >= MAX_CHOSEN_LINKS

    @property
    def searching(self) -> bool:
        """Whether the first search for members is still running, or some configured peer has not been tried yet."""
        return self.discovery.searching or self._missing.untried

    def round_trips(self) -> dict[int, int]:
        """The round trip in µs to each neighbour whose link is up."""
        return {node: s.rtt.rtt_us for node, s in self.by_node.items() if s.rtt.rtt_us is not None}

    def configure(self, settings: Settings, now: float) -> None:
        previous, self._peers = self._peers, frozenset(settings.peers)
        for address in previous - self._peers:
            self._missing.discard(address)
        for address in settings.peers:
            if address not in previous:
                self._missing.add(address, now)
        self.discovery.configure(settings, now)

    def remember(self) -> KeptLinks:
        return KeptLinks(list(self.by_node.values()), self._known_as, self.joined_by_others, self.discovery.remember())

    def recall(self, kept: KeptLinks, now: float) -> None:
        self.joined_by_others = kept.joined_by_others
        self.discovery.recall(kept.discovery, now)
        self._known_as = kept.known_as
        for link in kept.sessions:
            self.by_node[link.node] = self._sessions.open(link, self, now)
            self._router.link_opened(link)

    def record_rtt(self, address: Address, rtt_ms: float, now: float) -> None:
        for link in self.by_node.values():
            if link.address == address:
                before = link.rtt.values
                link.record_outside(rtt_ms, now)
                if link.rtt.values != before:
                    self.measured(link, False, now)

    def tick(self, now: float) -> None:
        """Start the handshakes that are due: with configured peers that have no link, and for discovery."""
        self._agenda.clear(Timer.LINKS)
        for address in self._missing.due(now, fast_retry=True):
            self._knock(address, now)
        members, groups = self.discovery.due(self.round_trips(), not self.by_node, now)
        for address in members:
            # Ask for a long list of members' addresses, except over IPv4 in direct mode. The usual answer holds about
            # five, which is enough there, since the choice of links does not affect the election's cost.
            self._knock(address, now, for_contacts=not self.discovery.for_direct_mode or ":" in address.host)
        for address in groups:
            self._knock(address, now, to_group=True)

    # The answering side of a handshake

    def greet(self, knock: Knock, source: Address, challenge: Challenge) -> None:
        if link := self.by_node.get(knock.node):
            challenge.session = link.id
        challenge.full = link is None and self.full
        challenge.near, challenge.others = self.discovery.contacts(knock.node, source, knock.rtt_us / 1e6)

    def answers_group(self) -> bool:
        return self.discovery.answers_group(len(self._router.database.held))

    def seems_self(self, address: Address, now: float) -> None:
        """Put off knocking at an address that seems to be this node's own, as in a peer list shared by all hosts.

        The address is tried again later, since another host could have echoed this node's own `Knock`.
        """
        self._missing.defer(address, now)
        self.discovery.seems_self(address, now)

    def on_accept(self, session: Session, accept: Accept, now: float) -> None:
        if not self._may_be_at(session.address, session.name):
            self._sessions.expect_stragglers(session.id, now)
            return
        self._found_at(session.address, session.node, session.agreed_at, now)
        if session.purpose is not Purpose.FIXED:
            if not self.joined_by_others:
                self.joined_by_others = True
                self._agenda.review(Urgency.ROUTINE)
            if not self._peers and not self.discovery.stopped:
                self.discovery.activate(now)  # A node that others join through starts discovery, even without `--join`.
            address = decode_contact(accept.advertised or "") or session.address
            self.discovery.met(session.node, Acquaintance(address, session.handshake_rtt_s), now)
        if session.purpose is Purpose.INTRODUCTION:
            return
        if link := self.by_node.get(session.node):
            # Keep the existing link if it is newer. If both ends opened at once, the session that the lower id opened
            # wins.
            declined = link.agreed_at > session.agreed_at and (not link.opener or self._node_id < session.node)
        else:
            declined = session.purpose is Purpose.CHOSEN and self.full
        if declined:
            self._sessions.expect_stragglers(session.id, now)
        else:
            self._open(session, now)

    # The methods of `SessionOwner`

    def wants(self, session: Session) -> bool:
        if not self._peers.isdisjoint(self._known_as[session.node]):
            return True
        if self.discovery.active:
            return self.discovery.selection.wants(session.node)
        # Without discovery this node opens no links to members. So keep those that others opened, or it could end up
        # isolated.
        return session.purpose is Purpose.CHOSEN and not session.opener

    def heard(self, session: Session, now: float) -> None:
        fixed = session.purpose is Purpose.FIXED or not self._peers.isdisjoint(self._known_as[session.node])
        self._router.link_heard(session, fixed, now)

    def measured(self, session: Session, first: bool, now: float) -> None:
        if first:
            self._router.link_up(session)
            self._contacts.recheck(session.node, now)
        self._agenda.review(Urgency.ROUTINE)

    def delivered(self, session: Session, payload: bytes, now: float) -> None:
        self._router.link_delivered(session, payload, now)

    def writable(self, session: Session, now: float) -> None:
        self._router.link_writable(session, now)

    def moved(self, session: Session, now: float) -> None:
        for left in sorted(self._known_as[session.node] & self._peers - {session.address}):
            # Keep trying the configured address that the peer has left: another node may take it.
            self._missing.add(left, now)
        self._agenda.review(Urgency.ROUTINE)

    def suspected(self, session: Session, since: float, now: float) -> None:
        asked_at = max(since, self._knocked_at.get(session.node, since))
        if now - asked_at >= IDENTITY_CHECK_S + 2 * (session.liveness.rtt_s + self._sessions.health.slack_s):
            self._knocked_at[session.node] = now
            self._knock(session.address, now)

    def closed(self, session: Session, reason: str, lost: bool, now: float) -> None:
        del self.by_node[session.node]
        self._knocked_at.pop(session.node, None)
        for address in sorted(self._known_as.pop(session.node) & self._peers):
            self._missing.discard(address)  # Remove and re-add the address, so that a postponed retry happens now.
            self._missing.add(address, now)
        if lost and session.purpose is Purpose.CHOSEN and self.discovery.active:
            self.discovery.lost(session.node, session.address, now)
        self._router.link_closed(session, reason, now)
        if lost:
            self._contacts.recheck(session.node, now)

    def _knock(self, address: Address, now: float, *, for_contacts: bool = False, to_group: bool = False) -> None:
        rtt_s = self.discovery.selection.rtt_to(address)
        self._handshakes.knock(address, self._on_reply, now, rtt_s=rtt_s, for_contacts=for_contacts, to_group=to_group)

    def _on_reply(self, reply: Reply, now: float) -> None:
        challenge, address, knocked_at, to_group = reply
        if not self._may_be_at(address, challenge.name):
            return
        fixed = address in self._peers
        link = self.by_node.get(challenge.node)
        if self.discovery.active and (not fixed or address in self._handshakes.settings.seeds):
            working = link is not None and link.id == challenge.session
            self.discovery.answered(
                challenge, address, link.address if link and working else address, now - knocked_at, now
            )
        if to_group:
            return
        self._found_at(address, challenge.node, knocked_at, now)
        if link is not None:
            if link.id == challenge.session or link.opened_at >= knocked_at:
                return
            self._sessions.close(link, "it had given the link up", now, lost=False)
        if fixed or (link is not None and link.purpose is Purpose.FIXED):
            self._open(self._handshakes.accept(reply, Purpose.FIXED, now), now)
        elif self.discovery.selection.wants(challenge.node) and not challenge.full:
            self._open(self._handshakes.accept(reply, Purpose.CHOSEN, now), now)
        elif self.discovery.active:
            self._handshakes.accept(reply, Purpose.INTRODUCTION, now)

    def _may_be_at(self, address: Address, name: str) -> bool:
        """Whether to believe that the node `name` is at `address`. False while a live link there has another name."""
        return not any(link.address == address and link.up and link.name != name for link in self.by_node.values())

    def _found_at(self, address: Address, node_id: int, asked_at: float, now: float) -> None:
        """Record that a handshake found this node at the address, and close the link to any earlier node there."""
        for link in list(self.by_node.values()):
            if link.node == node_id:
                self._also_known_as(link, address, now)
            elif link.address == address and link.opened_at < asked_at:
                self._sessions.close(link, "another process has its address", now)

    def _open(self, session: Session, now: float) -> None:
        previous, known_as = self.by_node.get(session.node), self._known_as.get(session.node, set())
        if previous is None and len(self.by_node) >= MAX_LINKS:
            raise Dropped("limit")
        link = self._sessions.open(session, self, now)
        if previous is not None:
            self._sessions.close(previous, "its session was renewed", now, lost=False)
        self.by_node[session.node] = link
        self._known_as[session.node] = {session.address}
        for address in (session.address, *known_as):
            self._also_known_as(link, address, now)
        self._router.link_opened(link)

    def _also_known_as(self, link: Session, address: Address, now: float) -> None:
        if address in self._peers:
            self._known_as[link.node] = (self._known_as[link.node] & self._peers) | {address}
            if address == link.address:
                self._missing.discard(address)
            # The link is at another address, so the node may only have answered a copy of our `Knock`. Ask again later.
            else:
                self._missing.defer(address, now)
