"""How a joining node finds members: it sends a `Knock`, times the answer, and tries the addresses in that answer.

It follows the addresses from the nearest members first. The search is fast while it finds new members, and then slows
down. Seeds and lost neighbours are retried until they answer, which is what heals a partition.
"""

import math
from collections.abc import Iterable, Mapping
from random import Random

from ....address import Address, ip_of
from ... import timers
from ...memory import Kept
from ...settings import Settings
from ...wire.messages import Challenge, decode_contact
from ..addresses.whereabouts import Whereabouts
from ..agenda import Agenda, Timer
from ..database import Database
from .selection import NEAR, Acquaintance, NeighbourSelection, clearly_nearer
from .silent import SilentAddresses

KNOCKS_PER_ROUND = 4
# How many links to near members to keep in direct mode. Links only relay announcements there, and each adds traffic.
NEAR_IN_DIRECT_MODE = 4
ENOUGH_MEMBERS = 16  # With this many members known, there are enough to choose far links from.
GROUP_ANSWERS = 8  # About this many members answer a knock at a multicast group.
MAX_LOST = 8  # The most lost neighbours that this node keeps trying to reach.
MAX_ADDRESSES = 512  # The most addresses in each of `_leads`, `_spares` and `_tried`.


class KeptDiscovery(Kept):
    active: bool
    members: dict[int, Acquaintance]
    near: list[int]
    far: list[int]
    silent: list[Address]


