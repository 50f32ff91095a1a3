"""`overlayd ping` behind firewalls, concurrent ICMP echoes, and what `emulate` leaves alone."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from overlay.address import Address
from overlayd.net import icmp
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import PYTHON
from tests.system.test_network import WITHOUT_RAW_SOCKETS, start
from tests.testbed.commands import run, write_links


def ping(host, target, *flags):
    with host.entered():
        command = [*PYTHON, "overlayd", "ping", str(Address(target, 7468)), *flags]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return ended.returncode, (ended.stdout + ended.stderr).splitlines()[-1]


def firewall(hook, action):
    return f"table inet wall {{ chain c {{ type filter hook {hook} priority 0; udp dport 7468 {action}; }}; }}"


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
@pytest.mark.parametrize(
    ("hook", "action", "said"),
    [
        ("input", "reject", "or a firewall rejects it"),
        ("input", "reject with icmpx admin-prohibited", "rejected: a firewall on {far} refuses"),
        ("input", "reject with icmpx host-unreachable", "rejected: a firewall on {far} refuses"),
        ("output", "drop", "rejected: a firewall on this host refuses"),
    ],
)
def test_ping_does_not_take_a_firewall_for_a_missing_daemon(namespaces, family, hook, action, said):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    (far if hook == "input" else near).nft(firewall(hook, action))
    code, verdict = ping(near, getattr(far, family), "--http", "off")
    assert code == 1
    assert said.format(far=getattr(far, family)) in verdict
    assert "no daemon" not in verdict


def test_ping_names_the_router_that_rejects(namespaces):
    lan = namespaces.lan()
    near, router, far = lan.add_host(), lan.add_host(), lan.add_host()
    near.ip(f"route add {far.ipv4} via {router.ipv4}")
    router.sysctl("net.ipv4.ip_forward", 1)
    for interface in "all", "eth0":
        router.sysctl(f"net.ipv4.conf.{interface}.send_redirects", 0)
    router.nft(firewall("forward", "reject"))
    code, verdict = ping(near, far.ipv4, "--http", "off")
    assert (code, f"a firewall on {router.ipv4} refuses" in verdict) == (1, True), verdict


@pytest.mark.parametrize(
    ("name", "listen", "family", "said"),
    [
        ("near", "127.0.0.1:7468", "ipv4", "listens on loopback only"),
        ("near", "0.0.0.0:7468", "ipv6", "of the other IP version"),
        ("far", "0.0.0.0:7468", "ipv4", "are both named far"),
    ],
)
def test_ping_finds_the_fault_on_this_side(namespaces, launcher, name, listen, family, said):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    start(launcher, far, "far", "[::]:7468")
    local = start(launcher, near, name, listen)
    wait_until(launcher.statuses)
    code, verdict = ping(near, getattr(far, family), "--config", local.config_path)
    assert (code, said in verdict) == (1, True), verdict
    if listen.startswith("0.0.0.0"):
        assert ping(near, near.ipv4, "--config", local.config_path) == (0, f"verdict  that is this node, {name}")


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_concurrent_echoes_each_get_their_own_reply(namespaces, family):
    lan = namespaces.lan()
    near, *others = (lan.add_host() for _ in range(4))
    targets = [getattr(other, family) for other in others] * 4  # several daemons may share a host

    def echo_ms(target):
        with near.entered():
            return icmp.echo_ms(target)

    for target in targets:
        wait_until(lambda target=target: echo_ms(target))
    with ThreadPoolExecutor(len(targets)) as pool:
        assert all(pool.map(echo_ms, targets * 10))


def test_an_ipv6_echo_needs_no_raw_socket_and_reaches_a_link_local_address(namespaces):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    for number, host in enumerate((near, far), 1):
        host.ip(f"address add fe80::{number}/64 dev eth0 nodad")
    near.sysctl("net.ipv4.ping_group_range", "0 2147483647")
    script = "import sys; from overlayd.net.icmp import echo_ms; print(any(echo_ms(sys.argv[1]) for _ in range(5)))"
    for prefix in [], WITHOUT_RAW_SOCKETS:
        for target in far.ipv6, "fe80::2%eth0":
            assert near.run(*prefix, sys.executable, "-P", "-c", script, target) == "True\n"


def test_emulate_leaves_the_machines_sysctls_alone(namespaces, tmp_path):
    """The test replaces Mininet's function that would rewrite the sysctls, so that even a failure does no harm."""
    script = (
        "import sys, mininet.net; mininet.net.fixLimits = lambda: sys.exit('the sysctls would be rewritten'); "
        "from overlayd.cli.main import main; sys.exit(main())"
    )
    with namespaces.isolated().entered():
        topology = write_links(tmp_path, "a,b,20")
        result = run("emulate", topology, "--timeout", 240, command=[sys.executable, "-P", "-c", script])
    assert result.returncode == 0, result.stdout + result.stderr
