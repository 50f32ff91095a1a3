"""Real nodes in virtual time, over links that delay, lose, duplicate and reorder their datagrams.

Time jumps to the next event, and all randomness comes from one seed.
"""

from __future__ import annotations

import gc
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any

import networkx as nx

from ..address import Address
from ..protocol.events import Changed, CheckService, Event, SendFromFreshPort
from ..protocol.node import Node
from ..protocol.settings import Settings
from ..protocol.status import Status
from ..protocol.timers import CHECK_LIMIT_S, RISE_S
from .host import REFUSED, ClientCounts, Host, Load

GROUP = Address("239.255.74.68", 7469)  # multicast: reaches each neighbour that lists it in `Settings.groups`

FAULT_NOTICED_S = 3.0  # how long `settle` waits for the nodes to notice a fault
SHIFT_NOTICED_S = RISE_S + 4.0  # how long `settle` waits for the nodes to follow a changed round trip
NAME_LOOKUP_S = 5.0  # how long after a host changes its address its neighbours learn the new one
KERNEL_WAIT_S = 1.0  # tell a node how long a datagram waited in its socket only if the wait was at most this
REORDER_S = 0.03
HOOK_TIMEOUT_S = 30.0  # the daemon's default time limit for a hook
RESTART_S = 1.0  # how long a restart in place takes, from the pause until the new program runs
PAUSE_POLL_S = 0.02
SETTLE_STEP_S = 0.25
FRESH_PORT = 61000  # the source port of a new socket; nothing is ever sent to this port


