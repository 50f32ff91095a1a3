"""The delay that a node's own traffic adds is no distance, and every other delay is."""

import pytest

from overlay.audit import audit
from overlay.protocol import timers
from overlay.protocol.election.queueing import Queueing
from overlay.protocol.election.turn import Turn
from overlay.protocol.settings import Settings
from overlay.protocol.view import Route, View
from overlay.sim.host import Load
from support.busy import fill_downlink, new_heads, slow_host, traffic
from support.nets import at_rest, changes_since, head_of, heads, joined, line, settled, sites, status, time_until

MODES = pytest.mark.parametrize("routed", [True, False], ids=["direct", "path"])


def site(routed=True, hosts=4, **settings):
    net = settled(sites([hosts]), network={"routed": routed}, **settings)
    return net, *heads(net), net.now


def hasten(monkeypatch):
    for timer, seconds in ("RETEST_S", 120), ("QUEUE_MEMORY_S", 40), ("EVIDENCE_S", 30):
        monkeypatch.setattr(timers, timer, seconds)


def with_history(routed=True, delay_ms=60):
    """Its second head is loaded, and past its trial."""
    net, _, began_at = site(routed)
    net.load = Load(delay_ms)
    net.run_for(15 + timers.PROBATION_S + 10)
    assert len(new_heads(net, began_at)) == 1
    return net, *heads(net), net.now


@MODES
@pytest.mark.parametrize("delay_ms", [20, 200])
def test_a_steady_load_costs_one_trial_and_is_shown_as_paid(routed, delay_ms):
    net, head, began_at = with_history(routed, delay_ms)
    net.run_for(30)
    client = status(net, max(net.nodes.keys() - {head}))
    assert (changes_since(net, began_at), audit(net.statuses())) == ([], [])
    assert (status(net, head).load_delay_ms, client.load_delay_ms) == (delay_ms, delay_ms)
    assert (client.head.distance_ms, client.cost) == (1 + delay_ms, 1 + delay_ms)
    assert client.lower_bound == pytest.approx(25.75, rel=0.04)  # by the unloaded round trips
    net.load = None
    net.run_for(10)
    assert ({s.load_delay_ms for s in net.statuses()}, changes_since(net, began_at)) == ({0}, [])


def test_bursts_cost_one_trial_and_little_traffic():
    net, _, _ = site()
    net.run_for(10)
    idle, began_at = traffic(net, 20), net.now
    net.load = Load(60, 30, 100, since=net.now)
    net.run_for(100)
    assert traffic(net, 200) < 1.3 * idle
    assert len(new_heads(net, began_at)) == 1


def test_bursts_keep_the_memory_alive_though_most_links_are_quiet_and_miss_them(monkeypatch):
    monkeypatch.setattr(timers, "QUEUE_MEMORY_S", 30)
    monkeypatch.setattr(timers, "EVIDENCE_S", 30)
    net = joined(sites([3, 4]))
    began_at, net.load = net.now, Load(60, 15, 35, since=net.now)
    net.run_for(150)
    assert sorted(name[0] for _, name in new_heads(net, began_at)) == ["a", "b"]


def test_a_head_with_clients_at_several_sites_is_kept():
    net = joined(sites([2, 2, 1], far_ms=8), opening_cost=200)
    began_at, net.load = net.now, Load(200)
    net.run_for(110)
    assert (len(new_heads(net, began_at)), len(heads(net))) == (1, 1)


def test_a_client_that_fills_its_own_downlink_tries_the_role_once_and_displaces_nobody():
    net, head, began_at = site()
    client = min(net.nodes.keys() - {head})
    fill_downlink(net, client, Load(200))
    net.run_for(110)
    assert ([name for _, name in new_heads(net, began_at)], heads(net)) == ([client], {head})
    assert status(net, client).load_delay_ms == 200


def test_the_memory_outlives_the_node_that_learnt_it_and_its_successor():
    net, first, _ = site(hosts=5)
    net.load = Load(200)
    net.run_for(30)
    net.stop(first)
    net.crash(head_of(net, "a4") if head_of(net, "a4") != first else "a4")
    net.run_for(3)
    began_at = net.now
    net.run_for(90)
    assert (new_heads(net, began_at), len(heads(net))) == ([], 1)


def test_a_node_that_joins_under_load_is_a_client_like_the_rest():
    net, head, began_at = with_history(delay_ms=200)
    client = max(net.nodes.keys() - {head})
    net.stop(client)
    net.start(Settings(client))
    net.run_for(20)
    assert (new_heads(net, began_at), head_of(net, client), status(net, client).head.distance_ms) == ([], head, 201)


