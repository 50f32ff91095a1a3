"""Play a schedule against real nodes, and list what is wrong once the faults have stopped."""

import math
from operator import attrgetter
from random import Random

import msgspec
import networkx as nx

from overlay.address import Address
from overlay.audit import audit, distance_errors
from overlay.election.zones import differ
from overlay.protocol import timers
from overlay.protocol.election.states import Candidate
from overlay.protocol.settings import Settings
from overlay.protocol.wire import announcement as wire
from overlay.sim.host import Load
from support import released
from support.nat import NatNetwork, lay_out, misled
from support.nets import KEY, OTHER_KEY, overlay_of, random_costs
from support.requests import Requests

from .connections import Connections
from .properties import Properties
from .schedule import FAULTS_FOR_S, random_zone
from .troubles import LASTING_TROUBLES, OwnService, Troubles, UsedService
from .watch import SpinError, Watch

RECOVERY_S = 180.0  # it covers the hold-down after a fourth failure
LONG_RECOVERY_S = timers.MEMORY_S + RECOVERY_S  # minutes of trouble can take the back-off to its limit
AFTER_HOLD_S = 60.0
LOAD_S = 25.0
REMEASURED_S = 35.0
FILTER_S = 10.0  # until no sample from the faults is left in a link's window
LINKS_OF = {"0.1": "_neighbours", "0.2": "_links", "0.3": "_mesh.links", None: "_mesh.links"}


