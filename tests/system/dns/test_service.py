"""Real nginx behind both recipes, when the head's service fails or cannot be reached."""

import os
import signal
import time

import pytest

from overlay.address import Address
from overlayd.net.sockets import own_host
from overlayd.testbed.launcher import wait_until
from support.served import ServedLan, Servers, through_proxy, wait_for_another


@pytest.fixture
def served():
    lans = []
    yield lambda **options: lans.append(ServedLan(**options)) or lans[-1]
    for lan in lans:
        with lan:
            for daemon in lan.launcher.daemons:
                print(f"--- {daemon.name}\n{daemon.log()}")


def test_a_warm_standby_loses_no_request_when_a_service_dies_or_freezes_or_a_host_falls_silent(served):
    lan = served(size=6, warm_standby=True)
    head = lan.start()
    for fault in signal.SIGKILL, signal.SIGSTOP, "silence":
        with lan.requests(lan.others(head)) as streams:
            streams[-1].wait_for(head.name)
            if fault == "silence":
                head.host.ip("link set eth0 down")
            else:
                head.signal_service(fault)
            wait_for_another(streams, head.name)
            time.sleep(3)  # until no proxy has the old head's address
        assert [stream.failures for stream in streams] == [[]] * len(streams), fault
        if fault != "silence":
            head = lan.settle()


def test_only_a_request_that_is_safe_to_repeat_goes_on_to_the_backup(served):
    lan = served(warm_standby=True)
    lan.servers[0].configure_service(root="if ($request_method != GET) { return 444; }")  # nginx hangs up
    head = lan.start()
    for server in lan.others(head):
        with server.host.entered():
            wait_until(lambda: through_proxy(method="PUT", body=b"text") != head.name, 5, "the backup's answer")
            with pytest.raises(OSError, match="HTTP status 502"):
                through_proxy(method="POST", body=b"text")


@pytest.mark.parametrize(("fault", "whole"), [(signal.SIGKILL, True), (signal.SIGSTOP, True), (signal.SIGKILL, False)])
def test_the_examples_hook_clears_away_a_broken_cache(fault, whole):
    with Servers(1) as made:
        (server,) = made.servers
        for serve in [True, False] if whole else [False]:  # workers without a master still serve
            server.run_hook(serve=True)
            (os.killpg if whole else os.kill)(server.service_pid, fault)
            server.run_hook(serve=serve)
            assert bool(server.host.run("ss", "-Hltn")) == serve


def test_clients_leave_a_head_behind_a_firewall(served):
    lan = served()
    head = lan.start()
    with lan.requests(lan.others(head), pause_s=0.1) as streams:
        head.block_service()
        began = time.monotonic()
        wait_for_another(streams, head.name, in_a_row=1)
        assert time.monotonic() - began < 15


def test_a_service_on_loopback_gets_no_clients(served):
    lan = served()
    first = lan.servers[0]
    first.configure_service("127.0.0.1")
    lan.launch()
    with lan.requests(lan.servers, pause_s=0.1) as streams:
        wait_until(lambda: (first.folder / "cache.pid").exists(), what="the first host's service")
        began = time.monotonic()
        wait_for_another(streams, first.name, in_a_row=1)
        assert time.monotonic() - began < 15
    wait_until(lambda: "the port is open on 127.0.0.1" in lan.daemons[first.name].log(), what="the cause in its log")


def test_behind_nat_a_node_checks_the_address_that_leads_to_the_router(namespaces):
    host = namespaces.lan().add_host()
    host.ip("route add default via 10.77.0.254")
    with host.entered():
        assert own_host(Address("::", 7468), "10.78.0.1") == host.ipv4
        assert own_host(Address("::", 7468), "fd77::ffff") == host.ipv6
