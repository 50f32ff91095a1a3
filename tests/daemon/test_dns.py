"""`--dns`, checked with dnspython, which shares no code with the server."""

import asyncio
import contextlib
import socket

import dns.asyncquery
import dns.flags
import dns.message
import dns.rcode
import pytest
from hypothesis import given
from hypothesis import strategies as st

from overlay.address import parse_address
from overlay.protocol.events import Changed
from overlay.protocol.status import HeadStatus
from overlayd.config.values import MAX_DOMAIN_CHARACTERS
from overlayd.dns import server
from overlayd.dns.answer import answer
from overlayd.dns.zone import zone_of
from tests.daemon.helpers import config, embedded, head_of, in_loop, needs_ipv6, until

DOMAIN = "overlayd.internal"
HEAD = f"head.{DOMAIN}."
META = {"HTTP": "8080", "a.b": "1", "zone": "eu", "big": "65536", "zero": "0", "odd": "٨٠"}


def zone(address="192.0.2.7:7468", role="client", domain=DOMAIN, meta=META):
    return zone_of(domain, Changed(role, HeadStatus("fra", address, 1.0, meta), ""), "127.0.0.9")


NO_HEAD = zone_of(DOMAIN, Changed("client", None, ""), "127.0.0.9")


def ask(served, name, kind="A", **options):
    query = dns.message.make_query(name, kind, **options)
    data = answer(query.to_wire(), served).data
    reply = dns.message.from_wire(data)
    assert query.is_response(reply)
    assert not reply.flags & dns.flags.RA
    assert len(data) <= 512
    return reply


def texts(section):
    return [records.to_text() for records in section]


@pytest.mark.parametrize(
    ("backup", "head_age_s", "found"),
    [("[2001:db8::8]:1", 1, ["2001:db8::8"]), (None, 2.9, ["192.0.2.7"]), (None, 3.1, [])],
)
def test_a_new_head_stands_in_for_a_missing_backup(backup, head_age_s, found):
    state = Changed("client", HeadStatus("fra", "192.0.2.7:7468", 1.0, {}), "")
    served = zone_of(DOMAIN, state, "127.0.0.9", backup and HeadStatus("lon", backup, 1.0, {}), head_age_s)
    assert [records[0].address for records in ask(served, f"backup.{DOMAIN}", "ANY").answer] == found


def test_addresses_and_services_keep_the_case_that_was_asked():
    assert texts(ask(zone(), "hEAd.OverlayD.internal").answer) == ["hEAd.OverlayD.internal. 1 IN A 192.0.2.7"]
    assert texts(ask(zone("[2001:db8::7]:1"), HEAD, "ANY").answer) == [f"{HEAD} 1 IN AAAA 2001:db8::7"]
    for name in f"_http._tcp.{DOMAIN}.", f"_Http._UDP.{DOMAIN}.":
        reply = ask(zone(), name, "SRV", use_edns=0)
        assert texts(reply.answer) == [f"{name} 1 IN SRV 0 0 8080 {HEAD}"]
        assert texts(reply.additional) == [f"{HEAD} 1 IN A 192.0.2.7"]
        assert reply.flags & dns.flags.AA
        assert reply.edns == 0


