"""Links are measured, filtered and given up as operators expect."""

import itertools
import math
from random import Random

import pytest

from overlay.address import Address
from overlay.protocol import timers
from overlay.protocol.events import LinkDown, Notice
from overlay.protocol.mesh.transport.rtt import RttFilter
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from support.nets import (
    KEY,
    at_rest,
    graph_of,
    heads,
    line,
    neighbours,
    record_datagrams,
    record_events,
    settled,
    started,
    status,
    time_until,
)

TRIANGLE = graph_of(("a", "b", 4), ("b", "c", 5), ("a", "c", 6))


def rtt_ms(net, name):
    return status(net, name).neighbours[0].rtt_ms


def named_at_one_end():
    net = Network(graph_of(("a", "b", 4)), routed=True)
    net.start(Settings("a", peers=(net.hosts["b"].address,), opening_cost=10))
    net.boot("b", Node(Settings("b"), 0.0, Random(1)))
    return at_rest(net)


@pytest.mark.parametrize("fault", ["crash", "stop"])
@pytest.mark.parametrize("phase_s", [0.0, 0.3, 0.6, 0.9])
def test_clients_have_a_new_head_within_3_s_of_a_crash_and_1_s_of_a_goodbye(fault, phase_s):
    net = settled(TRIANGLE)
    net.run_for(phase_s)
    getattr(net, fault)(*heads(net))
    net.run_for(3 if fault == "crash" else 1)
    assert {s.head.name for s in net.statuses()} == heads(net) != set()


def test_a_stalled_node_blames_nobody():
    """A client gets no processor for a while, so that all its neighbours seem to have been silent.

    Reported as hashicorp/consul#1180.
    """
    net = settled(TRIANGLE)
    (head,) = heads(net)
    client = min(set(TRIANGLE) - {head})
    down = record_events(net, LinkDown)
    for seconds in (0.6, 3, 20):
        net.stall(client, seconds)
        at_rest(net)
    assert all(event.reason != "it stopped answering" for name, event in down if name == client)
    assert status(net, client).counters.stalls >= 2
    assert (heads(net), net.role_changes) == ({head}, 1)


def test_a_stall_while_probing_is_not_counted_as_the_peers_silence():
    net = settled(line(2, 4))
    down = record_events(net, LinkDown)
    net.cut("n0", "n1")
    links = [link for node in net.nodes.values() for link in node._mesh.links.by_node.values()]
    time_until(net, lambda: any(link.liveness.suspected_since for link in links))
    for name in net.nodes:
        net.stall(name, 3)
    net.heal("n0", "n1")
    at_rest(net)
    assert down == []


def test_a_claim_stands_its_whole_time_again_after_a_stall():
    net = started(line(2, 4))
    time_until(net, lambda: any(s.state == "claiming" for s in net.statuses()))
    for name in net.nodes:
        net.stall(name, 2)
    net.run_for(2)
    assert time_until(net, lambda: heads(net)) >= timers.CLAIM_HOLD_S


def test_a_link_that_works_one_way_is_used_by_neither_end():
    """Datagrams pass between two neighbours in one direction only (hashicorp/consul#5928)."""
    net = settled(TRIANGLE)
    net.cut("a", "b", one_way=True)
    at_rest(net)
    assert [neighbours(net, name) for name in "abc"] == [{"c"}, {"c"}, {"a", "b"}]


def test_a_node_that_moves_keeps_its_links_and_its_role():
    """The head's address changes while it runs (hashicorp/consul#1465, hashicorp/memberlist#157)."""
    net = settled(TRIANGLE, {"a": {"opening_cost": 10}})
    down = record_events(net, LinkDown)
    net.move("a")
    net.run_for(2)
    assert status(net, "b").head.address == str(net.hosts["a"].address)
    assert (down, at_rest(net).role_changes) == ([], 1)


def test_a_peer_s_address_that_passes_to_another_node_is_linked_to_again():
    net = Network(TRIANGLE, routed=True)
    address = net.hosts["b"].address
    net.start(Settings("a", peers=(address,)))
    net.boot("b", Node(Settings("b"), 0.0, Random(1)))
    at_rest(net).move("b")
    net.run_for(5)
    net.hosts["c"].address, net._at_address[address] = address, net.hosts["c"]
    net.boot("c", Node(Settings("c"), net.now, Random(2)))
    assert neighbours(at_rest(net), "a") == {"b", "c"}


@pytest.mark.parametrize(("http", "announced"), [("0.0.0.0", None), ("::", "[2001:db8::7]:9468")])
def test_an_http_port_is_announced_only_in_a_family_that_it_listens_on(http, announced):
    net = settled(line(2, 1), {"n0": {"advertise": Address("2001:db8::7", 7468), "http": Address(http, 9468)}})
    assert status(net, "n1").view[0].http == announced


