import asyncio
import re
import shutil
import socket
import subprocess

import pytest

from overlay.address import parse_address
from overlay.protocol.node import Node
from overlayd.http import server
from tests.daemon.helpers import embedded, fetch, in_loop, linked, samples, until


async def connect(daemon, data):
    reader, writer = await asyncio.open_connection(*parse_address(daemon.http_address))
    writer.write(data)
    return reader, writer


async def rest_of(connection):
    reader, writer = connection
    try:
        return await reader.read()
    except ConnectionResetError:
        return b""
    finally:
        writer.close()


@pytest.mark.parametrize(
    ("request_bytes", "code"),
    [
        (b"GET /healthz HTTP/1.0\n\n", 200),
        (b"GET /readyz?probe=1 HTTP/1.1\r\nHost: a\r\n\r\n", 200),
        (b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", 200),
        (b"\r\nGET /healthz HTTP/1.1\r\nHost: a\r\n\r\n", 200),
        (b"GET http://a:1/healthz HTTP/1.1\r\nHost: a:1\r\n\r\n", 200),
        (b"GET /healthz HTTP/1.0\r\nA: " + b"b" * 16_000 + b"\r\n\r\n", 200),
        (b"OPTIONS /v1/is-head HTTP/1.0\r\n\r\n", 503),
        (b"GET /metrics/more HTTP/1.0\r\n\r\n", 404),
        (b"GET /map.html HTTP/1.0\r\n\r\n", 404),
        (b"POST /v1/status HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n{}", 405),
        (b"GET / HTTP/1.1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nHost : a\r\n\r\n", 400),
        (b"GET /\xff HTTP/1.0\r\n\r\n", 400),
        (b"PRI * HTTP/2.0\r\n\r\n", 505),
        (b"\r\n" * 10_000, 431),
        (b"\x16\x03\x01\n", 400),
        (b"GET /" + b"a" * 20_000, 431),
        (b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 4000, 431),
    ],
    ids=lambda value: repr(value)[:30],
)
@in_loop
async def test_requests(request_bytes, code):
    async with embedded("a", opening_cost="inf") as daemon:
        head, _, body = (await rest_of(await connect(daemon, request_bytes))).partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 %d " % code)
    assert b"Content-Length: %d\r\n" % len(body) in head
    assert re.search(rb"\r\nDate: \w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT\r\n", head)


@in_loop
async def test_a_request_may_come_a_byte_at_a_time():
    async with embedded("a") as daemon:
        connection = await connect(daemon, b"")
        for byte in b"\r\nGET /healthz HTTP/1.0\r\n\r\n":
            connection[1].write(bytes([byte]))
            await asyncio.sleep(0.001)
        assert (await rest_of(connection)).endswith(b"\r\n\r\nok\n")


@in_loop
async def test_a_head_request_gets_no_body():
    async with embedded("a") as daemon:
        assert (await rest_of(await connect(daemon, b"HEAD /v1/status HTTP/1.0\r\n\r\n"))).endswith(b"close\r\n\r\n")


@in_loop
async def test_clients_that_never_finish_are_bounded_and_lock_nobody_out(monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 600)
    async with embedded("a") as daemon:
        slow = [await connect(daemon, b"GET /metrics HTTP/1.1\r\nA") for _ in range(3 * server.MAX_CONNECTIONS)]
        assert await fetch(daemon, "/healthz") == (200, b"ok\n")
        assert (await fetch(daemon, "/metrics"))[0] == 200
        for evicted in slow[: -server.MAX_CONNECTIONS]:
            assert await rest_of(evicted) == b""
    for held_until_the_stop in slow[-server.MAX_CONNECTIONS :]:
        assert await rest_of(held_until_the_stop) == b""


@in_loop
async def test_a_client_that_never_finishes_is_timed_out(monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 0.1)
    async with embedded("a") as daemon:
        assert await rest_of(await connect(daemon, b"GET /")) == b""


@in_loop
async def test_odd_and_repeated_names_make_valid_series():
    odd = 'x"} 1 \\ <é>'
    async with embedded("a") as a, embedded(odd, peer=[a.address]), embedded(odd, peer=[a.address]):
        await until(lambda: sum(link.up for link in a.status().neighbours) == 2)
        body = (await fetch(a, "/metrics"))[1]
    assert body.count(b"\noverlayd_neighbour_up{") == 1
    assert samples(body)["overlayd_neighbour_up", odd] == 1


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
@in_loop
async def test_metrics_follow_the_conventions_of_prometheus():
    async with embedded("a") as a, embedded("b", peer=[a.address]):
        await until(lambda: linked(a))
        body = (await fetch(a, "/metrics"))[1]
    checked = subprocess.run(["promtool", "check", "metrics"], input=body, capture_output=True)
    assert checked.returncode == 0, checked.stderr


@in_loop
async def test_a_poll_of_is_head_builds_no_status(monkeypatch):
    built, status = [], Node.status
    async with embedded("a") as daemon:
        await until(lambda: daemon.status().ready)
        monkeypatch.setattr(Node, "status", lambda node, now: built.append(now) or status(node, now))
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            for _ in range(5):
                sock.sendto(b"any datagram", parse_address(str(daemon.address)))
                assert await fetch(daemon, "/v1/is-head") == (200, b"head\n")
        assert built == []
        assert (daemon.status().counters.received_datagrams, len(built)) == (5, 1)
