"""What 100,000 unwanted datagrams do to a daemon.

Three daemons with a key settle on loopback. The head then gets 10,000 datagrams a second from 256 ports. Half
are random bytes, up to 1,400 of them. The rest come from real nodes that have no key, or another key. Role and
head changes are summed over the three; growth is that of the head's resident set. The share that the head
counted shows how many reached it, rather than overflowing the socket's buffer.
"""

import itertools
import random
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack

from overlay.address import Address
from overlay.protocol.node import Node
from overlay.protocol.settings import KEY_BYTES, Settings
from overlay.protocol.status import Status
from overlayd.testbed.launcher import Launcher, heads

from .rigs.machine import resident_mib
from .table import Row

DATAGRAMS = 100_000
PER_SECOND = 10_000
BURST = 20
PORTS = 256
TARGET_MIB = 5
TARGET_LINES = 10


def measure() -> Iterator[Row]:
    with Launcher() as launcher:
        for name in "abc":
            launcher.start(name, key_file=launcher.key_file(), peer=[daemon.address for daemon in launcher.daemons])
        before = launcher.settle(lambda statuses: len(heads(statuses)) == 1)
        (victim,) = (daemon for daemon in launcher.daemons if daemon.name in heads(before))
        mib, lines = resident_mib(victim.pid), victim.log().count("\n")
        took_s = _flood(victim.address)
        after = launcher.settle()
        growth_mib, lines = resident_mib(victim.pid) - mib, victim.log().count("\n") - lines
        counted = sum(victim.status().counters.drops.values())
    changes = _changes(after) - _changes(before)
    yield Row(
        f"{DATAGRAMS:,} random or unauthenticated datagrams in {took_s:.1f} s",
        f"{changes} role or head changes, {growth_mib:+.1f} MiB, {lines} log lines; {counted / DATAGRAMS:.0%} counted",
        f"none, under {TARGET_MIB} MiB, at most {TARGET_LINES} lines",
        changes == 0 and growth_mib < TARGET_MIB and lines <= TARGET_LINES,
    )


def _changes(statuses: list[Status]) -> int:
    return sum(status.counters.role_changes + status.counters.head_changes for status in statuses)


def _flood(target: Address) -> float:
    rng = random.Random(0)
    kinds = [
        (rng.randbytes(rng.randrange(1401)), _from_a_stranger(target, rng, keyed=number % 2 == 0))
        for number in range(499)
    ]
    datagrams = itertools.cycle(itertools.chain.from_iterable(kinds))
    with ExitStack() as opened:
        senders = [opened.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(PORTS)]
        for sender in senders:
            sender.bind((target.host, 0))
        began = time.monotonic()
        for number in range(DATAGRAMS):
            if number % BURST == 0:
                time.sleep(max(0.0, began + number / PER_SECOND - time.monotonic()))
            senders[number % PORTS].sendto(next(datagrams), target)
        return time.monotonic() - began


def _from_a_stranger(target: Address, rng: random.Random, *, keyed: bool) -> bytes:
    keys = (rng.randbytes(KEY_BYTES),) if keyed else ()
    node = Node(Settings(f"stranger-{rng.random()}", keys=keys, peers=(target,)), 0.0, rng)
    while not (datagrams := node.take_datagrams()):
        node.tick(node.deadline)
    return datagrams[0][0]
