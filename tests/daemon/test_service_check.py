"""`--service-check` and `--warm-standby` on loopback. tests/system/dns/test_service.py adds nginx and the proxies."""

import asyncio
import contextlib
import json
import socket

import dns.asyncquery
import dns.message
import pytest

from overlay.address import Address, parse_address
from overlay.errors import InputError
from overlay.protocol.events import CheckService
from overlayd.config.check import BuiltIn, built_in
from overlayd.config.options import node_settings
from overlayd.config.sources import file_options
from overlayd.net.sockets import own_host
from overlayd.service.checks import MAX_IN_FLIGHT, ServiceChecks
from overlayd.service.port import ask
from overlayd.tasks import Tasks
from tests.daemon.helpers import config, embedded, fetch, head_of, in_loop, lines, needs_ipv6, samples, until

OK = b"HTTP/1.1 200 OK\r\n\r\n"


class Service:
    """Gives every request the same answer, and leaves it to the client to hang up."""

    def __init__(self, answer):
        self.answer, self.requests, self.open = answer, [], 0

    @contextlib.asynccontextmanager
    async def on(self, host="127.0.0.1", port=0):
        async with await asyncio.start_server(self._converse, host, port) as server:
            yield server.sockets[0].getsockname()[1]

    async def _converse(self, reader, writer):
        self.open += 1
        with contextlib.suppress(OSError, EOFError, asyncio.CancelledError), contextlib.closing(writer):
            self.requests.append(request := await reader.readuntil(b"\r\n\r\n"))
            writer.write(self.answer_to(request))
            await reader.read()
        self.open -= 1

    def answer_to(self, request):
        return self.answer


class NamedService(Service):
    """Answers 400 unless the one Host header has its name, as Django does."""

    def __init__(self, name):
        super().__init__(OK)
        self.name, self.hosts = name, set()

    def answer_to(self, request):
        (host,) = (line.removeprefix("Host: ") for line in request.decode().split("\r\n") if line.startswith("Host:"))
        self.hosts.add(host)
        return self.answer if host.rpartition(":")[0] == self.name else b"HTTP/1.1 400 Bad Request\r\n\r\n"


@pytest.mark.parametrize(
    ("check", "parsed", "reach"),
    [
        ("tcp://:53", BuiltIn(53, None), "all"),
        (" HTTP://:80", BuiltIn(80, "/"), "all"),
        ("http://:80/a?b=http://c", BuiltIn(80, "/a?b=http://c"), "all"),
        ("http://shop.example:8000/up", BuiltIn(8000, "/up", "shop.example:8000"), "all"),
        ("http://shop.example/a@b:1", BuiltIn(80, "/a@b:1", "shop.example"), "all"),
        ("curl -f http://localhost:80/", None, "own"),
        ("off", None, "off"),
    ],
)
def test_clients_run_only_the_built_in_forms(check, parsed, reach):
    assert built_in(check.strip()) == parsed
    assert node_settings(config("a", service_check=check)).service_check == reach


@pytest.mark.parametrize(
    ("authority", "port", "header"),
    [
        ("localhost:80", 80, "localhost"),
        ("Shop_1.example.:08000", 8000, "Shop_1.example.:8000"),
        ("192.0.2.1:81", 81, "192.0.2.1:81"),
        ("[2001:db8::1]", 80, "[2001:db8::1]"),
        ("[2001:db8::1]:81", 81, "[2001:db8::1]:81"),
        ("Bücher.example:81", 81, "xn--bcher-kva.example:81"),
        ("bu\N{COMBINING DIAERESIS}cher.example", 80, "xn--bcher-kva.example"),
        ("xn--fa-hia.example", 80, "xn--fa-hia.example"),
    ],
)
def test_a_name_becomes_the_host_header(authority, port, header):
    assert built_in(f"http://{authority}") == BuiltIn(port, "/", header)


BAD_NAMES = "a b", " a", "a\n", "a\r\nCookie: b", "ü\r\nb", "a%0d", "a?b", "a..b", "-a", "a" * 64, "a." * 127 + "a"
BAD_ADDRESSES = "1.2.3.256", "::1", "[::1", "[::1]a", "[1.2.3.4]", "[:::]", "[fe80::1%eth0]"


@pytest.mark.parametrize(
    ("check", "message"),
    [
        *[(check, "takes no host: write tcp://:PORT") for check in ("tcp://a:80", "tcp://a", "tcp://[::1]:80")],
        *[(f"http://{name}:80/", "the host must be") for name in (*BAD_NAMES, *BAD_ADDRESSES)],
        ("http://8080/", "as in http://:8080"),
        *[(f"http://{name}/", "xn--") for name in ("faß.example", "a\N{ZERO WIDTH JOINER}b", "ü" * 64, "\udcff")],
        ("http://user:secret@a/", "takes no user or password: use a command such as curl$"),
        *[(check, "the port must be") for check in ("http:///", "http://a:/", "http://a:0/", "http://a:80\r\n/")],
        ("https://:443/", "not built in"),
        *[(check, "write tcp://:PORT") for check in ("udp://:53", ":80", "80", "tcp:80", "localhost:80/a")],
        *[(check, "the port must be") for check in ("tcp://", "tcp://:0", "tcp://:65536", "http://:http/")],
        ("tcp://:80/a", "takes no path"),
        *[(f"http://:80/{path}", "the path must be") for path in ("a b", "a\r\nb:c", "é", "#a", "a" * 1024)],
    ],
)
def test_a_bad_check_is_refused(check, message):
    with pytest.raises(InputError, match=f"^service_check: .*{message}"):
        config("a", service_check=check)


