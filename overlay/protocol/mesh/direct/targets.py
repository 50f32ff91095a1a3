"""Whom the prober measures, at which addresses, and what that makes of a view."""

from collections.abc import Sequence, Set
from operator import itemgetter

from ....address import Address, ip_of, parse_address
from ...compat import dialect_of
from ...view import Other, View
from ...wire.announcement import Announcement
from ...wire.messages import decode_contact
from ..addresses.standpoint import Standpoint
from ..linkstate.router import Router
from .prober import Prober, Target

NEAREST = 128  # by path; all of these are measured,
SAMPLED = 128  # and this many of the rest stand for them all
MAX_TARGETS = 512  # measurements kept


class Targets:
    def __init__(self, prober: Prober, router: Router) -> None:
        self._prober = prober
        self._router = router
        self._urgent: Set[int] = frozenset()
        self._standpoint = Standpoint()

    def stand_at(self, standpoint: Standpoint) -> None:
        if standpoint != self._standpoint:
            self._standpoint = standpoint
            for target in self._prober.targets.values():
                target.announced = None

    def measure(self, view: View, now: float) -> View:
        """The view with direct round trips in place of paths. Nodes that are new to the sample get probed."""
        targets = self._prober.targets
        if not view.direct:
            targets.clear()
            return view
        weights = _sample(view.by_path, view.node_id)
        self._forget(view, weights or {})
        reachable, unmeasured, noise_ms = [], [], {}
        for other in view.by_path:
            node, _, announcement = other
            target = targets.get(node)
            if target is None:
                target = self._add(other, now) if weights is None or node in weights else None
            elif target.announced is not announcement:
                self._follow(node, target, announcement, now)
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
        """Measure these first, in the sample or not. True if that has made a distance known at once."""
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
        """Where it last answered, or else where it says that it is."""
        target, held = self._prober.targets.get(node), self._router.database.held.get(node)
        return (target and target.address) or (decode_contact(held.announcement.address or "") if held else None)

    def _add(self, other: Other, now: float) -> Target:
        node, path_ms, announcement = other
        target = Target(dialect_of(announcement.capabilities), path_ms / 1000)
        self._readdress(node, target, announcement)
        if (link := self._router.links.get(node)) and link.up:
            target.rtt, target.address = link.rtt, link.address
            target.reachable = True if target.to_try()[0] == link.address else None  # else a better one may answer
        self._prober.add(node, target, now)
        return target

    def _follow(self, node: int, target: Target, announcement: Announcement, now: float) -> None:
        before, target.announced = target.announced, announcement
        if before is None or before.whereabouts != announcement.whereabouts:
            self._readdress(node, target, announcement)
            if not target.reachable or target.worse:
                self._prober.recheck(node, now)

    def _readdress(self, node: int, target: Target, announcement: Announcement) -> None:
        standpoint, target.announced = self._standpoint, announcement
        texts = [self._router.with_interface(node, text) for text in (announcement.address, *announcement.addresses)]
        seen = (parse_address(text) for text in texts if text)
        addresses = [address for address in seen if standpoint.may_try(announcement, address)]
        addresses += standpoint.offers(announcement)
        if link := self._router.links.get(node):
            addresses.append(link.address)
        usable = (a for a in addresses if (ip := ip_of(a.host)) and not (ip.is_multicast or ip.is_unspecified))
        target.addresses = list(dict.fromkeys(usable))
        known = filter(None, (target.address, *target.addresses))
        target.worse = {address: rank for address in known if (rank := standpoint.rank(announcement, address))}

    def _forget(self, view: View, weights: dict[int, float]) -> None:
        """It runs before the view is read, so that every node that a view calls reachable has a target."""
        targets = self._prober.targets
        for node in targets.keys() - map(itemgetter(0), view.by_path) - view.contacts.keys():
            del targets[node]
        if (excess := len(targets) - MAX_TARGETS) > 0:
            spare = [n for n, t in targets.items() if not (n in weights or t.urgent or n in view.contacts)]
            # Finding a node out of reach takes many probes, so that is forgotten last.
            for node in sorted(spare, key=lambda node: targets[node].reachable is False)[:excess]:
                del targets[node]


def _sample(by_path: Sequence[Other], own: int) -> dict[int, float] | None:
    if len(by_path) <= NEAREST + SAMPLED:
        return None
    demands = {node: announcement.demand for node, _, announcement in by_path[NEAREST:]}
    heavy = sum(demands.values()) / SAMPLED  # no sampled node could stand for one with more demand than this
    rest = [node for node, demand in demands.items() if demand <= heavy]
    sampled = sorted(rest, key=own.__xor__)[:SAMPLED]  # ids are random, so this is a fair draw that stays put
    certain = [*(other.node_id for other in by_path[:NEAREST]), *demands.keys() - rest]
    return dict.fromkeys(certain, 1.0) | dict.fromkeys(sampled, len(rest) / len(sampled))


def _least_distances(by_path: Sequence[Other], reachable: Sequence[Other]) -> dict[int, float]:
    """Take no node to be nearer than every measured one that is as far by path. Both lists are in that order."""
    measured_ms = {node: ms for node, ms, _ in reachable}
    floor_ms, least_ms = reachable[-1].distance_ms if reachable else 0.0, {}
    for node, path_ms, _ in reversed(by_path):
        if (ms := measured_ms.get(node)) is None:
            least_ms[node] = floor_ms if floor_ms < path_ms else path_ms
        elif ms < floor_ms:
            floor_ms = ms
    return least_ms
