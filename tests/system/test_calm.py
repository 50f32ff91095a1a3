"""Faults among real daemons on a routed LAN, and the hooks that they do and do not run."""

import time

import pytest

from overlayd.testbed.launcher import heads, wait_until
from support.routed import RoutedCluster, lan
from tests.daemon.helpers import head_of, lines


class Cluster(RoutedCluster):
    """All hooks write to one file, so that their order shows."""

    def __init__(self, size, **options):
        super().__init__(lan(size), **options)
        self.folder = self.launcher.group.directory
        hook = f'echo "$OVERLAYD_NAME $OVERLAYD_ROLE $OVERLAYD_HEAD" >> {self.folder}/runs'
        for daemon in self.daemons.values():
            daemon.options["on_change"] = hook

    def elect(self):
        """Start, forget the hooks so far, and return the head and its clients."""
        (head,) = heads(self.start().values())
        (self.folder / "runs").write_text("")
        return head, [name for name in self.daemons if name != head]

    def runs(self, *names):
        return [line for line in lines(self.folder / "runs") if not names or line.split()[0] in names]


def test_a_client_that_was_cut_off_does_not_displace_the_head(routed):
    """A client loses the network for 4 s, and returns to a head that still works (tailscale/tailscale#20929).

    Each client has a turn, so that the order of the names cannot decide.
    """
    cluster = routed(Cluster(3))
    head, clients = cluster.elect()
    for away, staying in clients, clients[::-1]:
        before = cluster.runs(staying)
        cluster.network.silence(away)
        time.sleep(4)
        cluster.network.unsilence(away)
        assert heads(cluster.settle().values()) == {head}
        assert cluster.runs(staying) == before
    assert set(cluster.runs(head)) <= {f"{head} head {head}"}


def test_the_head_that_outlasts_a_split_has_the_last_word(routed):
    """Two heads meet when a split heals, and the winner's hook must run last.

    Otherwise a floating address stays with the node that gave up (acassen/keepalived#166).
    """
    cluster = routed(Cluster(4))
    cluster.elect()
    across = [(a, b) for a in ("n0", "n1") for b in ("n2", "n3")]
    for pair in across:
        cluster.network.block(*pair)
    rivals = heads(cluster.launcher.settle(lambda statuses: len(heads(statuses)) == 2))
    for pair in across:
        cluster.network.unblock(*pair)
    (winner,) = heads(cluster.settle().values())
    (loser,) = rivals - {winner}
    expected = [f"{loser} client {winner}", f"{winner} head {winner}"]
    wait_until(lambda: cluster.runs(*rivals)[-2:] == expected, 10, "the winner's hook, after the loser's")


def test_a_flapping_health_check_moves_the_clients_once(routed):
    """The cheapest node's health check fails for 5 s and passes for 5 s, five times over (hashicorp/consul#2890)."""
    cluster = routed(Cluster(3))
    down = cluster.folder / "down"
    cluster.daemons["n0"].options.update(opening_cost=1, health_check=f"test ! -e {down}", health_interval=0.5)
    cluster.daemons["n2"].options.update(opening_cost="inf")
    assert cluster.elect()[0] == "n0"
    for _ in range(5):
        down.touch()
        time.sleep(5)
        down.unlink()
        time.sleep(5)
    assert cluster.runs("n2") in (["n2 client n1"], ["n2 client ", "n2 client n1"])
    assert cluster.daemons["n0"].status().held_back_ms > 10_000


def test_a_cheaper_head_that_crashed_waits_before_it_takes_the_role_back(routed):
    """The cheapest node crashes as the head, is replaced, and starts again at once (acassen/keepalived#1577)."""
    cluster = routed(Cluster(3))
    cluster.daemons["n1"].options.update(opening_cost=1)
    assert cluster.elect()[0] == "n1"
    cluster.daemons["n1"].kill()
    cluster.settle()
    cluster.bed.start("n1")
    wait_until(lambda: head_of(cluster.daemons["n1"]))
    assert cluster.daemons["n1"].status().held_back_ms
    assert cluster.daemons["n1"].status().role == "client"
    cluster.launcher.settle(lambda statuses: heads(statuses) == {"n1"})


def test_a_successor_that_never_gets_ready_is_passed_over(routed):
    cluster = routed(Cluster(3))
    cluster.daemons["n0"].options.update(opening_cost=1)
    cluster.daemons["n1"].options.update(opening_cost=20, ready_check="false")
    cluster.daemons["n2"].options.update(opening_cost=400)
    assert cluster.elect()[0] == "n0"
    assert cluster.daemons["n0"].stop() == 0
    assert head_of(cluster.daemons["n2"]) == "n2"
    wait_until(lambda: "it is passed over" in cluster.daemons["n1"].log(), what="n1 to give its trial up")
    assert "n2 client n1" not in cluster.runs()


def test_a_cluster_that_is_stopped_at_once_does_not_wait_for_the_time_out(routed):
    cluster = routed(Cluster(3, drain_timeout=600))
    head, _ = cluster.elect()
    for daemon in cluster.daemons.values():
        daemon.process.terminate()
    assert [daemon.process.wait(20) for daemon in cluster.daemons.values()] == [0, 0, 0]
    assert cluster.runs(head) == [f"{head} client "]


@pytest.mark.parametrize("reloaded", [False, True], ids=["from the start", "by a reload"])
def test_no_head_keeps_more_clients_than_it_may(routed, reloaded):
    cluster = routed(Cluster(4, max_clients="off" if reloaded else 1))
    cluster.start()
    for daemon in cluster.daemons.values() if reloaded else ():
        daemon.reload(max_clients=1)
    statuses = cluster.launcher.settle(lambda seen: all(s.head and s.max_clients == 1 >= len(s.clients) for s in seen))
    assert len(heads(statuses)) in (2, 3)
