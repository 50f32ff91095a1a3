"""The routed network that is made from a matrix, and `overlayd emulate MATRIX` on it."""

import json
import re
import socket
import subprocess
import sys

import pytest

from support.routed import RoutedCluster, matrix
from tests.testbed.commands import OVERLAYD, PASSED, elected, repairs, run

PORT = 9000
HEADERS_BYTES = 28  # IPv4 and UDP


@pytest.fixture
def cluster():
    """Three hosts, of which a and c cannot reach each other."""
    with RoutedCluster(matrix({("a", "b"): 20, ("b", "c"): 4})) as made:
        yield made


def arrivals(cluster, sender, receiver, count=1):
    """How many of `count` datagrams of 100 bytes arrive."""
    with cluster.hosts[sender].entered():
        outlet = socket.socket(type=socket.SOCK_DGRAM)
    with cluster.hosts[receiver].entered():
        inlet = socket.socket(type=socket.SOCK_DGRAM)
    with outlet, inlet:
        inlet.bind(("", PORT))
        inlet.settimeout(0.5)
        for _ in range(count):
            outlet.sendto(bytes(100), (cluster.hosts[receiver].ipv4, PORT))
        for arrived in range(count):
            try:
                inlet.recv(100)
            except TimeoutError:
                return arrived
    return count


def open_directions(cluster):
    return {a + b for a, b in ("ab", "ba", "bc", "cb", "ac", "ca") if arrivals(cluster, a, b)}


def ping_ms(cluster, a, b):
    printed = cluster.hosts[a].run("ping", "-c5", "-i0.1", cluster.hosts[b].ipv4)
    return float(re.search(r"mdev = ([\d.]+)", printed)[1])


def test_each_pair_has_its_own_round_trip_which_can_be_changed(cluster):
    assert 20 <= ping_ms(cluster, "a", "b") < 25
    cluster.network.set_link("a", "b", 60)
    assert 60 <= ping_ms(cluster, "b", "a") < 65
    assert 4 <= ping_ms(cluster, "b", "c") < 9


def test_firewalls_and_silence_drop_what_they_name_and_are_undone_apart(cluster):
    network = cluster.network
    assert open_directions(cluster) == {"ab", "ba", "bc", "cb"}
    network.block("a", "b", one_way=True)
    assert open_directions(cluster) == {"ba", "bc", "cb"}
    network.silence("b")
    assert open_directions(cluster) == set()
    network.unsilence("b")
    network.block("b", "c")
    assert open_directions(cluster) == {"ba"}
    network.unblock("b", "a")
    assert open_directions(cluster) == {"ab", "ba"}


def test_loss_takes_its_share_and_lost_bytes_count_as_sent(cluster):
    cluster.network.set_loss("a", "b", 0.5, one_way=True)
    assert 20 < arrivals(cluster, "a", "b", 100) < 80
    assert arrivals(cluster, "b", "a", 50) == 50
    sent = {name: host.sent_bytes() / (100 + HEADERS_BYTES) for name, host in cluster.hosts.items()}
    assert sent == {"a": 100, "b": 50, "c": 0}


def test_daemons_join_through_one_seed_with_a_key_and_end_with_the_cluster(cluster):
    assert {seed for daemon in cluster.daemons.values() for seed in daemon.options["join"]} == {
        cluster.network.addresses["b"]
    }
    cluster.start()
    status = json.loads(cluster.hosts["a"].run(*OVERLAYD, "status", "--json"))
    assert [link["name"] for link in status["neighbours"]] == ["b"]
    stranger = cluster.hosts["c"].spawn(*OVERLAYD, "ping", cluster.hosts["b"].ipv4, stdout=subprocess.PIPE)
    assert b"give --key-file" in stranger.communicate()[0]
    service = cluster.hosts["a"].spawn(sys.executable, "-c", "import time; time.sleep(600)")
    cluster.close()
    assert service.poll() is not None


def test_emulate_runs_a_matrix_with_a_gap_through_the_restart_of_its_seed(tmp_path):
    (tmp_path / "rtt_ms.csv").write_text(",a,b,c,d\na,0,10,90,90\nb,10,0,90,\nc,90,90,0,10\nd,90,,10,0\n")
    (tmp_path / "scenario.txt").write_text("0 crash a\n0 crash d\n1 start d\n2 start a\n")
    arguments = "rtt_ms.csv", "--opening-cost", 40, "--scenario", "scenario.txt", "--timeout", 240
    result = run("emulate", *arguments, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert len(elected(result.stdout)) == 2
    assert "settled and checked" in list(repairs(result.stdout).values())[-1]
    assert PASSED in result.stdout
