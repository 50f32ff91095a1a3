"""Hosts on one LAN, 0.2 to 0.6 ms apart, joined through one seed and keyed, in virtual time; then one more joins.

State is the simulator's resident memory for each node. It is less than a daemon's, as the nodes share announcements.
The head's processor time is that of the protocol, without sockets.
`python -m benchmarks.lan HOSTS [MAX_CLIENTS]` runs one size.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from random import Random
from resource import getpagesize
from time import process_time
from unittest.mock import patch

import networkx as nx

from overlay.audit import audit
from overlay.protocol.settings import Settings
from overlay.sim.network import Network

from .table import Row
from .virtual import KEYS, heads, spent

SIZES = (100, 300, 1000)
WINDOW_S = 10.0
CALM_AFTER_S = 15.0  # links have gone quiet by then
IP_HEADERS = 28


def network(hosts: int) -> Network:
    rng = Random(0)
    pairs = combinations((f"host{index}" for index in range(hosts + 1)), 2)
    return Network(nx.Graph((a, b, {"rtt_ms": round(rng.uniform(0.2, 0.6), 3)}) for a, b in pairs), routed=True)


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * getpagesize()


def share_of_a_core(net: Network, name: str) -> float:
    node, times_s = net.nodes[name], []

    def timed(method: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            began = process_time()
            method(*arguments)
            times_s.append(process_time() - began)

        return call

    with patch.multiple(node, receive=timed(node.receive), tick=timed(node.tick)):
        net.run_for(WINDOW_S)
    return sum(times_s) / WINDOW_S


def one_size(hosts: int) -> Iterator[Row]:
    net, what = network(hosts), f"{hosts:,} hosts on one LAN"
    *names, newcomer = net.hosts
    memory = resident_bytes()
    for name in names:
        net.start(Settings(name, keys=KEYS))
    start = spent(net, net.settle)
    state_kb = (resident_bytes() - memory) / hosts / 1000
    measured = f"{net.now:.1f} s, {len(heads(net))} head(s), {net.role_changes} role change(s)"
    yield Row(f"{what}: settled after", measured, "30 s", net.now <= 30)
    measured = f"{start.bytes / hosts / 1000:.0f} kB, {start.cpu_s / hosts:.2f} s of CPU, {state_kb:,.0f} kB of state"
    yield Row(f"{what}: that start, a node", measured)
    net.run_for(CALM_AFTER_S)
    idle = spent(net, lambda: net.run_for(WINDOW_S))
    yield Row(f"{what}: at rest", f"{(idle.bytes + IP_HEADERS * idle.datagrams) / hosts / WINDOW_S:.0f} B/s a node")
    yield Row(f"{what}: the head at rest", f"{share_of_a_core(net, heads(net)[0]):.1%} of a core")
    net.start(Settings(newcomer, keys=KEYS))
    join = spent(net, lambda: net.run_for(WINDOW_S))
    datagrams, kilobytes = (join.datagrams - idle.datagrams) / hosts, (join.bytes - idle.bytes) / hosts / 1000
    measured = f"{datagrams:.0f} datagrams and {kilobytes:.1f} kB a host, {join.role_changes} role changes"
    yield Row(f"{what}: one join, over idle traffic", measured, "10 kB", kilobytes <= 10)
    problems = audit(net.statuses()) if net.settle() else ["not settled"]
    yield Row(f"{what}: the central check", "; ".join(problems[:2]) or "passes", "passes", not problems)


def limited(hosts: int, max_clients: int) -> Iterator[Row]:
    net, most = network(hosts - 1), 0
    for name in net.hosts:
        net.start(Settings(name, keys=KEYS, max_clients=max_clients))
    while not net.settle(0.25) and net.now < 120:
        most = max([most, *(len(net.nodes[head].status(net.now).clients) for head in heads(net))])
    settled_s, changes = net.now, len(net.changes)
    net.run_for(60)
    count, later = len(heads(net)), len(net.changes) - changes
    measured = f"{count} heads after {settled_s:.0f} s, at most {most} clients, {later} changes in the next minute"
    met = count <= 8 and most <= max_clients and not later and not audit(net.statuses())
    yield Row(f"{hosts} hosts with {max_clients} clients a head", measured, "8 heads, none over, no change", met)


def measure() -> Iterator[Row]:
    gc.disable()  # its passes grow with the simulator's whole heap, which no single daemon has
    try:
        for hosts in SIZES:
            yield from one_size(hosts)
        yield from limited(300, 50)
    finally:
        gc.enable()


if __name__ == "__main__":
    gc.disable()
    for row in (limited if len(sys.argv) > 2 else one_size)(*map(int, sys.argv[1:])):
        print(row, flush=True)
