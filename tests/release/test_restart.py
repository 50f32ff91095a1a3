"""`overlayd restart` from a release into this tree, and back, in a cluster that runs a real service."""

import json
import os
import signal
import socket
import sys
import time
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import dns.message
import dns.query
import pytest

from overlay.address import Address, parse_address
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.ports import reserve
from support.stream import PATIENCE_S, Requests, get
from tests.daemon.helpers import head_of, lines

from .installs import since
from .side_by_side import side_by_side

pytestmark = since("0.3")

HOOK = """
cd "$FOLDER"
echo "$OVERLAYD_ROLE,$OVERLAYD_SERVE,$OVERLAYD_HEAD,$OVERLAYD_BACKUP" >> hook.runs
if [ "$OVERLAYD_SERVE" ] && [ ! -e service.pid ]; then
    "$PYTHON" -I -S "$SERVICE" >> service.log 2>&1 &
    echo $! > service.pid
elif [ -z "$OVERLAYD_SERVE" ] && [ -e service.pid ]; then
    kill "$(cat service.pid)"
    rm service.pid
fi
"""
AFTERMATH_S = 11  # a restart that the peers took amiss would show only once their grace of 10 s has ended
THIS_MACHINE = SimpleNamespace(entered=nullcontext)  # in place of a network namespace


class Host:
    """A daemon at a loopback address of its own, whose hook runs `service.py` there."""

    def __init__(self, launcher, name, address, service_port, **options):
        self.name, self.service_port = name, service_port
        self.folder = launcher.group.directory / name
        self.folder.mkdir()
        self.broken = self.folder / "broken"
        self.dns = reserve(socket.SOCK_DGRAM, launcher.resources)._replace(host=address)
        variables = {"FOLDER": self.folder, "ADDRESS": address, "PORT": service_port, "PYTHON": sys.executable}
        variables["SERVICE"] = Path(__file__).with_name("service.py")
        self.daemon = launcher.add(
            name,
            env={key: str(value) for key, value in variables.items()},
            listen=Address(address, reserve(socket.SOCK_DGRAM, launcher.resources).port),
            dns=self.dns,
            key_file=launcher.key_file(),
            state_file=self.folder / "state",
            on_change=HOOK,
            service_check=f"http://:{service_port}/",
            warm_standby=True,
            failover=3,  # other clusters start on the same processors, and may stall a head
            **options,
        )
        self.daemon.program = [self.folder / "overlayd"]

    def start(self, install):
        install.put_at(self.folder / "overlayd")
        self.daemon.start()

    def restart_into(self, install):
        """As an operator does: install the other version, and run its `overlayd restart`."""
        assert self.python() != str(install.python)
        install.put_at(self.folder / "overlayd")
        assert f"{self.name} has restarted" in install.overlayd("restart", "--config", self.daemon.config_path)
        assert self.python() == str(install.python)
        assert self.daemon.status().counters.restarts == 1

    def python(self):
        """The Python that runs the daemon. It tells the installs apart, which their version numbers may not."""
        return Path(f"/proc/{self.daemon.pid}/cmdline").read_text().partition("\0")[0]

    def crash(self):
        self.daemon.kill()
        os.kill(int((self.folder / "service.pid").read_text()), signal.SIGKILL)

    def hook_runs(self):
        return lines(self.folder / "hook.runs")

    def request_by_dns(self):
        query = dns.message.make_query("head.overlayd.internal", "A")
        reply = dns.query.udp(query, self.dns.host, PATIENCE_S, self.dns.port)
        if not reply.answer:
            raise OSError(f"{self.name} names no head in DNS")
        return get(reply.answer[0][0].address, self.service_port)

    def request_by_route(self):
        code, body = self.daemon.get("/v1/head")
        if code != 200:
            raise OSError(f"{self.name} answers /v1/head with {code}")
        return get(parse_address(json.loads(body)["address"]).host, self.service_port)


def three_hosts(launcher, others_cost=100, **options):
    port = reserve(socket.SOCK_STREAM, launcher.resources).port
    head = Host(launcher, "a", "127.0.0.11", port, opening_cost=1, **options)
    options.update(join=[head.daemon.address], opening_cost=others_cost)
    return [
        head,
        Host(launcher, "b", "127.0.0.12", port, **options),
        Host(launcher, "c", "127.0.0.13", port, **options),
    ]


def start(hosts, install):
    """The first host is a head before the others start, or one of them might be a head for a moment."""
    hosts[0].start(install)
    wait_until(lambda: hosts[0].daemon.status().role == "head", what="the first head")
    for host in hosts[1:]:
        host.start(install)


def await_service(launcher, hosts, head, *, warm=True):
    def is_whole(statuses):
        return all(each.head and each.head.name == head.name and (each.backup or not warm) for each in statuses)

    launcher.settle(is_whole)
    wait_until(lambda: head.daemon.status().ready, what=f"{head.name} to be ready")
    for host in hosts:
        assert [host.request_by_dns(), host.request_by_route()] == [head.name] * 2


@contextmanager
def requests(hosts):
    """From each host, to the head that its daemon names by DNS, and to the one that it names by HTTP."""
    fetches = [fetch for host in hosts for fetch in (host.request_by_dns, host.request_by_route)]
    streams = [Requests(THIS_MACHINE, fetch, pause_s=0.1) for fetch in fetches]
    try:
        yield streams
    finally:
        for stream in streams:
            stream.stop()


