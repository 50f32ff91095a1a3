"""Addresses that are not there yet, and a host name that stands for loopback."""

import socket
import time

import pytest

from overlay.address import Address
from overlayd.testbed.launcher import heads, wait_until


def with_hosts_file(tmp_path, text):
    """A prefix that gives a daemon an /etc/hosts of its own."""
    (tmp_path / "hosts").write_text(text)
    return ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', str(tmp_path / "hosts")]


@pytest.mark.parametrize(("ip", "adding"), [("10.77.0.99", "/24 dev eth0"), ("fd77::99", "/64 dev eth0")])
def test_a_daemon_starts_before_its_address_and_works_once_it_appears(launcher, namespaces, ip, adding):
    lan = namespaces.lan()
    here, there = lan.add_host(), lan.add_host()
    ports = {"listen": Address(ip, 7468), "http": Address(ip, 9468), "dns": Address(ip, 53)}
    late = launcher.start("late", netns=here.path, insecure=True, opening_cost=1, **ports)
    launcher.start("other", netns=there.path, listen="[::]:7468", insecure=True, join=[late.address])
    wait_until(lambda: "listens" in late.log() or late.process.poll() is not None)
    assert all(f"no address {ip} yet: --{option}" in late.log() for option in ports)

    here.ip(f"address add {ip}{adding}")
    launcher.settle(lambda statuses: heads(statuses) == {"late"})
    for transport in "+notcp", "+tcp":
        assert there.run("dig", "+short", transport, f"@{ip}", "head.overlayd.internal", "ANY").strip() == ip


def test_a_host_that_is_alone_checks_and_forwards_to_its_service_at_its_lan_address(launcher, namespaces):
    def forwards_to(address):
        with host.entered(), socket.create_server((address, 8080)) as service:
            wait_until(lambda: daemon.status().ready, timeout_s=30)
            with socket.create_connection(("127.0.0.1", 8000)) as client:
                client.sendall(b"forwarded")
                service.settimeout(20)
                while not service.accept()[0].recv(9):  # the checks send nothing
                    assert time.monotonic() < deadline

    host, deadline = namespaces.lan().add_host(bridges=1), time.monotonic() + 60
    host.ip("route add default via 10.77.0.254")
    options = {"listen": "0.0.0.0:7468", "insecure": True, "service_check": "tcp://:8080", "forward": ["8000:8080"]}
    daemon = launcher.start("a", netns=host.path, **options)
    forwards_to(host.ipv4)
    host.ip("address flush dev eth0", "address add 10.88.0.1/24 dev eth0", "route add default via 10.88.0.254")
    forwards_to("10.88.0.1")


@pytest.mark.parametrize("listen", ["[fe80::1%vpn0]:7468", "vpn.test:7468"])
def test_a_missing_interface_or_name_ends_with_the_code_that_the_unit_restarts(launcher, namespaces, listen):
    daemon = launcher.start("a", netns=namespaces.isolated().path, listen=listen, insecure=True)
    assert daemon.process.wait(60) == 1
    assert f"cannot bind {listen} (--listen)" in daemon.log()


def test_clients_are_not_told_a_name_that_stands_for_loopback(launcher, namespaces, tmp_path):
    lan = namespaces.lan()
    here, there = lan.add_host(), lan.add_host()
    common = {"listen": "0.0.0.0:7468", "insecure": True}
    prefix = with_hosts_file(tmp_path, "127.0.1.1 myhost\n")
    head = launcher.start("head", netns=here.path, prefix=prefix, advertise="myhost", opening_cost=1, **common)
    client = launcher.start("client", netns=there.path, join=[here.ipv4], opening_cost="inf", **common)
    launcher.settle(lambda statuses: heads(statuses) == {"head"})
    assert client.status().head.address == f"{here.ipv4}:7468"
    assert head.log().count("--advertise myhost is 127.0.1.1") == 1


@pytest.mark.parametrize(
    ("hosts", "logged"),
    [
        ("127.0.1.1 myhost\n", "--listen myhost is 127.0.1.1, which no other host can reach"),
        ("127.0.1.1 myhost\n192.0.2.7 myhost\n", "listens on udp 192.0.2.7:7468"),
    ],
)
def test_a_name_to_listen_on_leaves_loopback_if_it_can(launcher, namespaces, tmp_path, hosts, logged):
    host = namespaces.isolated()
    host.ip("address add 192.0.2.7/32 dev lo")
    prefix = with_hosts_file(tmp_path, hosts)
    daemon = launcher.start("a", netns=host.path, prefix=prefix, listen="myhost:7468", insecure=True)
    wait_until(lambda: "listens" in daemon.log())
    assert logged in daemon.log()
