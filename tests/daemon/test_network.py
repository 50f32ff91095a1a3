"""Addresses, names, multicast and ICMP, with embedded daemons on loopback."""

import asyncio
import socket
import sys
import threading
import time
import uuid
from types import SimpleNamespace

import ping3
import pytest

from overlay.address import Address
from overlayd import InputError
from overlayd.net import icmp, multicast, resolver, udp
from overlayd.net.sockets import from_sockaddr, to_sockaddr
from overlayd.node import isolation
from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import config, embedded, fetch, in_loop, linked, needs_ipv6, port_of, samples, until


@pytest.fixture(autouse=True)
def quick_resolver(monkeypatch):
    monkeypatch.setattr(resolver, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(resolver, "REFRESH_S", 0.05)


@needs_ipv6
@in_loop
async def test_ipv6_literals_and_both_families_on_one_socket(key_file):
    """A node on [::] links with an IPv4 node, and with one that names it by an IPv6 literal (hashicorp/serf#72)."""
    async with (
        embedded("four", key_file=key_file) as four,
        embedded("both", listen="[::]:0", http="[::1]:0", peer=[four.address], key_file=key_file) as both,
        embedded("six", listen="[::1]:0", peer=[f"[::1]:{port_of(both)}"], key_file=key_file) as six,
    ):
        await until(lambda: linked(both) == {"four", "six"})
        assert {link.address for link in both.status().neighbours} == {four.address, six.address}
        assert await fetch(both, "/healthz") == (200, b"ok\n")


def test_a_link_local_address_keeps_its_interface():
    sockaddr = to_sockaddr(Address("fe80::1%lo", 9), socket.AF_INET6)
    assert sockaddr == ("fe80::1", 9, 0, socket.if_nametoindex("lo"))
    assert from_sockaddr(sockaddr) == Address("fe80::1%lo", 9)


def test_a_name_never_reaches_the_socket():
    with pytest.raises(OSError, match="not an IP address"):
        to_sockaddr(Address("peer.test", 9), socket.AF_INET)


@pytest.mark.skipif(sys.platform != "linux", reason="the time of arrival is read on Linux only")
def test_the_wait_of_a_datagram_is_told_unless_the_wall_clock_was_stepped(monkeypatch):
    monkeypatch.setattr(udp, "MAX_WAIT_S", 60)
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))

        def wait_of_one():
            sock.sendto(b"x", sock.getsockname())
            time.sleep(0.01)
            sock.recv(1)
            return udp.waited_s(sock)

        wait_until(lambda: wait_of_one() >= 0.009)  # the kernel starts stamping a moment after it is first asked
        for step_s in (-3600, 3600):
            monkeypatch.setattr(udp, "time", SimpleNamespace(time=lambda step_s=step_s: time.time() + step_s))
            assert wait_of_one() == 0


@in_loop
async def test_a_node_does_not_guess_its_address(key_file):
    """A node on 0.0.0.0 has no address until it is given one, which may be in 100.64/10 (hashicorp/serf#385).

    The node is alone, so it sends nothing.
    """
    options = {"listen": "0.0.0.0:0", "key_file": key_file}
    async with embedded("a", **options) as daemon:
        assert daemon.status().address is None
        daemon.reconfigure(config("a", advertise="100.64.0.7", **options))
        await until(lambda: daemon.status().address == f"100.64.0.7:{port_of(daemon)}")
        assert daemon.status().counters.sent_datagrams == 0


@in_loop
async def test_an_advertised_name_gives_its_record_beyond_loopback(records):
    records["myhost"] = ["127.0.1.1", "192.0.2.7"]
    async with embedded("a", listen="0.0.0.0:0", insecure=True, advertise="myhost") as daemon:
        assert await until(lambda: daemon.status().address) == f"192.0.2.7:{port_of(daemon)}"
    async with embedded("a", advertise="myhost") as daemon:  # on loopback, every client is on this host
        await until(lambda: daemon.status().address == f"127.0.1.1:{port_of(daemon)}")


@in_loop
async def test_a_peer_that_cannot_be_sent_to_costs_no_other_its_datagrams(caplog):
    async with embedded("a") as a, embedded("b", peer=["[::1]:9", a.address]) as b:
        await until(lambda: linked(b) == {"a"})
        assert samples((await fetch(b, "/metrics"))[1])["overlayd_send_errors_total"] > 0
        assert a.status().neighbours[0].loss == 0
    assert caplog.text.count("cannot send to [::1]:9") == 1


