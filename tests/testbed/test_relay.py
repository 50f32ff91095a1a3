"""The relay between plain sockets that stand where the daemons would."""

import os
import signal
import socket
import time
from contextlib import ExitStack

import networkx as nx
import pytest

from overlay.topology.model import Topology
from overlayd.testbed.launcher import Launcher
from overlayd.testbed.loopback import Loopback
from tests.testbed.watching import alive, children


class Line:
    """Three plain sockets in a line, a – b – c, with 60 ms of round trip on each link."""

    def __init__(self, opened):
        graph = nx.Graph()
        nx.add_path(graph, "abc", rtt_ms=60.0)
        launcher = opened.enter_context(Launcher())
        before = set(children(os.getpid()))
        self.wiring = Loopback(Topology("line", graph), launcher)
        (self.relay_pid,) = alive(*set(children(os.getpid())) - before)
        self.sockets = {name: opened.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for name in graph}
        for name, own in self.sockets.items():
            own.bind(self.wiring.daemons[name].address)
            own.settimeout(30)

    def send(self, sender, receiver, data):
        self.sockets[sender].sendto(data, self.wiring.addresses[receiver])

    def receive(self, name):
        return self.sockets[name].recvfrom(2000)


@pytest.fixture
def line():
    with ExitStack() as opened:
        yield Line(opened)


def test_each_way_takes_half_the_round_trip_and_the_sender_shows_its_front(line):
    for sender, receiver in "ab", "ba":
        began = time.monotonic()
        line.send(sender, receiver, b"hello")
        assert line.receive(receiver) == (b"hello", line.wiring.addresses[sender])
        assert time.monotonic() - began >= 0.030


def test_a_changed_link_has_the_new_delay_and_keeps_the_order(line):
    line.wiring.set_link("a", "b", 300)
    began = time.monotonic()
    for number in range(50):
        line.send("a", "b", bytes([number]))
    assert [line.receive("b")[0][0] for _ in range(50)] == list(range(50))
    assert time.monotonic() - began >= 0.150


def test_nothing_crosses_a_cut_link_or_a_missing_one_until_it_heals(line):
    line.wiring.set_link("b", "c", None)
    line.send("b", "c", b"cut")
    line.send("a", "c", b"no link")
    line.wiring.set_link("a", "b", 200)
    line.send("a", "b", b"later")
    assert line.receive("b")[0] == b"later"
    line.wiring.set_link("b", "c", 1)
    line.send("b", "c", b"healed")
    assert line.receive("c")[0] == b"healed"


def test_the_relay_knows_how_late_it_has_been(line):
    """The relay is stopped while it holds a packet, as it is when other processes have the processors."""
    line.wiring.set_link("a", "b", 1000)
    line.send("a", "b", b"held for 0.5 s")
    assert line.wiring.lateness_ms() == 0
    line.wiring.lateness_ms()  # by its second answer, the relay has read the packet too
    os.kill(line.relay_pid, signal.SIGSTOP)
    time.sleep(0.6)
    os.kill(line.relay_pid, signal.SIGCONT)
    line.receive("b")
    assert line.wiring.lateness_ms() >= 100
