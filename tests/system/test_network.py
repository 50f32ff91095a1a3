"""Real daemons on hosts of their own: discovery, IPv6, ICMP and partitions."""

import pytest

from overlayd.testbed.launcher import heads, wait_until

WITHOUT_RAW_SOCKETS = ["setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"]


def start(launcher, host, name, listen="0.0.0.0:7468", **options):
    return launcher.start(name, netns=host.path, listen=listen, key_file=launcher.key_file(), **options)


def links(status):
    return {neighbour.name for neighbour in status.neighbours if neighbour.up}


def one_cluster(statuses):
    return len(heads(statuses)) == 1 and all(len(status.view) == len(statuses) - 1 for status in statuses)


def echoes_received(host):
    counters = host.run("nstat", "--ignore", "--noupdate", "--zeros", "IcmpInEchos")
    return int(counters.split()[-2])


@pytest.mark.parametrize(("family", "listen"), [("ipv4", "0.0.0.0:7468"), ("ipv6", "[::]:7468")])
def test_hosts_find_each_other_by_multicast(namespaces, launcher, family, listen):
    lan = namespaces.lan()
    for names in "abc", "d":
        for name in names:
            host = lan.add_host(ipv4=family == "ipv4", ipv6=family == "ipv6")
            # That leaves the link-local address, which is not usable yet when the daemon starts.
            host.run("ip", "-6", "address", "flush", "scope", "global")
            start(launcher, host, name, listen, interface=["eth0"])
        addresses = [other.address for status in launcher.settle(one_cluster) for other in status.neighbours]
        assert all(address.startswith("10.77.0." if family == "ipv4" else "[fe80:") for address in addresses)


def test_multicast_does_not_merge_two_clusters_on_one_lan(namespaces, launcher):
    lan = namespaces.lan()
    for name in "red-1", "red-2", "blue-1", "blue-2":
        start(launcher, lan.add_host(), name, interface=["eth0"], cluster=name[:-2])
    statuses = launcher.settle(lambda statuses: all(map(links, statuses)))
    assert [links(status) for status in statuses] == [{"red-2"}, {"red-1"}, {"blue-2"}, {"blue-1"}]
    assert len(heads(statuses)) == 2


def test_hosts_join_and_fail_over_by_ipv6_alone(namespaces, launcher):
    lan = namespaces.lan()
    hosts = {name: lan.add_host(ipv4=False) for name in "abc"}
    daemons = {
        name: start(launcher, host, name, "[::]:7468", http="[::1]:9468", join=[f"[{hosts['a'].ipv6}]:7468"])
        for name, host in hosts.items()
    }
    statuses = launcher.settle(lambda statuses: one_cluster(statuses) and all(len(links(s)) == 2 for s in statuses))
    (head,) = heads(statuses)
    assert {status.head.address for status in statuses} == {f"[{hosts[head].ipv6}]:7468"}

    daemons[head].kill()
    assert heads(launcher.settle(one_cluster)) < set(hosts) - {head}


def test_icmp_gives_the_latency_and_hellos_the_liveness(namespaces, launcher):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    prober = start(launcher, near, "a", probe="icmp", peer=[f"{far.ipv4}:7468"])
    probed = start(launcher, far, "b")
    launcher.settle(one_cluster)
    wait_until(lambda: echoes_received(far) >= 3, what="echo requests")
    assert echoes_received(near) == 0

    far.sysctl("net.ipv4.icmp_echo_ignore_all", 1)
    ignored = echoes_received(far)
    wait_until(lambda: echoes_received(far) >= ignored + 4, what="unanswered echo requests")
    assert links(prober.status()) == {"b"}
    assert prober.status().counters.head_changes <= 1

    far.sysctl("net.ipv4.icmp_echo_ignore_all", 0)
    probed.kill()
    wait_until(lambda: not links(prober.status()), what="the link to go, although the host answers")


def test_icmp_without_the_privilege_says_how_to_grant_it(namespaces, launcher):
    lan = namespaces.lan()
    near, far = lan.add_host(), lan.add_host()
    start(launcher, far, "b")
    prober = start(launcher, near, "a", prefix=WITHOUT_RAW_SOCKETS, probe="icmp", peer=[f"{far.ipv4}:7468"])
    assert prober.process.wait(60) == 2
    (message,) = prober.log().splitlines()
    assert "CAP_NET_RAW" in message
    assert "ping_group_range" in message

    prober.kill()
    near.sysctl("net.ipv4.ping_group_range", "0 2147483647")
    prober.start()
    launcher.settle(one_cluster)
    wait_until(lambda: echoes_received(far) >= 3, what="echo requests")


def test_each_side_of_a_partition_has_a_head_and_it_heals_by_itself(namespaces, launcher):
    lan = namespaces.lan()
    hosts = {name: lan.add_host() for name in "abcxyz"}
    for name, host in hosts.items():
        start(launcher, host, name, join=[f"{hosts['a'].ipv4}:7468"])
    launcher.settle(one_cluster)

    for side, other in ("abc", "xyz"), ("xyz", "abc"):
        for name in side:
            hosts[name].block([hosts[far] for far in other])
    statuses = launcher.settle(lambda statuses: one_cluster(statuses[:3]) and one_cluster(statuses[3:]))
    assert all((status.head.name in "abc") == (status.name in "abc") for status in statuses)

    for host in hosts.values():
        host.unblock()
    assert heads(launcher.settle(one_cluster)) < heads(statuses)


def test_an_interface_that_goes_down_and_up_again(namespaces, launcher):
    lan = namespaces.lan()
    hosts = {name: lan.add_host() for name in "abc"}
    for name, host in hosts.items():
        start(launcher, host, name, interface=["eth0"])
    (head,) = heads(launcher.settle(one_cluster))

    hosts[head].ip("link set eth0 down")
    statuses = launcher.settle(lambda statuses: len(heads(statuses)) == 2)
    assert {status.name: len(links(status)) for status in statuses} == {name: int(name != head) for name in hosts}

    hosts[head].ip("link set eth0 up")
    launcher.settle(one_cluster)
    for daemon in launcher.daemons:
        assert "Traceback" not in daemon.log()
        assert len(daemon.log().splitlines()) < 40