@in_loop
async def test_a_misspelt_seed_is_named_among_the_events(records, monkeypatch):
    monkeypatch.setattr(isolation, "INTERVAL_S", 0.05)
    async with embedded("a", join=["sede.test"]) as a:
        await until(lambda: any("sede.test:7468 (which does not resolve)" in event.message for event in a.events()))


@in_loop
async def test_a_name_that_resolves_late_and_then_gains_a_record(records, caplog):
    """A peer's name does not resolve at the start, and must be tried again (prometheus/alertmanager#1661)."""
    async with (
        embedded("a") as a,
        embedded("b", listen=f"127.0.0.2:{port_of(a)}"),
        embedded("c", peer=[f"peers.test:{port_of(a)}"]) as c,
    ):
        await until(lambda: "cannot resolve peers.test" in caplog.text)
        assert samples((await fetch(c, "/metrics"))[1])["overlayd_unresolved_names"] == 1
        records["peers.test"] = ["127.0.0.1"]
        await until(lambda: linked(c) == {"a"})
        records["peers.test"] = ["127.0.0.2", "127.0.0.1"]
        await until(lambda: linked(c) == {"a", "b"})
        del records["peers.test"]
        await until(lambda: caplog.text.count("cannot resolve") == 2)
        assert samples((await fetch(c, "/metrics"))[1])["overlayd_unresolved_names"] == 0
        assert linked(c) == {"a", "b"}


def test_a_resolver_that_hangs_holds_up_neither_links_nor_the_stop(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(resolver, "look_up", lambda name: released.wait() and [])

    async def run():
        async with embedded("a") as a, embedded("b", peer=["slow.test", a.address]) as b:
            return await until(lambda: linked(b))

    try:
        assert asyncio.run(run()) == {"a"}
    finally:
        released.set()


@in_loop
async def test_multicast_finds_a_neighbour_on_an_interface_that_comes_later(monkeypatch, caplog):
    indices = {}
    monkeypatch.setattr(multicast, "_index_of", indices.get)
    monkeypatch.setattr(multicast, "RECHECK_S", 0.05)
    options = {"interface": ["lo"], "cluster": uuid.uuid4().hex}
    async with embedded("a", **options) as a, embedded("b", **options) as b:
        assert "there is no interface lo" in caplog.text
        indices["lo"] = socket.if_nametoindex("lo")
        await until(lambda: linked(a) == {"b"})
        assert a.status().neighbours[0].address == b.address


@in_loop
async def test_icmp_gives_the_round_trip_without_blocking_the_loop(monkeypatch):
    threads = set()

    def echo_ms(host):
        threads.add(threading.current_thread())
        return 400.0

    monkeypatch.setattr(icmp, "echo_ms", echo_ms)
    monkeypatch.setattr(icmp, "check_privilege", lambda family: None)
    monkeypatch.setattr(icmp, "INTERVAL_S", 0.02)
    monkeypatch.setattr("overlay.protocol.timers.RISE_S", 0.2)
    async with embedded("a", probe="icmp") as a, embedded("b", probe="icmp", peer=[a.address]) as b:
        await until(lambda: linked(b) and b.status().neighbours[0].rtt_ms == pytest.approx(400, rel=0.1))
    assert threading.current_thread() not in threads


@pytest.mark.parametrize(("given", "taken"), [(0.5, 0.5), (None, None), (False, None), (-3.0, None), (3.6e6, None)])
def test_only_a_possible_echo_time_is_taken(monkeypatch, given, taken):
    """The library reports an error or an absurd round trip, which would poison the estimates (hashicorp/serf#488)."""
    monkeypatch.setattr(ping3, "ping", lambda *_, **__: time.sleep(0.001) or given)
    assert icmp.echo_ms("127.0.0.1") == taken


@in_loop
async def test_icmp_without_the_privilege_says_how_to_grant_it(monkeypatch):
    class Unprivileged(socket.socket):
        def __init__(self, family=-1, type=-1, proto=-1, fileno=None):
            if proto == socket.IPPROTO_ICMP:
                raise PermissionError
            super().__init__(family, type, proto, fileno)

    monkeypatch.setattr(socket, "socket", Unprivileged)
    with pytest.raises(InputError, match=r"CAP_NET_RAW.*ping_group_range"):
        await embedded("a", probe="icmp").__aenter__()