def test_naming_a_peer_at_one_end_is_enough_and_dropping_it_ends_the_link():
    net = named_at_one_end()
    assert neighbours(net, "b") == {"a"}
    net.reconfigure("a", peers=())
    net.run_for(3)
    assert neighbours(net, "a") == neighbours(net, "b") == set()


def test_a_restarted_node_is_accepted_at_once_and_never_elects_itself():
    """A client crashes and starts again, while its neighbour may still hold the old link (hashicorp/memberlist#311)."""
    net = named_at_one_end()
    for down_s in (0.0, 1.0, 30.0):
        net.crash("b")
        net.run_for(down_s)
        net.boot("b", Node(Settings("b"), net.now, Random(net.now)))
        net.run_for(1.6)
        assert neighbours(net, "b") == {"a"}
        assert at_rest(net).role_changes == 1


def test_another_node_at_a_dead_nodes_address_is_not_taken_for_it():
    """A node of another name starts at the address of a neighbour that has just died (hashicorp/serf#115)."""
    net = named_at_one_end()
    net.boot("b", Node(Settings("newcomer"), net.now, Random(2)))
    net.run_for(2.5)
    assert neighbours(net, "a") == {entry.name for entry in status(net, "a").view} == {"newcomer"}


def test_two_live_nodes_of_one_name_are_reported_and_still_elect_one_head():
    """Two hosts were given the same name by mistake (hashicorp/memberlist#157)."""
    net = started(line(3, 1), {"n1": {"opening_cost": math.inf}})
    notices = record_events(net, Notice)
    net.boot("n2", Node(Settings("n0"), 0.0, Random(5)))
    assert net.settle()
    assert all(s.name_conflicts == ("n0",) for s in net.statuses())
    assert sorted(name for name, _ in notices) == ["n0", "n1", "n2"]
    assert len(heads(net)) == 1


def test_a_node_named_among_its_own_peers_ignores_itself():
    net = Network(TRIANGLE)
    for name in TRIANGLE:
        net.start(Settings(name, peers=tuple(host.address for host in net.hosts.values())))
    assert neighbours(at_rest(net), "a") == {"b", "c"}
    assert not any(status(net, "a").counters.drops.values())


def test_absurd_samples_and_spikes_do_not_move_a_link():
    """Among steady round trips come negative, huge and undefined ones, and a short spike (hashicorp/serf#488)."""
    rtt, clock = RttFilter(), itertools.count()
    for sample_us in [5000] * 9 + [-1e9, 1e12, math.nan, math.inf, 1, *[400_000] * 7, 5000] * 5:
        rtt.add(sample_us, next(clock))
        assert rtt.rtt_us in (None, 5000)


@pytest.mark.parametrize("gap_s", [0.02, 0.5, 1.0])
def test_a_rise_counts_after_9_s_however_fast_the_samples_come(gap_s):
    rtt, values = RttFilter(), {}
    for step in range(round(30 / gap_s)):
        rtt.add(5000 if step * gap_s < 10 else 50_000, step * gap_s)
        values.setdefault(rtt.rtt_us, step * gap_s)
    assert 18.9 <= values[50_000] <= (19 if gap_s > 0.1 else 28)


@pytest.mark.parametrize(("spike_us", "followed_us"), [(10_000, 13_000), (50_000, 10_000)])
def test_a_small_rise_is_followed_on_a_quiet_link_but_not_on_a_bursty_one(spike_us, followed_us):
    rtt, clock = RttFilter(), itertools.count()
    for sample_us in ([10_000] * 7 + [spike_us]) * 20 + [13_000, 14_000] * 6:
        rtt.add(sample_us, next(clock))
    assert rtt.rtt_us == followed_us