class Discovery:
    def __init__(self, database: Database, whereabouts: Whereabouts, agenda: Agenda, rng: Random) -> None:
        self.active = False
        # The election uses direct round trips, so links need not go to the very nearest members.
        self.for_direct_mode = False
        self.stopped = False  # a reload has taken this node's last seed away
        # True during the first search for members. Until it ends, the node chooses no links and does not become a head.
        self.searching = False
        self.selection = NeighbourSelection(rng)
        self._rng = rng
        self._database = database
        self._whereabouts = whereabouts
        self._agenda = agenda
        self._seeds: tuple[Address, ...] = ()
        self._groups: tuple[Address, ...] = ()
        self._silent = SilentAddresses(self._agenda)
        # Addresses that may be near, each with the round trip to the member that named it.
        self._leads: dict[Address, float] = {}
        self._spares: dict[Address, None] = {}
        self._tried: dict[Address, None] = {}
        self._round_s = timers.SEARCH_ROUND_S
        self._round_at = self._group_at = self._quiet_at = self._search_ends_at = math.inf

    def configure(self, settings: Settings, now: float) -> None:
        for seed in self._seeds:
            if seed not in settings.seeds:
                self._silent.discard(seed)
        for seed in settings.seeds:
            if seed not in self._seeds:
                self._silent.add(seed, now)
        if settings.groups != self._groups:
            self._group_at = now if settings.groups else math.inf
            self._agenda.tick_by(self._group_at, Timer.LINKS)
        self.for_direct_mode = settings.elects_directly(True)
        self.selection.near_links = NEAR_IN_DIRECT_MODE if self.for_direct_mode else NEAR
        had_any = self._seeds or self._groups
        self._seeds, self._groups = settings.seeds, settings.groups
        if self._seeds or self._groups:
            self.activate(now)
        elif had_any:
            self._stop()

    def activate(self, now: float) -> None:
        if not self.active:
            self.active = self.searching = True
            self.stopped = False
            self._quiet_at = now + timers.KNOCK_TIMEOUT_S
            self._search_ends_at = now + timers.SEARCH_LIMIT_S
            self._search_again_by(now + timers.SEARCH_ROUND_S)

    def remember(self) -> KeptDiscovery:
        selection = self.selection
        lost = [address for address in self._silent.addresses() if address not in self._seeds]
        return KeptDiscovery(self.active, selection.members, selection.near, selection.far, lost)

    def recall(self, kept: KeptDiscovery, now: float) -> None:
        if not kept.active:
            return
        self.activate(now)
        self.searching = False
        for node, member in kept.members.items():
            self.selection.add(node, member)
            self._mark_tried(member.address)
        self.selection.choose(kept.near, kept.far)
        for address in kept.silent:
            self._silent.add(address, now)

    def contacts(self, knocker: int, source: Address, rtt_s: float) -> tuple[list[str], list[str]]:
        """Two lists of addresses for a knocker: members that may be near it, and some others.

        A member may be near the knocker if it is behind the same NAT, or about as far from this node.
        """
        members = [(node, m) for node, m in self.selection.members.items() if node != knocker and m.asked_at is None]
        members.sort(key=lambda entry: abs(entry[1].rtt_s - rtt_s))
        found = filter(None, (self._whereabouts.contact(node, member.address, source) for node, member in members))
        usable = [address for address, _ in sorted(found, key=lambda entry: not entry[1]) if "%" not in address.host]
        others = self._rng.sample(usable[NEAR:], min(NEAR, len(usable[NEAR:])))
        return [str(address) for address in usable[:NEAR]], [str(address) for address in others]

    def answers_group(self, known: int) -> bool:
        return self._rng.random() * max(known, len(self.selection.members)) < GROUP_ANSWERS

    def met(self, node: int, member: Acquaintance, now: float) -> None:
        """Record a member that has proved its address."""
        known = self.selection.members.get(node)
        if known is not None:
            # Limit the rise in the round trip, so that one slow answer does not cost the member its link.
            member.rtt_s = min(member.rtt_s, 1.25 * known.rtt_s)
        elif self.searching and not self._has_met_enough():
            self._quiet_at = max(self._quiet_at, now + timers.SEARCH_QUIET_S)
        self.selection.add(node, member)
        self._mark_tried(member.address)
        if known is None and node in self.selection.by_distance()[: self.selection.near_links]:
            self._search_again_by(now + timers.SEARCH_ROUND_S)

    def answered(self, challenge: Challenge, knocked: Address, address: Address, rtt_s: float, now: float) -> None:
        """Handle a member's answer to a `Knock` sent to `knocked`.

        `address` is the same, unless this node has a working link to the member at another address.
        """
        node = challenge.node
        was_silent = knocked in self._silent
        self._silent.discard(knocked)
        member = Acquaintance(address, rtt_s)
        member.full = challenge.full
        self.met(node, member, now)
        if not self.searching and not challenge.full and self._missing_from_view(node, 0.0 if was_silent else rtt_s):
            self.selection.bridge(node)
            self._search_again_by(now + timers.SEARCH_ROUND_S)
        is_near = node in self.selection.by_distance()[: self.selection.near_links]
        for contact in self._untried(challenge.near if is_near else (), address):
            self._leads.setdefault(contact, rtt_s)
        self._spares.update(dict.fromkeys(self._untried(challenge.near + challenge.others, address)))
        _trim(self._leads)
        _trim(self._spares)
        if self._leads:
            self._search_again_by(now + timers.SEARCH_ROUND_S)

    def suggest(self, node: int, addresses: Iterable[Address], now: float) -> None:
        """Queue a node's announced local addresses to be tried, since no other member may pass them on.

        Only a few are queued, because the members found at them lead to the rest.
        """
        if self.active and node not in self.selection.members and len(self._leads) < KNOCKS_PER_ROUND:
            for address in addresses:
                self._leads.setdefault(address, 0.0)
                self._search_again_by(now + timers.SEARCH_ROUND_S)

    def seems_self(self, address: Address, now: float) -> None:
        self._silent.defer(address, now)

    def lost(self, node: int, address: Address, now: float) -> None:
        self.selection.forget(node)
        self._silent.add(address, now)
        for oldest in [a for a in self._silent.addresses() if a not in self._seeds][:-MAX_LOST]:
            self._silent.discard(oldest)
        self._search_again_by(now + timers.REPLACE_NEIGHBOUR_S)

    def due(self, linked: Mapping[int, int], alone: bool, now: float) -> tuple[list[Address], tuple[Address, ...]]:
        """Return the member addresses and the multicast groups that are due a `Knock` now."""
        members = self._silent.due(now, fast_retry=alone)
        if self._agenda.reached(self._round_at, Timer.LINKS, now):
            members += self._round(linked, now)
        if not self._agenda.reached(self._group_at, Timer.LINKS, now):
            return members, ()
        crowd = len(self.selection.members) / ENOUGH_MEMBERS
        if crowd < 1 and self.searching:
            self._group_at = now + 2 * timers.SEARCH_ROUND_S
        else:
            self._group_at = now + (1.0 if alone else timers.MULTICAST_INTERVAL_S * max(1.0, crowd))
        self._agenda.tick_by(self._group_at, Timer.LINKS)
        return members, self._groups

    def _missing_from_view(self, node: int, rtt_s: float) -> bool:
        """Whether a member is missing from the view, though the view seems complete to twice its round trip `rtt_s`."""
        return node not in self._database.distance_us and 2 * rtt_s * 1e6 < self._database.frontier_us

    def _has_met_enough(self) -> bool:
        """Whether enough members are known, and no other could be clearly nearer than the near ones, as on a LAN."""
        return len(self.selection.members) >= ENOUGH_MEMBERS and not clearly_nearer(0.0, self.selection.near_within_s)

    def _stop(self) -> None:
        self.active = self.searching = False
        self.stopped = True
        self.selection = NeighbourSelection(self._rng)
        self._silent = SilentAddresses(self._agenda)
        self._round_at = math.inf
        for table in (self._leads, self._spares, self._tried):
            table.clear()

    def _round(self, linked: Mapping[int, int], now: float) -> list[Address]:
        if now >= min(self._quiet_at, self._search_ends_at):
            self.searching = False
        members = self.selection.members
        for node, member in list(members.items()):
            if member.asked_at is not None and now - member.asked_at > timers.KNOCK_TIMEOUT_S + 2 * member.rtt_s:
                member.asked_at = None
                if node not in linked:
                    # Keep knocking: a partition may have begun before the link was made.
                    self.lost(node, member.address, now)
        if not self.searching:
            self.selection.revise(linked)
        unlinked = [self._ask(members[node], now) for node in self.selection if node not in linked]
        leads_per_round = KNOCKS_PER_ROUND // 2 if self.for_direct_mode else KNOCKS_PER_ROUND
        knocks = sorted(self._leads, key=self._leads.__getitem__)[:leads_per_round]
        if len(members) < ENOUGH_MEMBERS:
            knocks += list(self._spares)[-KNOCKS_PER_ROUND:]
        elif self.searching:
            knocks += list(self._spares)[-1:]
        busy = bool(self.searching or unlinked or knocks)
        if not busy and self._round_s >= timers.SEARCH_QUIET_S and (missing := self._nearest_missing()):
            knocks.append(self._ask(missing, now))  # When the member answers, `answered` chooses it for an extra link.
        elif self.searching or not busy:
            knocks += self._ask_again(now)
        for address in knocks:
            self._mark_tried(address)
        self._round_s = timers.SEARCH_ROUND_S if busy else min(2 * self._round_s, timers.SLOW_RETRY_S)
        self._round_at = now + self._round_s
        self._agenda.tick_by(self._round_at, Timer.LINKS)
        return list(dict.fromkeys(unlinked + knocks))

    def _nearest_missing(self) -> Acquaintance | None:
        """Return the nearest member that should be in view but is not. Only a link to one joins two large sites."""
        members = self.selection.members
        nodes = self.selection.by_distance() if self.for_direct_mode and self.selection.may_bridge else []
        return next((m for n in nodes if not (m := members[n]).full and self._missing_from_view(n, m.rtt_s)), None)

    def _ask_again(self, now: float) -> list[Address]:
        """Pick one address to ask again, if there is any.

        It is either a near member, which may have met nearer ones, or a seed or other address that may be across a
        partition.
        """
        nearest = self.selection.by_distance()[: self.selection.near_links]
        if nearest and (self._round_s < timers.SLOW_RETRY_S or self._rng.random() < 0.3):
            return [self._ask(self.selection.members[self._rng.choice(nearest)], now)]
        pools = [self._seeds, list(self._spares), [member.address for member in self.selection.members.values()]]
        pool = self._rng.choice([pool for pool in pools if pool] or [[]])
        return [self._rng.choice(pool)] if pool else []

    def _ask(self, member: Acquaintance, now: float) -> Address:
        if member.asked_at is None:
            member.asked_at = now
        return member.address

    def _search_again_by(self, at: float) -> None:
        if self.active:
            self._round_s = timers.SEARCH_ROUND_S
            self._round_at = min(self._round_at, at)
            self._agenda.tick_by(at, Timer.LINKS)

    def _untried(self, texts: Iterable[str], teller: Address) -> list[Address]:
        contacts = (address for address in map(decode_contact, texts) if address and address not in self._tried)
        # Ignore loopback addresses from a member on another host: here they would mean this host.
        return [address for address in contacts if _is_loopback(teller) or not _is_loopback(address)]

    def _mark_tried(self, address: Address) -> None:
        self._leads.pop(address, None)
        self._spares.pop(address, None)
        self._tried[address] = None
        _trim(self._tried)


def _is_loopback(address: Address) -> bool:
    ip = ip_of(address.host)
    return ip is not None and ip.is_loopback


def _trim(table: dict[Address, float] | dict[Address, None]) -> None:
    while len(table) > MAX_ADDRESSES:
        del table[next(iter(table))]
