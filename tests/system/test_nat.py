"""Real daemons behind nftables' NAT and firewall, and on two IP versions. Each listens on every address."""

import socket
from contextlib import ExitStack

import pytest

from overlay.address import parse_address
from overlayd.net.sockets import own_hosts
from overlayd.testbed.launcher import wait_until
from support.internet import Internet
from tests.daemon.helpers import linked, metrics

SERVICE_PORT = 8080


class Cluster:
    """The first host is the seed. Each has a listener that stands for its service."""

    def __init__(self, launcher, resources):
        self.launcher, self.hosts, self.daemons = launcher, {}, {}
        self._resources, self._services = resources, {}

    def start(self, name, host, join=None, **options):
        with host.entered():
            service = socket.create_server(("::", SERVICE_PORT), family=socket.AF_INET6, dualstack_ipv6=True)
        self._services[name], self.hosts[name] = self._resources.enter_context(service), host
        service.settimeout(10)
        seeds = [join or next(iter(self.hosts.values())).ipv4] if self.daemons else []
        options = {"listen": "[::]:7468", "dns": "127.0.0.1:53", "key_file": self.launcher.key_file(), **options}
        self.daemons[name] = self.launcher.start(name, netns=host.path, join=seeds, **options)
        return self.daemons[name]

    def settle(self, expected):
        """Wait until these nodes have these heads. Then connect to the address that each is told."""
        self.launcher.settle(lambda statuses: expected.items() <= {(s.name, s.head and s.head.name) for s in statuses})
        for name, head in expected.items():
            told = parse_address(self.daemons[name].status().head.address).host
            answer = self.hosts[name].run("dig", "+short", "@127.0.0.1", "head.overlayd.internal", "ANY")
            assert answer.strip() == told
            with self.hosts[name].entered(), socket.create_connection((told, SERVICE_PORT), timeout=10):
                self._services[head].accept()[0].close()


@pytest.fixture
def internet(namespaces):
    return Internet(namespaces)


@pytest.fixture
def cluster(internet, launcher):
    with ExitStack() as resources:
        yield Cluster(launcher, resources)


def test_public_clients_do_not_get_a_masqueraded_host_as_their_head(internet, cluster, tmp_path):
    """The cheapest node is behind NAT, so the public hosts could not connect to it (squat/kilo#26)."""
    cluster.start("seed", internet.add_host(), opening_cost=50)
    cluster.start("other", internet.add_host())
    hook = f'echo "$OVERLAYD_HEAD_HOST" >> {tmp_path}/told'
    client = cluster.start("client", internet.add_host(), opening_cost="inf", on_change=hook)
    branch = internet.add_branch()
    hidden = cluster.start("hidden", branch.add_host(), opening_cost=1)
    wait_until(lambda: f"NAT lets no connection in at {branch.outer}" in hidden.log())
    cluster.settle({"seed": "seed", "other": "seed", "client": "seed", "hidden": "hidden"})
    wait_until(lambda: (tmp_path / "told").read_text().split()[-1:] == [cluster.hosts["seed"].ipv4])
    assert [metrics(daemon)["overlayd_closed"] for daemon in (hidden, client)] == [1, 0]
    assert [entry.name for entry in client.status().view if entry.closed] == ["hidden"]


def test_two_branches_with_the_same_addresses_have_a_head_each_and_keep_it_without_an_uplink(internet, cluster):
    """Two branches behind NAT use the same private addresses, and then one loses its uplink (slackhq/nebula#33)."""
    cluster.start("seed", internet.add_host(), opening_cost="inf")
    branches, expected = {"a": internet.add_branch(), "b": internet.add_branch()}, {}
    for site, size in ("a", 3), ("b", 2):
        for number in range(size):
            cost = 1 if number == size - 1 else 1000
            cluster.start(f"{site}{number}", branches[site].add_host(), opening_cost=cost)
            expected[f"{site}{number}"] = f"{site}{size - 1}"
    assert cluster.hosts["a1"].ipv4 == cluster.hosts["b1"].ipv4
    cluster.settle(expected)

    inside = [daemon for name, daemon in cluster.daemons.items() if name[0] == "a"]
    wait_until(lambda: all({"a0", "a1", "a2"} - {daemon.name} <= linked(daemon) for daemon in inside))
    before = [(daemon.status().head.address, daemon.status().counters.head_changes) for daemon in inside]
    branches["a"].router.ip("link set eth0 down")
    wait_until(lambda: all(name[0] == "a" for daemon in inside for name in linked(daemon)))
    cluster.settle(expected)
    assert [(daemon.status().head.address, daemon.status().counters.head_changes) for daemon in inside] == before


