"""Whom real joined daemons reach, and what they let others see."""

import json
import socket
import time

import pytest

from overlayd.control import client
from overlayd.testbed.launcher import heads, wait_until
from overlayd.testbed.processes import PYTHON
from support.routed import RoutedCluster, lan, matrix
from tests.daemon.helpers import head_of, linked

EVERY_PROTOCOL = socket.htons(3)  # ETH_P_ALL


def test_a_client_leaves_a_head_behind_a_firewall_and_does_not_go_back(routed):
    """A firewall parts one client from its head, while the others still reach both (hashicorp/consul#20955)."""
    cluster = routed(RoutedCluster(lan(4)))
    statuses = cluster.start()
    (head,) = heads(statuses.values())
    parted = cluster.daemons[next(name for name in statuses if name not in (head, statuses[head].standby))]
    cluster.network.block(head, parted.name)
    blocked_at = time.monotonic()
    wait_until(lambda: head_of(parted) not in (head, None))
    print(f"a head that it can reach after {time.monotonic() - blocked_at:.1f} s")
    while time.monotonic() < blocked_at + 20:
        assert head_of(parted) not in (head, None)
        time.sleep(0.1)


def test_a_head_in_two_networks_is_named_by_the_address_that_each_client_reaches(namespaces, launcher):
    """The head has an address in each of two networks, and no route joins the networks (hashicorp/consul#1348)."""
    options = {"listen": "0.0.0.0:7468", "key_file": launcher.key_file()}
    middle, clients = namespaces.isolated(), {}
    for number in 1, 2:
        host, net = namespaces.isolated(), f"10.77.{number}"
        middle.ip(f"link add eth{number} type veth peer eth0 netns {host.path}")
        middle.ip(f"address add {net}.1/24 dev eth{number}", f"link set eth{number} up")
        host.ip(f"address add {net}.2/24 dev eth0", "link set eth0 up")
        clients[f"{net}.1:7468"] = launcher.start(
            f"client{number}", netns=host.path, join=[f"{net}.1"], opening_cost="inf", **options
        )
    launcher.start("head", netns=middle.path, **options)
    launcher.settle(lambda statuses: all(status.head for status in statuses))
    assert [daemon.status().head.address for daemon in clients.values()] == list(clients)


def test_members_lists_sites_beyond_this_nodes_range_and_names_who_is_silent(routed):
    names = [f"{site}{number}" for site in "abc" for number in (1, 2)]
    sites = matrix({(a, b): 4 if a[0] == b[0] else 500 for a in names for b in names if a < b})
    cluster = routed(RoutedCluster(sites, opening_cost=80, control="@control"))
    cluster.start()
    cluster.launcher.settle(lambda statuses: len(heads(statuses)) == 3)
    statuses = cluster.settle()

    def members(*flags):
        return cluster.hosts["c2"].run(*PYTHON, "overlayd", "members", "--control", "@control", *flags)

    assert statuses["c2"].range_ms < 500
    found = json.loads(members("--json"))
    assert {n["name"]: (n["role"], n["head"]) for n in found["nodes"]} == {
        name: (status.role, status.head.name) for name, status in statuses.items()
    }
    assert [len(n["clients"]) for n in found["nodes"] if n["role"] == "head"] == [1, 1, 1]
    assert found["cost"] == pytest.approx(sum(status.cost for status in statuses.values()), rel=0.1)
    assert 0 < found["lower_bound"] <= found["cost"]
    assert found["unreached"] == []
    print(table := members())
    assert "6 nodes, 3 heads; cost" in table

    silent = next(name for name in ("a1", "a2") if statuses[name].role == "client")
    cluster.network.silence(silent)
    with cluster.hosts["c2"].entered():  # at once, while its neighbours still list it
        found = client.ask("@control", "members").result
    assert (found["unreached"], found["cost"], len(found["nodes"])) == ([silent], None, 5)


@pytest.mark.parametrize("keyed", [True, False])
def test_a_capture_holds_meta_only_without_a_key(routed, keyed):
    cluster = routed(RoutedCluster(lan(3), meta={"note": "confidential"}, control="@control"))
    for daemon in () if keyed else cluster.daemons.values():
        daemon.options.update(key_file="", insecure=True)
    with cluster.hosts["n0"].entered(), socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, EVERY_PROTOCOL) as tap:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        tap.bind(("tun0", 3))
        statuses = cluster.start()
        assert client.ask("@control", "members").outcome == "done"
        packets = list(waiting_in(tap))
    assert all(status.head.meta == {"note": "confidential"} for status in statuses.values())
    assert len(packets) > 50
    assert any(b"confidential" in packet for packet in packets) != keyed


def waiting_in(sock):
    try:
        while True:
            yield sock.recv(2048, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return


def test_a_reload_without_the_last_join_stops_discovery_for_good(launcher, tmp_path):
    """The members in the state file are seeds too, so they must go with the last --join."""
    seed = launcher.start("seed")
    leaver = launcher.start("leaver", join=[seed.address], state_file=tmp_path / "state")
    wait_until(lambda: linked(leaver))
    leaver.stop()
    leaver.start()
    wait_until(lambda: linked(leaver) and "rejoining through" in leaver.log())
    leaver.reload(join=[])
    wait_until(lambda: "reloaded" in leaver.log())
    seed.stop()
    seed.start()
    newcomer = launcher.start("newcomer", join=[seed.address])
    wait_until(lambda: linked(newcomer))
    time.sleep(3)  # a node that is alone knocks every second
    assert (linked(leaver), linked(seed)) == (set(), {"newcomer"})
    leaver.stop()
    assert json.loads((tmp_path / "state").read_text())["members"] == []