@pytest.mark.parametrize(
    ("served", "name", "kind", "code"),
    [
        (zone(), "head.", "AAAA", "NOERROR"),
        (zone(), "", "A", "NOERROR"),
        (zone(), "_tcp.", "SRV", "NOERROR"),
        (zone(), "b._udp.", "A", "NOERROR"),
        (zone(), "_http._tcp.", "A", "NOERROR"),
        (zone(), "backup.", "A", "NOERROR"),
        (zone(), "other.", "A", "NXDOMAIN"),
        (zone(), "x.head.", "A", "NXDOMAIN"),
        (zone(), "_http._sctp.", "SRV", "NXDOMAIN"),
        *[(zone(), f"_{key}._tcp.", "SRV", "NXDOMAIN") for key in ("zone", "big", "zero", "odd", "missing")],
        (NO_HEAD, "head.", "A", "NOERROR"),
        (NO_HEAD, "_http._tcp.", "SRV", "NOERROR"),
        (zone(None), "head.", "A", "NOERROR"),
        (zone("[fe80::1%eth0]:7468"), "head.", "AAAA", "NOERROR"),
        (zone("[fe80::1%eth0]:7468"), "_http._tcp.", "SRV", "NOERROR"),
        (zone("no address"), "head.", "A", "NOERROR"),
    ],
)
def test_a_negative_answer_is_of_the_right_kind_and_lasts_a_second(served, name, kind, code):
    reply = ask(served, name + DOMAIN, kind)
    assert (dns.rcode.to_text(reply.rcode()), reply.answer) == (code, [])
    (soa,) = reply.authority
    assert (str(soa.name), soa.ttl, soa[0].minimum) == (f"{DOMAIN}.", 1, 1)


@pytest.mark.parametrize("address", [None, "[fe80::1%eth0]:7468"])
def test_a_head_without_a_usable_address_gives_the_one_that_was_asked(address):
    assert texts(ask(zone(address, "head"), HEAD).answer) == [f"{HEAD} 1 IN A 127.0.0.9"]


def test_the_target_of_a_service_is_not_compressed():
    """RFC 2782 forbids compressing the target of an SRV record."""
    data = answer(dns.message.make_query(f"_http._tcp.{DOMAIN}.", "SRV").to_wire(), zone()).data
    [[service]] = dns.message.from_wire(data).answer
    assert service.port.to_bytes(2) + service.target.to_wire() in data


def test_what_is_not_served_is_refused():
    for name, kind in [("example.org", "A"), (".", "NS"), ("internal", "A"), (f"x{DOMAIN}", "A"), (DOMAIN, "AXFR")]:
        reply = ask(zone(), name, kind)
        assert (reply.rcode(), reply.flags & dns.flags.AA) == (dns.rcode.REFUSED, 0)
    assert ask(zone(), HEAD, rdclass="CH").rcode() == dns.rcode.REFUSED
    assert ask(zone(), HEAD, use_edns=1).rcode() == dns.rcode.BADVERS
    assert ask(zone(), DOMAIN, "SOA", flags=5 << 11).rcode() == dns.rcode.NOTIMP  # an update
    query = dns.message.make_query(HEAD, "A").to_wire()
    assert answer(query[:-1], zone()).result == answer(query[:12] + b"\1a\xc0\x0c\0\1\0\1", zone()).result == "formerr"
    assert answer(answer(query, zone()).data, zone()).data == b""


def test_the_longest_names_need_no_truncation():
    domain = ".".join(["d" * 42] * 3)
    assert len(domain) == MAX_DOMAIN_CHARACTERS
    key = ".".join(["k" * 59] * 2)
    served = zone("[2001:db8::7]:1", domain=domain, meta={key[1:]: "1"})
    assert ask(served, f"_{key[1:]}._tcp.{domain}", "SRV", use_edns=0).answer
    assert ask(served, f"x{key}.four.{domain}"[1:], use_edns=0).authority


@given(st.lists(st.tuples(st.integers(0, 60), st.binary(max_size=3)), max_size=4))
def test_a_damaged_query_gets_a_valid_answer_or_none(changes):
    query = bytearray(dns.message.make_query(f"_http._tcp.{DOMAIN}", "SRV", use_edns=0, id=7).to_wire())
    for at, data in changes:
        query[at : at + 1] = data
    data = answer(bytes(query), zone()).data
    assert len(data) <= 512
    if data and not query[2] & 0x78:  # dnspython reads other opcodes by other rules
        assert dns.message.from_wire(data).id == int.from_bytes(query[:2])


async def look_up(daemon, transport, host, name=HEAD):
    port = parse_address(daemon.dns_address).port
    reply = await transport(dns.message.make_query(name, "A"), host, timeout=30, port=port)
    return [record.address for records in reply.answer for record in records]