def test_the_names_stay_meta_under_that_table(tmp_path):
    (file := tmp_path / "old.toml").write_text('[meta]\nservice-check = "https://a"\nwarm_standby = "b"')
    assert file_options(file) == {"meta": {"service-check": "https://a", "warm_standby": "b"}}


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        (OK, None),
        (b"HTTP/1.0 302\r\nLocation: /elsewhere\r\n\r\n", None),
        (b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" + OK, None),
        (b"HTTP/1.1 404 \x1b[2J\r\n\r\n", "got HTTP status 404 from {}"),
        (b"x" * 20_000 + OK, "got no HTTP answer from {}"),
        (b"HTTP/1.1 20", "got no answer from {} in 0.3 s"),
    ],
    ids=range(6),
)
@in_loop
async def test_only_the_status_of_an_answer_counts(answer, failure):
    async with Service(answer).on() as port:
        said = await ask(BuiltIn(port, "/"), "127.0.0.1", 0.3 if failure and "0.3" in failure else 10)
    assert said == (failure and failure.format(f"127.0.0.1:{port}"))


@needs_ipv6
@in_loop
async def test_both_forms_work_over_ipv6():
    async with (service := Service(OK)).on("::1") as port:
        assert [await ask(BuiltIn(port, path), "::1", 10) for path in (None, "/up")] == [None, None]
    assert service.requests[0].startswith(f"GET /up HTTP/1.1\r\nHost: [::1]:{port}\r\n".encode())
    assert await ask(BuiltIn(port, None), "::1", 10) == f"failed at [::1]:{port}: connection refused"


@pytest.mark.parametrize("address", ["127.0.0.1", pytest.param("::1", marks=needs_ipv6)])
@pytest.mark.parametrize(
    ("name", "sent"),
    [("shop.invalid", "shop.invalid"), ("bücher.invalid", "xn--bcher-kva.invalid"), ("127.0.0.9", "127.0.0.9")],
)
@in_loop
async def test_a_server_that_wants_its_name_passes_only_with_it_and_nothing_is_resolved(
    address, name, sent, monkeypatch
):
    async with NamedService(sent).on(address) as port:
        for resolver in "getaddrinfo", "gethostbyname":
            monkeypatch.setattr(socket, resolver, lambda host, *_, **__: pytest.fail(f"{host} was looked up"))
        said = [await ask(built_in(f"http://{each}:{port}/"), address, 10) for each in (name, "", "other.invalid")]
    refused = f"got HTTP status 400 from {Address(address, port)}"
    assert said == [None, refused, refused]


@in_loop
async def test_a_reload_adds_the_name_and_both_the_head_and_its_client_send_it():
    async with (service := NamedService("shop.invalid")).on() as port:
        unnamed, named = (f"http://{name}:{port}/" for name in ("", service.name))
        async with embedded("a", drain_timeout=0, service_check=unnamed) as a:
            await until(lambda: a.status().state == "failing")
            assert a.status().service_failure == f"got HTTP status 400 from 127.0.0.1:{port}"
            a.reconfigure(config("a", drain_timeout=0, service_check=named))
            await until(lambda: a.status().ready)
            async with embedded("b", join=[a.address], opening_cost="inf", service_check=named) as b:
                await until(lambda: head_of(b) == "a")
                counts = samples((await fetch(b, "/metrics"))[1])
    assert counts["overlayd_service_checks_total", "passed"] > 0
    assert counts["overlayd_service_checks_total", "failed"] == 0
    assert service.hosts == {f"127.0.0.1:{port}", f"shop.invalid:{port}"}


def test_a_node_checks_itself_where_others_reach_it():
    assert own_host(Address("127.0.0.2", 1), "127.0.0.3") == "127.0.0.2"
    assert own_host(Address("0.0.0.0", 1), "127.0.0.3") == "127.0.0.3"


@pytest.mark.parametrize(
    ("listening", "hosts", "chosen"),
    [("0.0.0.0", ["fd77::1", "10.77.0.1"], "10.77.0.1"), ("::", ["fd77::1"], "fd77::1"), ("::", [], "127.0.0.1")],
)
def test_a_node_that_is_alone_takes_loopback_only_if_it_has_no_other_address(monkeypatch, listening, hosts, chosen):
    monkeypatch.setattr("overlayd.net.sockets.own_hosts", lambda: hosts)
    assert own_host(Address(listening, 1), None) == chosen