class Network:
    host_type = Host  # a subclass that models other kinds of address can put its own Host class here

    def __init__(
        self,
        graph: nx.Graph[str],
        *,
        routed: bool = False,
        seed: int = 0,
        loss: float = 0.0,
        jitter: float = 0.0,
        duplication: float = 0.0,
        reordering: float = 0.0,
    ) -> None:
        """`jitter` is the standard deviation of a datagram's delay, as a share of that delay.

        `loss`, `duplication` and `reordering` are probabilities for each datagram.
        """
        self.loss = loss
        self.jitter = jitter
        self.duplication = duplication
        self.reordering = reordering
        self.now = 0.0
        self.nodes: dict[str, Node] = {}
        self.changes: list[tuple[float, str, Changed]] = []
        self.role_changes = self.sent_bytes = self.sent_datagrams = self.checks = 0
        self.tap: Callable[[str, Address, bytes], None] | None = None  # sees every datagram sent
        self.on_event: Callable[[str, Event], None] | None = None
        self.on_role_change: Callable[[Node, Changed], None] | None = None
        # Optional: given two hosts, returns the extra ms on their round trip at this moment.
        self.noise: Callable[[str, str], float] | None = None
        # Optional: given a sender and a receiver, returns the probability of a loss at this moment.
        self.lossy: Callable[[str, str], float] | None = None
        self.load: Load | None = None
        self._client_counts = ClientCounts()
        self._graph = graph
        self._routed = routed
        self._rng = Random(seed)
        self._serial = itertools.count()
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._addresses = (Address(f"198.{18 + (n >> 16)}.{n >> 8 & 255}.{n & 255}", 7468) for n in itertools.count(1))
        self.hosts: dict[str, Host] = {}
        for name in graph:
            delays_s = {other: link["rtt_ms"] / 2000 for other, link in graph[name].items()}
            self.hosts[name] = self.host_type(name, next(self._addresses), delays_s)
        self._at_address = {host.address: host for host in self.hosts.values()}
        self._roles: dict[str, str] = {}
        self._noticed_at = 0.0

    def start(self, settings: Settings) -> None:
        """Start or restart a node.

        If `settings` has no peers, seeds or groups, the host's neighbours become the node's peers. On a routed network,
        the node gets one seed instead.
        """
        host = self.hosts[settings.name]
        settings = replace(settings, local=host.local)
        unaided = not (settings.peers or settings.seeds or settings.groups)
        host.wired = unaided and not self._routed
        if host.wired:
            settings = replace(settings, peers=self._peers_of(host))
        elif unaided:
            settings = replace(settings, seeds=self._seed_of(host))
        self.boot(host.name, host.make_node(settings, self.now, Random(self._rng.getrandbits(64))))

    def boot(self, name: str, node: Node) -> None:
        """Run a `Node` that the caller has built, on the host `name`."""
        host = self.hosts[name]
        host.node = self.nodes[name] = node
        host.starts += 1
        host.wake_at = math.inf
        host.stalled_until = -math.inf
        host.term = 0
        host.paused = False
        host.told = None
        self._roles[name] = "client"
        self._client_counts.note(name, None)
        host.service.die()
        self._disturb(FAULT_NOTICED_S if host.starts > 1 else 0.0)
        self._flush(host, node)

    def crash(self, name: str) -> None:
        self.hosts[name].node = None
        self.hosts[name].service.die()
        del self.nodes[name]
        self._client_counts.note(name, None)
        self._disturb(FAULT_NOTICED_S)

    def stop(self, name: str) -> None:
        node = self.nodes[name]
        node.leave(self.now)
        self.crash(name)
        self._flush(self.hosts[name], node)

    def shut_down(self, name: str) -> None:
        """Hand over and then stop, as the daemon does on SIGTERM."""
        self.reconfigure(name, stopping=True)
        self._disturb(FAULT_NOTICED_S)

    def restart(self, name: str, takes_s: float = RESTART_S) -> None:
        """Restart the node in place, as `overlayd restart` does. The host's service keeps running."""
        host, node = self.hosts[name], self.nodes[name]
        if not (node.settings.restarting or node.settings.stopping):
            self.reconfigure(name, restarting=True)
            self._pause_when_told(host, node, takes_s)

    def kill_service(self, name: str, *, freeze: bool = False) -> None:
        """Kill or freeze the host's service. The daemon keeps running, and notices only through its service check."""
        service = self.hosts[name].service
        if freeze:
            service.frozen = service.up_at < math.inf
        else:
            service.die()
        self._disturb(FAULT_NOTICED_S + 1)

    def take_census(self, name: str) -> None:
        self.nodes[name].take_census(self.now)
        self._flush(self.hosts[name], self.nodes[name])

    def stall(self, name: str, seconds: float) -> None:
        """Freeze the node's process for `seconds`. Datagrams sent to it meanwhile are delivered afterwards."""
        self.hosts[name].stalled_until = max(self.hosts[name].stalled_until, self.now + seconds)
        self._disturb(seconds + FAULT_NOTICED_S)

    def move(self, name: str) -> None:
        """Give the host another address."""
        self._renumber(self.hosts[name])
        self.at(self.now + NAME_LOOKUP_S, self._look_up_peers)
        self._disturb(NAME_LOOKUP_S + FAULT_NOTICED_S)

    def connects(self, name: str, to: Address) -> str | None:
        """Return the name of the host that a new connection from the host `name` to the address `to` would reach."""
        route = self._route(self.hosts[name], to, FRESH_PORT)
        return route[0].name if route else None

    def reconfigure(self, name: str, **changes: Any) -> None:
        host, node = self.hosts[name], self.nodes[name]
        if host.paused:
            self.at(host.stalled_until, lambda: self.reconfigure(name, **changes) if host.node else None)
            return
        node.reconfigure(replace(node.settings, **changes), self.now)
        self._flush(host, node)

    def set_rtt(self, a: str, b: str, rtt_ms: float) -> None:
        self.hosts[a].links[b] = self.hosts[b].links[a] = rtt_ms / 2000
        self._disturb(SHIFT_NOTICED_S + rtt_ms / 500)

    def cut(self, a: str, b: str, *, one_way: bool = False) -> None:
        self.hosts[a].cut.add(b)
        if not one_way:
            self.hosts[b].cut.add(a)
        self._disturb(FAULT_NOTICED_S + 1)

    def heal(self, a: str, b: str) -> None:
        self.hosts[a].cut.discard(b)
        self.hosts[b].cut.discard(a)
        self._disturb(FAULT_NOTICED_S)

    def deliver(self, name: str, data: bytes, source: Address) -> None:
        """Deliver a datagram to the node `name`, with no network delay or loss."""
        self._arrive(self.hosts[name], data, source)

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._queue, (time, next(self._serial), action, arguments))

    def run_until(self, time: float) -> None:
        queue = self._queue
        collecting = gc.isenabled()
        if collecting:
            gc.disable()  # garbage collection would take a third of a large simulation's time
        try:
            while queue and queue[0][0] <= time:
                self.now, _, action, arguments = heapq.heappop(queue)
                action(*arguments)
        finally:
            if collecting:
                gc.enable()
        self.now = max(self.now, time)

    def run_for(self, seconds: float) -> None:
        self.run_until(self.now + seconds)

    def settle(self, timeout_s: float = 120.0) -> bool:
        """Run until every fault so far has had time to be noticed, and all nodes are settled and silent."""
        ends_at = self.now + timeout_s
        while self.now < ends_at:
            self.run_for(SETTLE_STEP_S)
            if self.now >= self._noticed_at and all(n.idle and n.settled(self.now) for n in self.nodes.values()):
                return True
        return False

    def statuses(self) -> list[Status]:
        return [node.status(self.now) for node in self.nodes.values()]

    def _disturb(self, seconds: float) -> None:
        """Keep `settle` from returning for this long."""
        self._noticed_at = max(self._noticed_at, self.now + seconds)

    def _pause_when_told(self, host: Host, node: Node, takes_s: float) -> None:
        if host.node is not node:
            return
        self._disturb(FAULT_NOTICED_S)
        if self.now < host.stalled_until or not node.may_pause(self.now):
            self.at(self.now + PAUSE_POLL_S, self._pause_when_told, host, node, takes_s)
            return
        host.paused = True
        self.stall(host.name, takes_s)
        self.at(host.stalled_until, self._call, host, node, self._resume, host, node.settings, node.pause())

    def _resume(self, host: Host, settings: Settings, memory: bytes, now: float) -> None:
        node = Node(replace(settings, restarting=False), now, Random(self._rng.getrandbits(64)), memory=memory)
        host.node = self.nodes[host.name] = node
        host.wake_at = math.inf
        host.paused = False
        self._flush(host, node)
        if host.term:  # tell the new node that the hook has ended, even if the service has died since
            self._report_hook(host, node)

    def _readdress(self, host: Host, address: Address) -> None:
        del self._at_address[host.address]
        host.address = address
        self._at_address[address] = host
        if host.node:
            self.reconfigure(host.name, local=host.local)

    def _renumber(self, host: Host) -> None:
        self._readdress(host, next(self._addresses))

    def _route(self, sender: Host, to: Address, port: int | None = None) -> tuple[Host, Address] | None:
        """Return a datagram's receiver and its source address. `port` overrides the sender's usual source port."""
        if receiver := self._at_address.get(to):
            return receiver, Address(sender.address.host, port) if port else sender.address
        return None

    def _peers_of(self, host: Host) -> tuple[Address, ...]:
        return tuple(self.hosts[other].address for other in host.links)

    def _look_up_peers(self) -> None:
        for name in self.nodes:
            if self.hosts[name].wired:
                self.reconfigure(name, peers=self._peers_of(self.hosts[name]))

    def _seed_of(self, host: Host) -> tuple[Address, ...]:
        """Return the address through which `host` joins the cluster: that of the reachable host with the most links.

        Return () for the host with the most links in each connected part of the network, since it starts the cluster.
        """
        available = (name for name in host.links if name in self.nodes or not self.hosts[name].starts)
        addresses = {name: address for name in available if (address := self._seed_address(host, self.hosts[name]))}
        rank = self._seed_rank
        best = min(addresses, key=rank, default=None)
        if best is None:
            return ()
        might_found = not host.starts and rank(host.name) < rank(best)
        if might_found and host.name == min(nx.node_connected_component(self._graph, host.name), key=rank):
            return ()
        return (addresses[best],)

    def _seed_rank(self, name: str) -> tuple[Any, ...]:
        """Return a sort key that puts the best seed first: most links, then lowest address."""
        return -len(self.hosts[name].links), self.hosts[name].address

    def _seed_address(self, host: Host, seed: Host) -> Address | None:
        """The address at which `host` reaches `seed`, if there is one."""
        return seed.address

    def _arrive(self, host: Host, data: bytes, source: Address, arrived_at: float = math.inf) -> None:
        node = host.node
        if node is None:
            return
        if self.now < host.stalled_until:
            self.at(host.stalled_until, self._arrive, host, data, source, min(arrived_at, self.now))
            return
        if 0 < self.now - arrived_at <= KERNEL_WAIT_S:
            node.receive(data, source, self.now, self.now - arrived_at)
        else:
            node.receive(data, source, self.now)
        self._flush(host, node)

    def _wake(self, host: Host, due_at: float) -> None:
        node = host.node
        if node is None or due_at != host.wake_at:
            return  # this timer was replaced by an earlier one
        if self.now < host.stalled_until:
            self.at(host.stalled_until, self._wake, host, due_at)
            return
        host.wake_at = math.inf
        if self.now >= node.deadline:
            node.tick(self.now)
        self._flush(host, node)

    def _call(self, host: Host, node: Node, method: Callable[..., None], *arguments: Any) -> None:
        """Call `method` with the time, once the host is not stalled. Does nothing if `node` has gone meanwhile."""
        if host.node is node:
            if self.now < host.stalled_until:
                self.at(host.stalled_until, self._call, host, node, method, *arguments)
                return
            method(*arguments, self.now)
            self._flush(host, node)

    def _run_hook(self, host: Host, node: Node, change: Changed) -> None:
        if not (change.serve or change.role == "head"):
            host.service.stop()
        elif change.term != host.term or not change.term:
            up_at = self.now + host.service_start_s
            host.service.start(up_at)
            host.term = change.term
            host.hook_ends_at = min(up_at, self.now + HOOK_TIMEOUT_S) if host.hook_waits else self.now
            has_ready_check = host.hook_waits or node.settings.service_check == "off"
            host.ready_at = up_at if has_ready_check else self.now
            if change.term and node.settings.awaits_ready:
                self._report_hook(host, node)

    def _report_hook(self, host: Host, node: Node) -> None:
        if host.hook_ends_at < host.ready_at:
            self.at(max(self.now, host.hook_ends_at), self._call, host, node, node.hook_ended, host.term)
        self.at(max(self.now, host.ready_at), self._call, host, node, node.mark_ready, host.term)

    def _run_check(self, host: Host, node: Node, check: CheckService) -> None:
        self.checks += 1
        checked = host.name if check.own else self.connects(host.name, Address(check.host or "", host.address.port))
        server = self.hosts[checked] if checked else None
        after_s = CHECK_LIMIT_S
        failure: str | None = "timed out"
        if server is host:
            after_s, failure = host.service.check(self.now, remote=False)
        elif server and server.name not in host.cut and host.name not in server.cut:
            after_s, failure = server.service.check(self.now, remote=True)
            after_s += 4 * host.links.get(server.name, 0.0)  # two round trips: one to connect, one for the request
        report = partial(node.service_checked, refused=failure == REFUSED)
        self.at(self.now + after_s, self._call, host, node, report, check.check_id, failure)

    def _flush(self, host: Host, node: Node) -> None:
        """Send the node's datagrams, act on its events, and set its next timer."""
        for data, to in node.take_datagrams():
            self._send(host, data, to)
        for event in node.take_events():
            if self.on_event:
                self.on_event(host.name, event)
            if isinstance(event, Changed) and (news := _essence(event, node.settings)) != host.told:
                host.told = news
                self.changes.append((self.now, host.name, event))
                if event.role != self._roles[host.name]:
                    self.role_changes += 1
                    if self.on_role_change:
                        self.on_role_change(node, event)
                self._roles[host.name] = event.role
                self._client_counts.note(host.name, event)
                self._run_hook(host, node, event)
            elif isinstance(event, CheckService):
                self._run_check(host, node, event)
            elif isinstance(event, SendFromFreshPort):
                self._send(host, event.data, event.to, FRESH_PORT)
        if node.settings.stopping and node.role == "client" and host.node is node:
            self.stop(host.name)
        elif node.deadline < host.wake_at and host.node is node:
            host.wake_at = node.deadline
            self.at(max(node.deadline, self.now), self._wake, host, node.deadline)

    def _send(self, host: Host, data: bytes, to: Address, port: int | None = None) -> None:
        self.sent_datagrams += 1
        self.sent_bytes += len(data)
        if self.tap:
            self.tap(host.name, to, data)
        if to == GROUP:
            for name in host.links:
                if name in self.nodes and GROUP in self.nodes[name].settings.groups:
                    self._transmit(host, self.hosts[name], data, host.address)
        elif route := self._route(host, to, port):
            self._transmit(host, route[0], data, route[1])

    def _transmit(self, sender: Host, receiver: Host, data: bytes, source: Address) -> None:
        delay_s = 0.0 if sender is receiver else sender.links.get(receiver.name)
        if delay_s is None or receiver.name in sender.cut:
            return
        if self.noise:
            delay_s += self.noise(sender.name, receiver.name) / 2000
        if self.load and self._client_counts.of[sender.name]:
            delay_s += self.load.delay_at(self.now) / 1000
        chance = self._rng.random
        if self.lossy and chance() < self.lossy(sender.name, receiver.name):
            return
        for _ in range(2 if self.duplication and chance() < self.duplication else 1):
            if self.loss and chance() < self.loss:
                continue
            after_s = delay_s * max(0.1, self._rng.gauss(1.0, self.jitter)) if self.jitter else delay_s
            if self.reordering and chance() < self.reordering:
                after_s += chance() * (REORDER_S + 2 * delay_s)
            self.at(self.now + after_s, self._arrive, receiver, data, source)


def _essence(change: Changed, settings: Settings) -> object:
    """Return the fields of a `Changed` event that make the daemon run the hook when they change."""
    named = change.head, change.serving, change.backup if settings.warm_standby else None
    return change.role, change.term, change.serve, [each and (each.name, each.address, each.meta) for each in named]