class Run(Troubles):
    """Each kind of fault is a method. One that does not last returns what ends it."""

    def __init__(self, schedule):
        self.schedule = schedule
        self.graph = schedule.graph.copy()
        self.net = NatNetwork(self.graph, routed=schedule.routed, seed=schedule.seed)
        lay_out(self.net, schedule.places)
        self.costs = dict(schedule.costs)
        self.zones = dict(schedule.zones)
        self.watch = Watch(self.net)
        self.versions = schedule.versions if released.available() else {}
        self.firewalled = set()
        self.quiet_after_s = None  # from the end of the faults until the last change of any role or head
        self.held_until = -math.inf  # the end of the longest hold that the faults have caused
        self.properties = Properties(self)
        self.connections = Connections(self)
        self.recovery_s = LONG_RECOVERY_S if schedule.troubled_for_s else RECOVERY_S
        for name, host in self.net.hosts.items():
            if schedule.hook == "none":
                host.service = OwnService(name, self.properties)
            else:
                host.service = UsedService(name, self.properties, kills=schedule.hook == "kills")
            host.service_start_s = schedule.service_start_s.get(name, 0.0)
            host.hook_waits = schedule.hook == "waits"
            if name in self.versions:
                host.make_node = released.node_of(self.versions[name])
            self.start(name)

    def problems(self):
        try:
            return self._play()
        except SpinError as spin:
            return [str(spin)]

    def _play(self):
        net, requests = self.net, None
        if self.schedule.planned:
            if not net.settle(RECOVERY_S):
                return ["never settled at the start"]
            requests = Requests(net, every_s=0.1)
        elif self.schedule.troubled_for_s and not self.schedule.from_the_start and not net.settle(LONG_RECOVERY_S):
            return ["never settled at the start"]
        ends_at = net.now + (self.schedule.troubled_for_s or FAULTS_FOR_S)
        if not (self.schedule.planned or self.schedule.troubled_for_s):
            self.properties.excuse_until(ends_at + FILTER_S + LOAD_S)
        for fault in self.schedule.faults:
            net.at(net.now + fault.at_s, self.inflict, fault)
        net.at(ends_at + FILTER_S + LOAD_S, self.note_holds)
        net.run_until(ends_at + FILTER_S)
        found = self.at_rest()
        # A direct round trip is measured again only in its turn, and after a stall a node ignores a rise for a while.
        if found:
            net.run_for(REMEASURED_S)
            found = self.at_rest()
        self.quiet_after_s = max(0.0, net.changes[-1][0] - ends_at) if net.changes else 0.0
        if self.quiet_after_s > self.recovery_s and net.changes[-1][0] > self.held_until + AFTER_HOLD_S:
            found.append(f"the last change came {self.quiet_after_s:.0f} s after the faults")
        if requests and requests.failed:
            found.append(f"{len(requests.failed)} requests failed, the first as {requests.failed[0]}")
        return self.watch.problems + self.properties.problems + self.connections.problems + found

    def note_holds(self):
        """After two changes of a working head, the back-off puts the next off for minutes. That one may come late."""
        nodes = (node for name, node in self.net.nodes.items() if name not in self.versions)
        self.held_until = max((node._election.backoff.until for node in nodes), default=-math.inf)

    def at_rest(self):
        net = self.net
        mended_by = net.now + self.recovery_s  # a failing head is settled between two runs of its hook
        while net.now < mended_by and any(own.service_failure for own in net.statuses()):
            net.run_for(1)
        if not (net.settle(self.recovery_s) or net.settle(self.held_until + AFTER_HOLD_S - net.now)):
            return [f"never settled: {[(s.name, s.reason) for s in net.statuses() if not s.settled]}"]
        found = audit(net.statuses()) + self.wrong_links() + self.wrong_tables() + self.unserved()
        return found + self.wrong_services() + self.wrong_addresses()

    def inflict(self, fault):
        needs_node = fault.kind not in ("weather", "one_way", "cut", "partition", "latency", "move", "firewall")
        needs_node = needs_node and not (self.schedule.troubled_for_s and fault.kind in LASTING_TROUBLES)
        if needs_node and (fault.node not in self.net.nodes or self.net.nodes[fault.node].settings.stopping):
            return
        if self.versions.get(fault.node) == "0.1" and fault.kind in ("drain", "shut_down", "broken_hook", "resize"):
            return
        if fault.node in self.versions and fault.kind.endswith("_service"):  # those cannot notice
            return
        self.properties.note_fault()
        if end := getattr(self, fault.kind)(fault, Random(fault.seed)):
            self.net.at(self.net.now + fault.lasts_s, self.properties.note_fault)
            self.net.at(self.net.now + fault.lasts_s, end)

    def start(self, name):
        keys = (KEY, OTHER_KEY) if self.schedule.keyed else ()
        gated = {"awaits_ready": True} if name in self.schedule.service_start_s else {}
        if self.schedule.hook == "none":
            gated["runs_service"] = True
        if self.schedule.forwards:
            gated["counts_connections"] = True
        own = self.costs[name] | self.zones.get(name, {})
        self.properties.note_new_daemon(name)
        self.connections.note_new_daemon(name)
        self.net.start(
            Settings(name, profile=self.schedule.profile, keys=keys, **gated, **self.schedule.service, **own)
        )

    def change(self, name, **settings):
        if name in self.net.nodes:
            if settings.get("drained") or settings.get("opening_cost") == math.inf:
                self.connections.note_order(name)
            self.net.reconfigure(name, **settings)

    def drain(self, fault, rng):
        self.change(fault.node, drained=True)
        return (lambda: self.change(fault.node, drained=False)) if rng.random() < 0.6 else None

    def shut_down(self, fault, rng):
        def start_again():
            if fault.node not in self.net.nodes:
                self.start(fault.node)
            elif self.net.nodes[fault.node].settings.stopping:
                self.net.at(self.net.now + 0.5, start_again)

        self.connections.note_order(fault.node)
        self.net.shut_down(fault.node)
        return start_again if rng.random() < 0.7 else None

    def reprice(self, fault, rng):
        self.costs[fault.node] = self.costs[fault.node] | random_costs(rng, self.schedule.scale_ms)
        self.change(fault.node, **self.costs[fault.node])

    def rezone(self, fault, rng):
        self.zones[fault.node] = self.zones[fault.node] | {"zone": random_zone(rng)}
        self.change(fault.node, **self.zones[fault.node])

    def drain_zone(self, fault, rng):
        """Planned changes spare n0, so that some node can always take over."""
        names = [n for n in self.zone_of(fault.node) if self.versions.get(n) != "0.1"]
        names = [n for n in names if not (self.schedule.planned and n == "n0")]
        for name in names:
            self.change(name, drained=True)
        return (lambda: [self.change(name, drained=False) for name in names]) if rng.random() < 0.6 else None

    def lose_zone(self, fault, rng):
        return self.sever(list(nx.edge_boundary(self.graph, self.zone_of(fault.node))))

    def zone_of(self, name):
        return [other for other, own in self.zones.items() if own["zone"] == self.zones[name]["zone"]]

    def resize(self, fault, rng):
        self.change(fault.node, max_clients=rng.choice([None, 0, 1, 3]))

    def sicken(self, fault, rng):
        self.change(fault.node, healthy=False)
        return lambda: self.change(fault.node, healthy=True)

    def broken_hook(self, fault, rng):
        """Its service does not start, until an operator mends it."""
        host = self.net.hosts[fault.node]
        host.service_start_s = FAULTS_FOR_S - fault.at_s + 5
        return lambda: setattr(host, "service_start_s", self.schedule.service_start_s[fault.node])

    def kill_service(self, fault, rng):
        self.net.kill_service(self.server_of(fault.node))

    def freeze_service(self, fault, rng):
        self.net.kill_service(self.server_of(fault.node), freeze=True)

    def break_service(self, fault, rng):
        """On one host, or on all, as when the origin is down."""
        names = self.net.hosts.keys() - self.versions if rng.random() < 0.4 else [self.server_of(fault.node)]
        return self.set_services(names, "broken")

    def hide_service(self, fault, rng):
        return self.set_services([self.server_of(fault.node)], "hidden")

    def set_services(self, names, fault):
        for name in names:
            setattr(self.net.hosts[name].service, fault, True)
        return lambda: [setattr(self.net.hosts[name].service, fault, False) for name in names]

    def server_of(self, name):
        """Few nodes run a service, so strike the head or the backup of the one that was drawn."""
        own = self.net.nodes[name].status(self.net.now)
        server = own.backup if own.backup and int(1000 * self.net.now) % 3 == 0 else own.head
        return server.name if server and server.name not in self.versions else name

    def load(self, fault, rng):
        """It outlasts the other faults, or it would never count."""
        self.net.load = Load(rng.choice([1, 5, 20]) * self.schedule.scale_ms)
        self.net.at(self.net.now + LOAD_S, setattr, self.net, "load", None)
        self.net._disturb(LOAD_S + FILTER_S)

    def firewall(self, fault, rng):
        """It stays for good."""
        if self.schedule.routed:
            self.firewalled |= {(fault.node, fault.other), (fault.other, fault.node)}
            self.net.cut(fault.node, fault.other, one_way=rng.random() < 0.3)

    def heal(self, *link):
        if link not in self.firewalled:
            self.net.heal(*link)

    def weather(self, fault, rng):
        def set_to(*values):
            self.net.loss, self.net.duplication, self.net.reordering, self.net.jitter = values

        set_to(*(rng.choice([0.3, rng.uniform(0, 0.3)]) for _ in range(4)))
        return lambda: set_to(0, 0, 0, 0)

    def one_way(self, fault, rng):
        self.net.cut(fault.node, fault.other, one_way=True)
        return lambda: self.heal(fault.node, fault.other)

    def cut(self, fault, rng):
        return self.sever([(fault.node, fault.other)])

    def partition(self, fault, rng):
        return self.sever(list(nx.edge_boundary(self.graph, [name for name in self.graph if rng.random() < 0.5])))

    def sever(self, links):
        for link in links:
            self.net.cut(*link)
        return lambda: [self.heal(*link) for link in links]

    def latency(self, fault, rng):
        link = self.graph.edges[fault.node, fault.other]
        link["rtt_ms"] = min(round(link["rtt_ms"] * rng.choice([0.3, 2, 5]), 3) + 0.001, 2000)
        self.net.set_rtt(fault.node, fault.other, link["rtt_ms"])

    def crash(self, fault, rng):
        self.net.crash(fault.node)

    def stop(self, fault, rng):
        self.net.stop(fault.node)
        return (lambda: self.start(fault.node)) if rng.random() < 0.7 else None

    def restart(self, fault, rng):
        self.net.crash(fault.node)
        return lambda: self.start(fault.node)

    def restart_in_place(self, fault, rng):
        """One node, or all at once. Unless the change is a planned one, a node may outstay its grace."""
        names = list(self.net.nodes) if rng.random() < 0.3 else [fault.node]
        for name in names:
            if name not in self.versions:
                self.net.restart(name, rng.choice([0.3, 1.0, 4.0] + ([] if self.schedule.planned else [12.0])))

    def move(self, fault, rng):
        self.net.move(fault.node)

    def stall(self, fault, rng):
        self.net.stall(fault.node, fault.lasts_s)

    def reload(self, fault, rng):
        costs = self.costs[fault.node] = random_costs(rng, self.schedule.scale_ms)
        keys = self.net.nodes[fault.node].settings.keys[::-1]
        self.net.reconfigure(fault.node, keys=keys, healthy=rng.random() < 0.8, **costs)

    def lie(self, fault, rng):
        announcer = self.net.nodes[fault.node]._mesh.router.announcer
        lies = {
            "state": rng.choice(list(wire.State)),
            "radius_ms": self.schedule.scale_ms * 10 ** rng.uniform(-2, 2),
            "exact_radius_ms": rng.choice([None, 0.0, 1e5]),
            "demand": rng.choice([0.0, 1e6]),
            "range_us": rng.choice([0, 10**9]),
        }
        stranger = rng.getrandbits(63)

        def publish(honest, now):
            wrong = {node: Random(fault.seed ^ node).choice([1, us, 10**6]) for node, us in honest.links.items()}
            return type(announcer).publish(
                announcer, msgspec.structs.replace(honest, links=wrong | {stranger: 1}, **lies), now
            )

        def end():
            announcer.__dict__.pop("publish", None)
            self.change(fault.node)

        announcer.publish = publish
        self.change(fault.node)
        return end

    def scramble(self, fault, rng):
        """It believes a wrong role, radius and range, and must find that out itself."""
        node = self.net.nodes[fault.node]
        role, placement = node._election.role, node._election.placement
        role.state = rng.choice([Candidate.INELIGIBLE, Candidate.CLIENT, Candidate.CLAIMING, Candidate.HEAD])
        placement.radius_ms = placement.exact_radius_ms = self.schedule.scale_ms * 10 ** rng.uniform(-2, 2)
        node._mesh.router.range_us = rng.choice([0, 10**7])
        self.change(fault.node)

    def unserved(self):
        """Nodes with no head, though the truth is that they reach one with a free seat which they have in view."""
        statuses = {status.name: status for status in self.net.statuses()}
        return [
            f"{name} has no head, though it reaches {entry.name}"
            for name, status in statuses.items()
            for entry in status.view
            if status.head is None and entry.role == "head" and (name, entry.name) not in self.firewalled
            if (head := statuses.get(entry.name)) and (head.max_clients is None or len(head.clients) < head.max_clients)
            if self.can_connect(name, entry.name)
            if not (differ(status.zone, head.zone) and "never" in (status.cross_zone, head.cross_zone))
        ]

    def can_connect(self, name, other):
        host = self.net.hosts[other]
        outer = [Address(host.nat.host, host.address.port)] if host.nat else []
        return any(self.net.connects(name, address) == other for address in (*host.local, *outer))

    def wrong_addresses(self):
        return [f"{name} cannot connect to its head" for name in misled(self.net)] if self.schedule.places else []

    def wrong_services(self):
        """Every head and backup that is named serves, and no other service runs."""
        if not self.schedule.service:
            return []
        net, problems = self.net, []
        for own in (own for own in net.statuses() if own.name not in self.versions):
            for server in filter(None, (own.head, own.backup)):
                if not net.hosts[server.name].service.serves(net.now, remote=False):
                    problems.append(f"{own.name} names {server.name}, whose service is down")
            standby = own.standby == own.name and self.schedule.service["warm_standby"]
            if own.service_failure or (own.head and own.serve != (own.role == "head" or standby)):
                problems.append(f"{own.name} has serve={own.serve} and the failure {own.service_failure}")
        return problems

    def wrong_links(self):
        overlay = overlay_of(self.net)
        if self.schedule.routed:
            return [] if self.joined_up(overlay) else ["the overlay is in pieces"]
        if not nx.utils.edges_equal(overlay.edges, self.graph.subgraph(self.net.nodes).edges):
            return ["links are missing"]
        statuses, counted = self.net.statuses(), self.graph.copy()
        held_ms = {(s.name, link.name): link.held_ms for s in statuses for link in s.neighbours}
        for a, b in overlay.edges:  # a link counts at the lower of its ends' values
            counted.edges[a, b]["rtt_ms"] -= max(held_ms[a, b], held_ms[b, a])
        # A link's value may rest 0.25 ms or 5% from the truth.
        return distance_errors(statuses, counted, 0.25 * len(overlay), 0.06)

    def joined_up(self, overlay):
        """Nodes can find each other only through an address that one of them still has."""
        leads = nx.Graph(overlay)
        for name, node in self.net.nodes.items():
            links = attrgetter(LINKS_OF[self.versions.get(name)])(node)
            known = [*node.settings.seeds, *links.discovery._silent.addresses()]
            pairs = ((name, self.net.connects(name, address)) for address in known)
            leads.add_edges_from(pair for pair in pairs if pair[1] in self.net.nodes and pair not in self.firewalled)
        return nx.number_connected_components(leads) == nx.number_connected_components(overlay)

    def wrong_tables(self):
        if self.versions:
            return []
        members = {node._mesh.node_id: node._mesh for node in self.net.nodes.values()}
        problems = []
        for node, member in members.items():
            feeds, held = member.router.flooding.feeds, member.database.held
            checks = {
                "holds a dead node": held.keys() <= members.keys(),
                "holds what nobody offers": held.keys() == {node}.union(*(feed.heard for feed in feeds.values())),
                "has links unlike its announcements": member.database._links.keys() == held.keys(),
                "has feeds unlike its sessions": feeds.keys() == member.links.by_node.keys(),
                "has stray sessions": all(session.node in members for session in member.sessions.by_id.values()),
                "disagrees with a neighbour on what it sent": all(
                    feed.sent.keys() == members[other].router.flooding.feeds[node].heard.keys()
                    for other, feed in feeds.items()
                    if other in members and node in members[other].router.flooding.feeds
                ),
                "holds an old version": all(
                    entry.offer.sequence == members[origin].database.held[origin].offer.sequence
                    for origin, entry in held.items()
                    if origin in members
                ),
            }
            problems += [f"{member._settings.name} {what}" for what, fine in checks.items() if not fine]
        return problems


def problems_of(schedule):
    return Run(schedule).problems()