@in_loop
async def test_one_check_too_many_ends_the_oldest():
    results, tasks = {}, Tasks(pytest.fail)

    def checked(check_id, *how):
        results[check_id] = how

    async with (service := Service(b"")).on() as port:
        options = config("a", service_check=f"http://:{port}/", health_timeout=600)
        checks = ServiceChecks(options, Address("127.0.0.1", 1), tasks)
        for number in range(MAX_IN_FLIGHT):
            checks.start(CheckService(number, None, True), checked, pytest.fail)
        await until(lambda: len(service.requests) == MAX_IN_FLIGHT)
        service.answer = OK
        checks.start(CheckService(99, None, True), checked, pytest.fail)
        await until(lambda: 99 in results and service.open == MAX_IN_FLIGHT - 1, timeout_s=5)
        await tasks.close()
    assert results == {0: ("got no answer in time", False), 99: (None, False)}


@in_loop
async def test_a_check_waits_for_a_late_answer_beyond_the_health_timeout_and_tells_a_refusal_apart():
    async def answer_late(reader, writer):
        await asyncio.sleep(0.5)
        writer.write(OK)
        writer.close()

    def checked(_, *how):
        results.append(how)

    results, tasks = [], Tasks(pytest.fail)
    async with await asyncio.start_server(answer_late, "127.0.0.1", 0) as server:
        options = config("a", service_check=f"http://:{server.sockets[0].getsockname()[1]}/", health_timeout=0.1)
        checks = ServiceChecks(options, Address("127.0.0.1", 1), tasks)
        checks.start(CheckService(1, None, True), checked, pytest.fail)
        await until(lambda: results)
    checks.start(CheckService(2, None, True), checked, pytest.fail)
    await until(lambda: len(results) == 2)
    assert [(failure and failure.rpartition(": ")[2], refused) for failure, refused in results] == [
        (None, False),
        ("connection refused", True),
    ]


def test_two_nodes_compare_their_checks_by_port_path_and_host_and_not_by_spelling():
    def digest(check):
        return node_settings(config("a", service_check=check)).check_digest

    assert digest("http://:80") == digest("HTTP://:80/")
    assert len({digest(check) for check in ("http://:80/", "http://:81/", "http://:80/a", "tcp://:80", "true")}) == 5


@in_loop
async def test_a_warm_standby_is_the_backup_and_replaces_a_head_whose_service_fails(tmp_path, monkeypatch, overlayd):
    async def backup_in_dns(daemon):
        query, (host, port) = dns.message.make_query("backup.overlayd.internal", "A"), parse_address(daemon.dns_address)
        return [records[0].address for records in (await dns.asyncquery.udp(query, host, 10, port)).answer]

    monkeypatch.chdir(tmp_path)
    first, second = Service(OK), Service(OK)
    async with first.on("127.0.0.1") as port, second.on("127.0.0.2", port):
        hook = 'echo "$OVERLAYD_ROLE,$OVERLAYD_SERVE,$OVERLAYD_BACKUP" >> "$OVERLAYD_NAME.runs"'
        shared = {"service_check": f"http://:{port}/", "warm_standby": True, "on_change": hook, "drain_timeout": 0}
        shared["dns"] = "127.0.0.1:0"
        async with (
            embedded("a", opening_cost=1, **shared) as a,
            embedded(
                "b", listen="127.0.0.2:0", join=[a.address], ready_check="echo >> asked; test -e up", **shared
            ) as b,
        ):
            await until(lambda: len(lines(tmp_path / "asked")) > 1)
            assert (b.status().serve, b.status().warm, await backup_in_dns(a)) == (True, False, [])
            (tmp_path / "up").touch()
            await until(lambda: a.status().backup and "head,1,b" in lines(tmp_path / "a.runs"))
            assert [head["name"] for head in json.loads((await fetch(a, "/v1/heads"))[1])] == ["a", "b"]
            assert await backup_in_dns(a) == ["127.0.0.2"]
            assert samples((await fetch(b, "/metrics"))[1])["overlayd_warm"] == 1
            assert "this node, warm" in (await asyncio.to_thread(overlayd, "status", "--http", b.http_address))[1]
            assert [node.state for node in (await a.members()).nodes] == ["head", "warm"]

            first.answer = b"HTTP/1.1 503 Busy\r\n\r\n"
            await until(lambda: head_of(a) == "b" and not a.status().backup)
            assert await backup_in_dns(a) == ["127.0.0.2"]  # the new head, for a proxy that still has the old one
            assert samples((await fetch(a, "/metrics"))[1])["overlayd_service_checks_total", "failed"] > 0
    assert lines(tmp_path / "a.runs")[-1] == "client,,"


@in_loop
async def test_a_reload_brings_a_command_and_the_status_says_how_it_fails(overlayd):
    async with embedded("a", drain_timeout=0) as a:
        a.reconfigure(config("a", drain_timeout=0, service_check='[ "$OVERLAYD_NAME" = a ] && exit 3'))
        await until(lambda: a.status().state == "failing")
        page = (await asyncio.to_thread(overlayd, "status", "--http", a.http_address))[1]
        assert "--service-check exited with status 3" in page
        assert samples((await fetch(a, "/metrics"))[1])["overlayd_service_failing"] == 1
        a.reconfigure(config("a"))
        await until(lambda: a.status().ready)
