"""300 hosts on one LAN, 0.2 to 0.6 ms apart, joined through one seed, in virtual time; then one more joins."""

from collections.abc import Iterator
from itertools import combinations
from random import Random

import networkx as nx

from overlay.audit import audit
from overlay.protocol.settings import Settings
from overlay.sim.network import Network

from .table import Row
from .virtual import KEYS, heads, spent

HOSTS = 300
WINDOW_S = 10.0


def measure() -> Iterator[Row]:
    rng = Random(0)
    *names, newcomer = (f"host{index}" for index in range(HOSTS + 1))
    pairs = combinations([*names, newcomer], 2)
    net = Network(nx.Graph((a, b, {"rtt_ms": round(rng.uniform(0.2, 0.6), 3)}) for a, b in pairs), routed=True)
    for name in names:
        net.start(Settings(name, keys=KEYS))
    sound = net.settle() and not audit(net.statuses())
    count = len(heads(net))
    measured = f"{count} after {net.changes[-1][0]:.1f} s, with {net.role_changes} role change(s)"
    yield Row(f"{HOSTS} hosts on one LAN: heads", measured, "one or two", sound and count in (1, 2))

    net.run_for(30)  # the search slows to its idle rate
    idle = spent(net, lambda: net.run_for(WINDOW_S))
    net.start(Settings(newcomer, keys=KEYS))
    join = spent(net, lambda: net.run_for(WINDOW_S))
    datagrams, kilobytes = (join.datagrams - idle.datagrams) / HOSTS, (join.bytes - idle.bytes) / HOSTS / 1000
    measured = f"{datagrams:.0f} datagrams and {kilobytes:.0f} kB a host, {join.role_changes} role changes"
    yield Row(f"{HOSTS} hosts on one LAN: one join, over idle traffic", measured)