@pytest.mark.parametrize("route", ["default", "198.51.100.0/24"])
def test_hosts_behind_one_nat_find_each_other_past_their_container_bridges(internet, cluster, route):
    """Each host has the same four bridges, which are listed before its network card (slackhq/nebula#387)."""
    cluster.start("seed", internet.add_host(), opening_cost="inf")
    branch = internet.add_branch()
    for name, cost in ("a", 1), ("b", 1000), ("c", 1000):
        host = branch.add_host(bridges=4)
        host.ip("route del default", f"route add {route} via 192.168.1.254")
        cluster.start(name, host, opening_cost=cost)
    cluster.settle(dict.fromkeys("abc", "a"))
    assert {cluster.daemons[name].status().head.address for name in "abc"} == {f"{cluster.hosts['a'].ipv4}:7468"}


def test_a_client_with_only_ipv6_outlives_the_seed(internet, cluster):
    """The seed dies, and the client needs IPv6 addresses of members that joined by IPv4 (netbirdio/netbird#4669)."""
    seed = cluster.start("seed", internet.add_host(), opening_cost=1)
    cluster.start("second", internet.add_host(), opening_cost=20)
    cluster.start("third", internet.add_host())
    cluster.settle(dict.fromkeys(cluster.daemons, "seed"))
    client = cluster.start("client", internet.add_host(ipv4=False), cluster.hosts["seed"].ipv6, opening_cost="inf")
    wait_until(lambda: linked(client) == {"seed", "second", "third"})
    seed.kill()
    cluster.settle(dict.fromkeys(("second", "third", "client"), "second"))


@pytest.mark.parametrize("how", ["one to one", "published"])
def test_a_host_that_nat_forwards_to_is_a_good_head(internet, cluster, how):
    cluster.start("seed", internet.add_host())
    cluster.start("client", internet.add_host(), opening_cost="inf")
    branch = internet.add_branch()
    host = branch.add_host()
    if how == "published":
        branch.forward(f"udp dport 17468 dnat to {host.ipv4}:7468", f"tcp dport {SERVICE_PORT} dnat to {host.ipv4}")
        options = {"advertise": f"{branch.outer}:17468"}
    else:
        branch.forward(f"dnat to {host.ipv4}")
        options = {"listen": f"{host.ipv4}:7468"}
    cloud = cluster.start("cloud", host, opening_cost=1, **options)
    cluster.settle(dict.fromkeys(cluster.daemons, "cloud"))
    assert [metrics(cloud)[f"overlayd_{name}"] for name in ("behind_nat", "closed")] == [1, 0]
    assert "lets no connection in" not in cloud.log()


def test_an_ipv6_firewall_that_passes_only_answers_counts_as_nat_does(internet, cluster):
    seed = internet.add_host()
    outsider = cluster.start("seed", seed, opening_cost="inf")
    branch = internet.add_branch()
    cluster.start("hidden", branch.add_host(ipv6=True), seed.ipv6, opening_cost=1)
    cluster.start("mate", branch.add_host(ipv6=True), seed.ipv6)
    wait_until(lambda: "a firewall lets no connection in" in cluster.daemons["hidden"].log())
    cluster.settle({"hidden": "hidden", "mate": "hidden"})
    wait_until(lambda: "no other node can serve it" in outsider.log())
    assert [metrics(daemon)["overlayd_head_closed"] for daemon in cluster.daemons.values()] == [1, 0, 0]


def test_a_node_lists_the_addresses_that_a_router_may_forward(namespaces):
    host = namespaces.lan().add_host()
    host.ip("address add 192.0.2.9/32 dev lo", "address add 10.77.0.99/24 dev eth0")
    host.ip("address add 10.8.0.1 peer 10.8.0.2 dev eth0")
    with host.entered():
        assert own_hosts() == [host.ipv4, "10.8.0.1", host.ipv6, "192.0.2.9", "10.77.0.99"]
