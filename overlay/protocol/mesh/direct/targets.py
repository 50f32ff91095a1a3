"""Chooses the nodes and addresses that the prober measures, and puts the results into a view."""

from collections.abc import Sequence, Set
from operator import itemgetter

from ....address import Address, ip_of, parse_address
from ... import timers
from ...compat import assumed_capabilities
from ...view import Other, View
from ...wire.announcement import Announcement
from ...wire.messages import decode_contact
from ...wire.payloads import Subject
from ..database import Database
from ..standpoint import Standpoint
from ..transport.sessions import Neighbours
from .prober import Prober, Target

NEAREST = 128  # In a large view, this many of the nodes nearest by path are all measured.
SAMPLED = 128  # How many of the nodes beyond the `NEAREST` are measured, as a sample of them all.
MAX_TARGETS = 512  # The most nodes whose measurements are kept.
ENOUGH_SAMPLES = 4  # With this many recent samples, a round trip that a census asks for needs no probe.
GUESS_S = 0.1  # The round trip to assume when timing the repeats of a probe for a census.


class Targets:
    def __init__(self, prober: Prober, links: Neighbours, database: Database) -> None:
        self._prober = prober
        self._links = links
        self._database = database
        self._urgent: Set[int] = frozenset()
        self._standpoint = Standpoint()
        self._weights: dict[int, float] | None = None  # see `View.weights`

    def follow(self, by_path: Sequence[Other], contacts: Set[int], standpoint: Standpoint, now: float) -> None:
        """Make the prober's targets match the nodes in view. Nodes that are new to the sample get probed."""
        targets = self._prober.targets
        if standpoint != self._standpoint:
            self._standpoint = standpoint
            for each in targets.values():
                each.announced = None
        weights = self._weights = _sample(by_path, self._database.node)
        self._forget(by_path, contacts)
        for other in by_path:
            node, _, announcement = other
            if (target := targets.get(node)) is None:
                if weights is None or node in weights:
                    self._add(other, now)
            elif target.announced is not announcement:
                self._update(target, announcement, now)

    def with_round_trips(self, view: View) -> View:
        """The view with direct round trips in place of paths."""
        targets, weights = self._prober.targets, self._weights
        reachable = []
        unmeasured = []
        noise_ms = {}
        for other in view.by_path:
            node, _, announcement = other
            target = targets.get(node)
            if target is None or target.reachable is None:
                unmeasured.append(other)
            elif target.reachable:
                reachable.append(tuple.__new__(Other, (node, (target.rtt.rtt_us or 0) / 1000, announcement)))
                noise_ms[node] = target.rtt.spread_us / 1000
        least_ms = _least_distances(view.by_path, reachable) if weights else {}
        reachable.sort(key=itemgetter(1))
        return view._replace(
            reachable=reachable, unmeasured=unmeasured, weights=weights, least_ms=least_ms, noise_ms=noise_ms
        )

    def prioritise(self, urgent: Set[int], view: View, now: float) -> bool:
        """Measure the `urgent` nodes first, even if they are outside the sample.

        Returns whether a new distance is known at once, from an existing link.
        """
        targets = self._prober.targets
        added = [self._add(o, now) for o in view.unmeasured if o.node_id in urgent and o.node_id not in targets]
        for node in targets.keys() & {*urgent, *self._urgent}:
            if targets[node].urgent != (node in urgent):
                targets[node].urgent = node in urgent
                if node in urgent:
                    self._prober.recheck(node, now)
        self._urgent = urgent
        return any(target.reachable for target in added)

    def daemon_address(self, node: int) -> Address | None:
        """Where the node's daemon last answered, or else the address that it announces."""
        target, held = self._prober.targets.get(node), self._database.held.get(node)
        return (target and target.address) or (decode_contact(held.announcement.address or "") if held else None)

    def for_subject(self, subject: Subject, now: float) -> Target:
        """Build the `Target` for a node that a census wants measured. Its result is filled in if no probe is needed."""
        node = subject.node
        target = Target(
            node=node, capabilities=assumed_capabilities(subject.answers_probes), path_s=GUESS_S, requested=True
        )
        if recent_us := self._recent_us(node, now):
            target.rtt.paid_us = recent_us
            target.reachable = True
        elif node == self._database.node:
            target.reachable = False
        # If the election measures this node too, use its addresses, which may include one behind the same NAT.
        elif known := self._prober.targets.get(node):
            target.capabilities = known.capabilities
            target.addresses = list(known.to_try())
        elif decode_contact(subject.address) and (text := self._links.with_interface(node, subject.address)):
            target.addresses = [parse_address(text)]
        return target

    def _recent_us(self, node: int, now: float) -> int:
        """Return the round trip in µs from recent samples, or 0 if there are too few.

        This does not use the election's filtered value, which may be 10% off.
        """
        route = self._links.get(node) or self._prober.targets.get(node)
        recent = sorted(route.rtt.samples_within(timers.RECENT_S, now)) if route else []
        return recent[len(recent) // 4] if len(recent) >= ENOUGH_SAMPLES else 0

    def _add(self, other: Other, now: float) -> Target:
        node, path_ms, announcement = other
        target = Target(node=node, capabilities=announcement.capabilities, path_s=path_ms / 1000)
        self._readdress(target, announcement)
        if (link := self._links.get(node)) and link.up:
            target.rtt, target.address = link.rtt, link.address
            # If a better address than the link's exists, leave `reachable` unknown so that the prober tries it.
            target.reachable = True if target.to_try()[0] == link.address else None
        self._prober.add(target, now)
        return target

    def _update(self, target: Target, announcement: Announcement, now: float) -> None:
        before = target.announced
        target.announced = announcement
        if before is None or before.whereabouts != announcement.whereabouts:
            self._readdress(target, announcement)
            if not target.reachable or target.worse:
                self._prober.recheck(target.node, now)

    def _readdress(self, target: Target, announcement: Announcement) -> None:
        node, standpoint = target.node, self._standpoint
        target.announced = announcement
        texts = [self._links.with_interface(node, text) for text in (announcement.address, *announcement.addresses)]
        seen = (parse_address(text) for text in texts if text)
        addresses = [address for address in seen if standpoint.may_try(announcement, address)]
        addresses += standpoint.offers(announcement)
        if link := self._links.get(node):
            addresses.append(link.address)
        usable = (a for a in addresses if (ip := ip_of(a.host)) and not (ip.is_multicast or ip.is_unspecified))
        target.addresses = list(dict.fromkeys(usable))
        known = filter(None, (target.address, *target.addresses))
        target.worse = {address: rank for address in known if (rank := standpoint.rank(announcement, address))}

    def _forget(self, by_path: Sequence[Other], contacts: Set[int]) -> None:
        weights = self._weights or {}
        targets = self._prober.targets
        for node in targets.keys() - map(itemgetter(0), by_path) - contacts:
            del targets[node]
        if (excess := len(targets) - MAX_TARGETS) > 0:
            spare = [n for n, t in targets.items() if not (n in weights or t.urgent or n in contacts)]
            # Forget unreachable nodes last, since it takes many probes to find that a node is unreachable.
            for node in sorted(spare, key=lambda node: targets[node].reachable is False)[:excess]:
                del targets[node]


def _sample(by_path: Sequence[Other], own: int) -> dict[int, float] | None:
    if len(by_path) <= NEAREST + SAMPLED:
        return None
    demands = {node: announcement.demand for node, _, announcement in by_path[NEAREST:]}
    # A node with more demand than this is too large to sample, and is always measured.
    heavy = sum(demands.values()) / SAMPLED
    rest = [node for node, demand in demands.items() if demand <= heavy]
    # Take the ids nearest to our own by XOR. Ids are random, so the sample is fair, and stable between reviews.
    sampled = sorted(rest, key=own.__xor__)[:SAMPLED]
    certain = [*(other.node_id for other in by_path[:NEAREST]), *demands.keys() - rest]
    return dict.fromkeys(certain, 1.0) | dict.fromkeys(sampled, len(rest) / len(sampled))


def _least_distances(by_path: Sequence[Other], reachable: Sequence[Other]) -> dict[int, float]:
    """A low estimate of each unmeasured node's distance. Both lists must be in order of path distance.

    The estimate is the shortest round trip measured to any node that is at least as far by path. It is capped at the
    node's own path distance.
    """
    measured_ms = {node: ms for node, ms, _ in reachable}
    floor_ms = reachable[-1].distance_ms if reachable else 0.0
    least_ms = {}
    for node, path_ms, _ in reversed(by_path):
        if (ms := measured_ms.get(node)) is None:
            least_ms[node] = floor_ms if floor_ms < path_ms else path_ms
        elif ms < floor_ms:
            floor_ms = ms
    return least_ms