def roles(hosts):
    def role(status):
        backup = status.backup and status.backup.name
        return status.state, status.head and status.head.name, status.standby, backup, status.warm, status.clients

    return {host.name: role(host.daemon.status()) for host in hosts}


def hook_runs(hosts):
    return {host.name: host.hook_runs() for host in hosts}


def restart_all_under_load(old, new, launcher):
    hosts = head, *others = three_hosts(launcher)
    start(hosts, old)
    await_service(launcher, hosts, head)
    standby, client = sorted(others, key=lambda host: host.name != head.daemon.status().standby)
    told = {
        head: f"head,1,a,{standby.name}",
        standby: f"client,1,a,{standby.name}",
        client: f"client,,a,{standby.name}",
    }
    wait_until(lambda: all(host.hook_runs()[-1:] == [told[host]] for host in hosts), what="the last hooks of the start")
    before = roles(hosts), hook_runs(hosts)

    with requests(hosts) as streams:
        for host in head, standby, client:
            host.restart_into(new)
            await_service(launcher, hosts, head)
        time.sleep(AFTERMATH_S)
    for stream in streams:
        assert stream.failures == []
        assert {outcome.served_by for outcome in stream.outcomes} == {head.name}
    assert (roles(hosts), hook_runs(hosts)) == before

    service = (standby.folder / "service.pid").read_text()
    head.crash()
    await_service(launcher, others, standby)
    assert standby.daemon.status().counters.takeovers == 1
    assert (standby.folder / "service.pid").read_text() == service


def restart_while_preparing(old, new, launcher, **options):
    """The time limits are out of the way, so that the head prepares for as long as the test needs."""
    hosts = head, *others = three_hosts(launcher, drain_timeout=600, hook_timeout=600, **options)
    head.broken.touch()
    start(hosts, old)
    wait_until(lambda: all(head_of(host.daemon) == head.name for host in others), what="two clients")
    last_runs = {"head,1,a,b", "head,1,a,c"}
    wait_until(lambda: last_runs.intersection(head.hook_runs()), what="the head's last hook of the start")
    runs = head.hook_runs()
    assert head.daemon.status().state == "preparing"

    head.restart_into(new)
    time.sleep(AFTERMATH_S)
    assert (head.daemon.status().state, head.hook_runs()) == ("preparing", runs)
    head.broken.unlink()
    await_service(launcher, hosts, head)


def restart_while_failing(old, new, launcher):
    """No other host may be a head, so the failing one keeps its role and its clients."""
    hosts = head, *others = three_hosts(launcher, others_cost="inf")
    start(hosts, old)
    await_service(launcher, hosts, head, warm=False)
    head.broken.touch()
    wait_until(lambda: head.daemon.status().state == "failing", what="the head to fail")

    head.restart_into(new)
    assert (head.daemon.status().state, head.daemon.get("/v1/is-head")[0]) == ("failing", 503)
    time.sleep(AFTERMATH_S)
    assert head.daemon.status().state == "failing"
    assert "503" in head.daemon.status().service_failure
    assert [head_of(host.daemon) for host in others] == [head.name] * 2
    return hosts


def restart_while_failing_and_mend(old, new, launcher):
    hosts = head, *_ = restart_while_failing(old, new, launcher)
    head.broken.unlink()
    await_service(launcher, hosts, head, warm=False)


def restart_while_failing_and_replace(old, new, launcher):
    hosts = head, successor, _ = restart_while_failing(old, new, launcher)
    successor.daemon.reload(opening_cost=100)
    await_service(launcher, hosts, successor, warm=False)
    # The host is the only possible warm standby, so its hook may be told to go on serving.
    as_client = "client,,b,", "client,1,b,"
    wait_until(lambda: any(run.startswith(as_client) for run in head.hook_runs()), what="its hook as a client")


@pytest.fixture(scope="module")
def loaded(release, current):
    """The restarts under load, in both directions. They run to their end before other clusters start.

    A daemon that restarts gives the HTTP requests that it has accepted 0.25 s, which busy processors can use up.
    """
    ways = {"upgrade": (release, current), "rollback": (current, release)}
    with side_by_side({way: partial(restart_all_under_load, *installs) for way, installs in ways.items()}) as started:
        return started


@pytest.fixture(scope="module")
def restarts(release, current):
    """Start each scenario of a head that is not ready, side by side, and give their futures."""
    ready_check = 'test ! -e "$FOLDER/broken"'
    scenarios = {
        "service-check": partial(restart_while_preparing, release, current),
        "ready-check": partial(restart_while_preparing, release, current, ready_check=ready_check),
        "mended": partial(restart_while_failing_and_mend, release, current),
        "replaced": partial(restart_while_failing_and_replace, release, current),
    }
    with side_by_side(scenarios) as started:
        yield started


@pytest.mark.parametrize("way", ["upgrade", "rollback"])
def test_all_restart_under_load_with_no_failed_request_and_no_hook_and_a_failover_still_works(loaded, way):
    loaded[way].result()  # raises what went wrong


@pytest.mark.parametrize("awaited", ["service-check", "ready-check"])
def test_a_head_that_restarts_while_it_prepares_serves_all_once_its_check_passes(restarts, awaited):
    restarts[awaited].result()


@pytest.mark.parametrize("end", ["mended", "replaced"])
def test_a_head_that_restarts_while_it_fails_is_mended_or_replaced_and_all_are_served(restarts, end):
    restarts[end].result()