@needs_ipv6
@in_loop
async def test_a_lone_head_on_every_address_answers_from_and_with_the_one_that_was_asked():
    options = {"listen": "0.0.0.0:0", "insecure": True, "dns": "[::]:0"}
    async with embedded("a", **options) as daemon:
        await until(lambda: head_of(daemon))
        for transport in dns.asyncquery.udp, dns.asyncquery.tcp:
            assert await look_up(daemon, transport, "127.0.0.5") == ["127.0.0.5"]
            assert await look_up(daemon, transport, "::1") == []
        daemon.reconfigure(config("a", dns_domain="Example.Test.", **options))
        assert await look_up(daemon, dns.asyncquery.udp, "127.0.0.1", "head.example.test") == ["127.0.0.1"]
        assert {result: n for result, n in daemon._runtime.dns.queries.items() if n} == {"noerror": 3, "nodata": 2}


@in_loop
async def test_tcp_takes_queries_in_a_row_and_idle_connections_lock_nobody_out(monkeypatch):
    async def connect():
        reader, writer = await asyncio.open_connection(*parse_address(daemon.dns_address))
        stack.callback(writer.close)
        return reader, writer

    async def begin_a_query():
        """A connection that has sent nothing waits in the kernel, and takes no place."""
        reader, writer = await connect()
        writer.write(b"\0")
        return reader, writer

    async with embedded("a", dns="127.0.0.1:0") as daemon:
        with contextlib.ExitStack() as stack:
            idle = [await begin_a_query() for _ in range(server.MAX_CONNECTIONS)]
            reader, writer = await connect()
            writer.write(b"".join(dns.message.make_query(HEAD, "A", id=n).to_wire(prepend_length=True) for n in (1, 2)))
            for number in 1, 2:
                length = int.from_bytes(await reader.readexactly(2))
                assert dns.message.from_wire(await reader.readexactly(length)).id == number
            assert await asyncio.wait_for(idle[0][0].read(), server.TCP_TIMEOUT_S / 2) == b""
            monkeypatch.setattr(server, "TCP_TIMEOUT_S", 0.05)
            assert await (await begin_a_query())[0].read() == b""


@in_loop
async def test_queries_beyond_the_pace_wait_for_the_next_window(monkeypatch):
    monkeypatch.setattr(server, "PACE_WINDOW_S", 100)
    monkeypatch.setattr(server, "QUERIES_PER_S", 0.03)
    pace = server.Pace()
    done, waiting = await asyncio.wait([asyncio.create_task(pace.turn()) for _ in range(5)], timeout=0.05)
    assert (len(done), len(waiting)) == (3, 2)


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0"])
@in_loop
async def test_a_burst_by_udp_waits_in_the_kernel_and_loses_nothing(monkeypatch, host):
    monkeypatch.setattr(server, "PACE_WINDOW_S", 0.01)
    monkeypatch.setattr(server, "QUERIES_PER_S", 400)
    loop = asyncio.get_running_loop()
    async with embedded("a", dns=f"{host}:0") as daemon:
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.setblocking(False)
            client.connect(("127.0.0.1", parse_address(daemon.dns_address).port))
            for number in range(30):
                client.send(dns.message.make_query(HEAD, "A", id=number).to_wire())
            replies = [await asyncio.wait_for(loop.sock_recv(client, 512), 30) for _ in range(30)]
            assert [dns.message.from_wire(reply).id for reply in replies] == list(range(30))

            monkeypatch.setattr(server, "PACE_WINDOW_S", 100)
            monkeypatch.setattr(server, "QUERIES_PER_S", 0.03)
            await asyncio.sleep(0.05)  # the last short window ends
            for _ in range(30):
                client.send(dns.message.make_query(HEAD, "A").to_wire())
            await until(lambda: sum(daemon._runtime.dns.queries.values()) > 30)
            await asyncio.sleep(0.05)
            assert sum(daemon._runtime.dns.queries.values()) <= 34
            assert daemon._runtime.dns._sockets[0].recv(512, socket.MSG_PEEK)
