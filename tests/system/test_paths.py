"""Real daemons on awkward networks: several addresses, stateful firewalls, unplugged peers and a narrow path."""

import re
import socket
import sys
import time

import pytest

from overlay.address import Address
from overlayd.net import udp
from overlayd.testbed.launcher import heads, wait_until
from tests.daemon.helpers import linked, metrics
from tests.system.test_network import one_cluster, start

# Like NAT, this firewall lets UDP in only from an address that the host has sent to.
STATEFUL = """
    table inet stateful {
        chain input {
            type filter hook input priority 0
            meta l4proto udp ct state != established counter drop
        }
    }"""
# The kernel prefers the host's first address to these.
FLOATING = {"ipv4": ("10.77.0.200", "10.77.0.200/24"), "ipv6": ("fd77::200", "fd77::200/64 nodad preferred_lft 0")}
STOCK_WMEM_MAX = 212_992
# Namespaces share net.core.wmem_max, so the daemon asks for no more than a stock kernel gives.
WITH_STOCK_BUFFER = [
    sys.executable,
    "-c",
    f"import sys; from overlayd.net import udp; udp.SEND_BUFFER_BYTES = {STOCK_WMEM_MAX}; "
    "from overlayd.cli.main import main; sys.exit(main(sys.argv[sys.argv.index('run') :]))",
]
UNPLUGGED = [Address(f"10.77.0.{number}", 7468) for number in range(100, 200)]
NARROW = """
    table inet narrow {
        chain input { type filter hook input priority 0; iifname "eth0" meta length > 1124 drop; }
        chain output { type filter hook output priority 0; oifname "eth0" meta length > 1124 drop; }
    }"""


def wait_for_datagrams(daemon, amount):
    before = daemon.status().counters.received_datagrams
    wait_until(lambda: daemon.status().counters.received_datagrams >= before + amount, what="more datagrams")


@pytest.mark.parametrize(("family", "listen"), [("ipv4", "0.0.0.0:7468"), ("ipv4", "[::]:7468"), ("ipv6", "[::]:7468")])
def test_a_joiner_behind_a_stateful_firewall_links_by_a_floating_address(namespaces, launcher, family, listen):
    lan = namespaces.lan()
    server, behind = lan.add_host(), lan.add_host()
    floating, added = FLOATING[family]
    server.ip(f"address add {added} dev eth0")
    behind.nft(STATEFUL)
    seed = start(launcher, server, "seed", listen)
    joiner = start(launcher, behind, "joiner", listen, join=[str(Address(floating, 7468))])
    launcher.settle(one_cluster, 30)
    wait_for_datagrams(joiner, 3)
    assert [link.address for link in joiner.status().neighbours] == [str(Address(floating, 7468))]
    assert "is down" not in joiner.log() + seed.log()


@pytest.mark.parametrize("family", FLOATING)
def test_a_link_outlives_the_address_that_it_was_made_by(namespaces, launcher, family):
    lan = namespaces.lan()
    server, client = lan.add_host(), lan.add_host()
    floating, added = FLOATING[family]
    server.ip(f"address add {added} dev eth0")
    seed = start(launcher, server, "seed", "[::]:7468")
    joiner = start(launcher, client, "joiner", "[::]:7468", peer=[str(Address(floating, 7468))])
    launcher.settle(one_cluster, 30)

    server.ip(f"address delete {added.split()[0]} dev eth0")
    remaining = str(Address(getattr(server, family), 7468))
    wait_until(lambda: [link.address for link in joiner.status().neighbours if link.up] == [remaining], 30)
    assert metrics(seed)["overlayd_send_errors_total"] == 0


def test_a_peer_that_is_named_by_two_addresses_has_one_steady_link(namespaces, launcher):
    lan = namespaces.lan()
    server, behind = lan.add_host(), lan.add_host()
    floating, added = FLOATING["ipv4"]
    server.ip(f"address add {added} dev eth0")
    behind.nft(STATEFUL)
    start(launcher, server, "seed")
    joiner = start(launcher, behind, "joiner", peer=[f"{floating}:7468", f"{server.ipv4}:7468"])
    launcher.settle(one_cluster, 30)
    addresses = set()
    for _ in range(5):
        wait_for_datagrams(joiner, 1)
        addresses |= {link.address for link in joiner.status().neighbours}
    assert len(addresses) == 1


def test_datagrams_that_wait_for_arp_leave_room_for_a_host_that_talks(namespaces, monkeypatch):
    monkeypatch.setattr(udp, "SEND_BUFFER_BYTES", STOCK_WMEM_MAX)
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    with near.entered(), socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((near.ipv4, 7468))
        sock.setblocking(False)
        sender = udp.Udp(sock)
        for address in UNPLUGGED * 30:
            sender.send(bytes(250), address)
        assert sender.send_errors > 0
        sock.sendto(bytes(1200), (far.ipv4, 7468))  # raises BlockingIOError if the buffer is full


def test_a_hundred_unplugged_peers_cost_a_healthy_link_nothing(namespaces, launcher):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    healthy = start(launcher, far, "healthy")
    wait_until(healthy.status)
    peers = [*map(str, UNPLUGGED), f"{far.ipv4}:7468"]
    knocker = start(launcher, near, "knocker", peer=peers, prefix=WITH_STOCK_BUFFER)
    wait_until(lambda: linked(knocker) and linked(healthy))
    time.sleep(20)  # several rounds of ARP giving up
    assert "is down" not in knocker.log() + healthy.log()
    assert healthy.status().neighbours[0].loss == 0
    assert len(knocker.log().splitlines()) < 30


def test_a_path_that_drops_large_packets_leaves_one_head_and_a_warning(namespaces, launcher):
    """Hellos are small and pass, so the path looks sound while updates are lost (tailscale/tailscale#7706)."""
    lan = namespaces.lan()
    hosts = [lan.add_host() for _ in range(7)]
    # The nodes have so much to announce that an update fills a datagram.
    options = {"join": [f"{hosts[0].ipv4}:7468"], "meta": {"note": "x" * 200}}
    for number, host in enumerate(hosts[:-1]):
        start(launcher, host, f"n{number}", opening_cost=100 + number, **options)
    before = heads(launcher.settle(one_cluster))

    hosts[-1].nft(NARROW)
    # With one link, the others' announcements all come in one update.
    start(launcher, hosts[-1], "narrow", opening_cost=1000, peer=options["join"])
    assert heads(launcher.settle(one_cluster)) == before
    warning = re.compile("WARNING.*large datagrams")
    wait_until(lambda: any(warning.search(daemon.log()) for daemon in launcher.daemons), 10, "a warning")
