"""Which address a socket on every address sends from. All of 127/8 is local, so loopback has several."""

import asyncio
import contextlib
import socket
from types import SimpleNamespace

import pytest

from overlay.address import Address
from overlayd.net import remotes, udp
from overlayd.net.sockets import bind
from tests.daemon.helpers import in_loop, needs_ipv6, until

wildcards = pytest.mark.parametrize("host", ["0.0.0.0", pytest.param("::", marks=needs_ipv6)])


class Pair:
    """A listener and one remote. The listener answers everything but junk, as a node with a key does."""

    def __init__(self, listener, remote):
        self.listener, self._remote = listener, remote
        self._received = 0

    def receive(self, data, source, waited_s):
        self._received += 1
        if data != b"junk":
            self.listener.send(b"answer", source)

    async def tell(self, host, data):
        before = self._received
        self._remote.sendto(data, (host, self.listener.address.port))
        await until(lambda: self._received > before)

    async def answer_source(self, host):
        await self.tell(host, b"question")
        return self._remote.recvfrom(100)[1][0]

    def hello_source(self):
        self.listener.send(b"hello", Address(*self._remote.getsockname()))
        return self._remote.recvfrom(100)[1][0]


@contextlib.asynccontextmanager
async def pair_on(host):
    with bind(Address(host, 0), socket.SOCK_DGRAM, "listen") as sock, socket.socket(type=socket.SOCK_DGRAM) as remote:
        remote.bind(("127.0.0.1", 0))
        remote.settimeout(10)
        pair = Pair(udp.Udp(sock), remote)
        receiving = asyncio.create_task(udp.receive_from(sock, pair.receive))
        try:
            yield pair
        finally:
            receiving.cancel()
            await asyncio.wait([receiving])


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(udp, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: 0.0))
    return clock


@wildcards
@in_loop
async def test_each_question_is_answered_from_its_address_and_the_flow_stays_put(host, clock):
    async with pair_on(host) as pair:
        assert await pair.answer_source("127.0.0.2") == "127.0.0.2"
        assert await pair.answer_source("127.0.0.3") == "127.0.0.3"
        assert pair.hello_source() == "127.0.0.2"

        clock.now += remotes.IN_USE_S + 1
        assert await pair.answer_source("127.0.0.3") == "127.0.0.3"
        assert pair.hello_source() == "127.0.0.3"

        clock.now += remotes.SILENT_S + 1
        assert pair.hello_source() == "127.0.0.1"


@wildcards
@in_loop
async def test_a_datagram_that_is_not_answered_redirects_nothing(host, clock):
    async with pair_on(host) as pair:
        await pair.answer_source("127.0.0.2")
        clock.now += remotes.IN_USE_S + 1
        await pair.tell("127.0.0.3", b"junk")
        assert pair.hello_source() == "127.0.0.2"


def test_the_table_is_bounded_and_keeps_those_that_talk():
    table, steady = remotes.Remotes(), Address("127.0.0.2", 1)
    others = [Address("127.0.0.1", port) for port in range(2 * remotes.MAX_REMOTES)]
    for other in others:
        for address in steady, other:
            table.begin(address, None, 0.0)
            table.local_for(address, 0.0)
            table.end()
    assert table.talks(steady, 0.0)
    assert sum(table.talks(other, 0.0) for other in others) == remotes.MAX_REMOTES - 1