@MODES
def test_links_that_go_bad_whoever_serves_are_no_evidence(routed):
    net, first, _ = site(routed, hosts=5)
    slow_host(net, first, 60)
    client = max(net.nodes.keys() - {first})
    assert time_until(net, lambda: head_of(net, client) != first, step_s=0.5) < 15
    net.run_for(timers.PROBATION_S)
    bad = {first, second := head_of(net, client)}
    net.noise = lambda a, b: 60.0 * len({a, b} & bad)
    client = max(net.nodes.keys() - bad)
    assert time_until(net, lambda: head_of(net, client) != second, step_s=0.5) < 15


def test_with_such_a_history_a_far_greater_delay_is_followed_at_once():
    net, head, _ = with_history(delay_ms=20)
    slow_host(net, head, 100)
    client = max(net.nodes.keys() - {head})
    assert time_until(net, lambda: head_of(net, client) != head, step_s=0.5) < 15


def test_a_fault_that_looks_like_the_load_is_followed_in_the_stated_time_and_the_load_is_then_forgotten(monkeypatch):
    hasten(monkeypatch)
    net, head, _ = with_history()
    net.load = None
    net.run_for(10)
    slow_host(net, head, 60)
    client = max(net.nodes.keys() - {head})
    assert 120 < time_until(net, lambda: head_of(net, client) != head, 160, 1) <= 120 + timers.EVIDENCE_S
    net.noise = None
    net.run_for(120)
    assert not any(node._mesh.router.own.queue for node in at_rest(net).nodes.values())


def test_a_load_that_never_ends_costs_one_more_trial_in_that_time(monkeypatch):
    hasten(monkeypatch)
    net, _, began_at = with_history()
    net.run_for(140)
    assert (len(new_heads(net, began_at)), len(heads(net))) == (1, 1)


@MODES
@pytest.mark.parametrize("delay_ms", [60, 500])
def test_no_hook_runs_for_a_queue_of_8_s(routed, delay_ms):
    net, head, began_at = site(routed)
    slow_host(net, head, delay_ms, lambda: (net.now - began_at) % 13.37 < 8)
    net.run_for(70)
    assert changes_since(net, began_at) == []


@pytest.mark.parametrize(
    ("falls_ms", "known_us"),
    [([0, 0, 50, 60, 70, 80], 60_000), ([-190, -65, 20, 142, 180, 190, 320, 450], None), ([1, 1, 1], None)],
    ids=["a queue", "chance", "noise"],
)
def test_only_a_fall_that_is_alike_on_most_routes_is_evidence(falls_ms, known_us):
    def view(falls_ms):
        return View(1, routes={node: Route(500 - ms, 0, 0) for node, ms in enumerate(falls_ms)})

    queueing, before = Queueing(), view([0] * len(falls_ms))
    for now, clients in (0, 4), (1, 0):
        queueing.review(before, True, clients, None, Turn(now))
    queue = queueing.review(view(falls_ms), True, 0, None, Turn(5))
    assert (queue and queue.known_us) == known_us


def test_noise_on_the_one_slow_link_of_a_new_head_is_no_evidence():
    net = settled(line(3, 2), {"n0": {"opening_cost": 5}}, opening_cost=10)
    assert heads(net) == {"n0"}
    net.set_rtt("n1", "n2", 17)
    net.noise = lambda a, b: 5.0 * ("n2" in (a, b) and "n2" not in heads(net))
    time_until(net, lambda: "n2" in heads(net), step_s=0.5)
    net.run_for(timers.PROBATION_S + 10)
    assert [(link.rtt_ms, link.held_ms) for link in status(net, "n2").neighbours] == [(17, 0)]


def test_a_small_known_delay_hides_no_part_of_a_far_greater_one():
    net, head, _ = with_history(routed=False, delay_ms=20)
    net.load = None
    for other in net.nodes.keys() - {head}:
        net.set_rtt(head, other, 201)
    net.run_for(timers.PROBATION_S + 20)
    assert {link.rtt_ms for link in status(net, head).neighbours} == {201}


def test_the_papers_profile_holds_nothing():
    net, _, began_at = site(profile="paper", distance="direct")
    net.load = Load(500)
    net.run_for(60)
    assert len(new_heads(net, began_at)) > 1
    assert {s.load_delay_ms for s in net.statuses()} == {0}