@pytest.mark.parametrize("factor", [2.0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_shift_is_followed_within_15_s_through_jitter_and_loss(factor, seed):
    net = settled(line(2, 20), network={"seed": seed, "loss": 0.05, "jitter": 0.1})
    net.set_rtt("n0", "n1", 20 * factor)
    net.run_for(15)
    assert rtt_ms(net, "n0") == pytest.approx(20 * factor, rel=0.15)


def test_outside_samples_replace_the_hellos_until_they_stop():
    net = settled(line(2, 20))
    for _ in range(10):
        net.nodes["n0"].record_rtt(net.hosts["n1"].address, 8.0, net.now)
        net.reconfigure("n0")
        net.run_for(1)
    assert rtt_ms(net, "n0") == 8
    net.run_for(16)
    assert rtt_ms(net, "n0") == 20


def test_the_wait_for_a_processor_is_no_part_of_a_round_trip(monkeypatch):
    receive = Node.receive
    monkeypatch.setattr(Node, "receive", lambda node, *args: receive(node, *args, waited_s=0.04))
    assert rtt_ms(settled(line(2, 2 * 40 + 3)), "n0") == pytest.approx(3, abs=0.01)


def test_a_node_that_is_short_of_cpu_probes_a_silent_neighbour_less(monkeypatch):
    def probe_gap_s(waited_s):
        monkeypatch.setattr(Node, "receive", lambda node, *args: receive(node, *args, waited_s=waited_s))
        net = settled(line(2, 2000 * waited_s + 3))
        net.run_for(30)
        net.crash("n1")
        (link,) = net.nodes["n0"]._mesh.links.by_node.values()
        time_until(net, lambda: link.liveness.suspected_since)
        sent = record_datagrams(net)
        net.run_for(0.6)
        return 0.6 / len(sent)

    receive = Node.receive
    assert probe_gap_s(0.1) > 2.5 * probe_gap_s(0.0)


def test_loss_is_measured_and_drops_no_link():
    net = settled(line(2, 5), network={"loss": 0.2})
    down = record_events(net, LinkDown)
    net.run_for(600)
    assert status(net, "n0").neighbours[0].loss == pytest.approx(0.2, abs=0.1)
    assert down == []


def test_a_link_of_several_seconds_works():
    net = started(line(2, 4000), opening_cost=1e5)
    net.run_for(20)
    assert (rtt_ms(at_rest(net), "n0"), len(heads(net))) == (4000, 1)


def test_a_client_keeps_its_head_unless_another_is_clearly_nearer():
    """A client lies between two heads, and its round trip to one drifts up and down (tailscale/tailscale#8603)."""
    net = settled(graph_of(("a", "c", 50), ("c", "b", 51)), {"c": {"opening_cost": math.inf}}, opening_cost=1)
    for a_ms, head in [(50, "a"), (55, "a"), (65, "b"), (48, "b")]:
        net.set_rtt("a", "c", a_ms)
        assert status(at_rest(net), "c").head.name == head


@pytest.mark.parametrize("seed", range(5))
def test_reloads_during_an_election_still_leave_one_head(seed):
    """The opening costs change again and again while the first election runs (acassen/keepalived#2387)."""
    rng = Random(seed)
    net = started(TRIANGLE)
    for _ in range(40):
        net.run_for(rng.uniform(0, 0.2))
        net.reconfigure(rng.choice("abc"), opening_cost=rng.choice([50, 100, 200]))
    assert len(heads(at_rest(net))) == 1


@pytest.mark.parametrize("mtu", [1124, 576])
def test_a_path_that_drops_large_datagrams_gets_small_ones_and_a_warning(mtu, monkeypatch):
    """A path with a small MTU carries hellos, and silently drops announcements (tailscale/tailscale#7706)."""
    net = Network(graph_of(*(("n0", f"n{i}", 1) for i in range(1, 9))))
    transmit, notices = net._transmit, record_events(net, Notice)
    monkeypatch.setattr(net, "_transmit", lambda *args: len(args[2]) + 28 <= mtu and transmit(*args))
    for name in net.hosts:
        net.start(Settings(name, keys=(KEY,), meta={"note": name * 200}))
    assert (len(heads(at_rest(net))), net.role_changes) == (1, 1)
    assert any("drops large datagrams" in notice.message for _, notice in notices)


def test_loss_alone_is_not_taken_for_a_narrow_path():
    net = started(line(8, 1), network={"loss": 0.25}, meta={"note": "x" * 500})
    notices = record_events(net, Notice)
    at_rest(net).run_for(20)
    assert notices == []
    assert all(
        link.channel.fragment_bytes > 1000 for n in net.nodes.values() for link in n._mesh.links.by_node.values()
    )


def test_knocks_at_silent_peers_are_paced_and_a_live_one_is_still_found():
    net = Network(line(2, 1), routed=True)
    dead = tuple(Address(f"192.0.2.{i}", 7468) for i in range(1, 201))
    sent = record_datagrams(net)
    net.start(Settings("n0", peers=(*dead, net.hosts["n1"].address)))
    net.boot("n1", Node(Settings("n1"), 0.0, Random(1)))
    net.run_for(3)  # as long as a datagram waits for ARP
    assert len(sent) <= 110
    net.run_for(12)
    assert neighbours(net, "n0") == {"n1"}
    assert {to for _, to, _ in sent} >= set(dead)


@pytest.mark.parametrize("later_s", [0, 0.5, 2])
def test_a_node_does_not_elect_itself_before_it_has_knocked_at_every_peer(later_s):
    net = Network(line(2, 1), routed=True)
    peers = (*(Address(f"192.0.2.{i}", 7468) for i in range(1, 101)), *(host.address for host in net.hosts.values()))
    for name in net.hosts:
        net.start(Settings(name, peers=peers))
        net.run_for(later_s)
    assert (len(heads(at_rest(net))), net.role_changes) == (1, 1)
