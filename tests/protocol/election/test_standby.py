"""A silent head is replaced within a second, and one that only stumbles is not."""

import pytest

from support.nets import at_rest, changes_since, head_of, heads, isolate, joined, lan, status, time_until


def cluster(count=6, **settings):
    net = joined(lan(count), **settings)
    (head,) = heads(net)
    return net, head, status(net, head).standby


def repaired(net, old):
    return lambda: all(head_of(net, name) in heads(net) - {old} for name in net.nodes if name != old)


@pytest.mark.parametrize(("failover_s", "within_s"), [(0.8, 0.9), (0.25, 0.35)])
@pytest.mark.parametrize("phase_s", [0.0, 0.1, 0.2])
def test_the_standby_takes_over_and_each_client_changes_once(failover_s, within_s, phase_s):
    net, head, standby = cluster(failover_s=failover_s)
    assert {s.standby for s in net.statuses()} == {standby}
    net.run_for(phase_s)
    began_at = net.now
    net.crash(head)
    assert time_until(net, repaired(net, head)) <= within_s
    changes = changes_since(at_rest(net), began_at)
    assert sorted((name, change.head.name) for name, change in changes) == [
        (name, standby) for name in sorted(net.nodes)
    ]
    assert status(net, standby).counters.takeovers == 1
    assert status(net, standby).standby not in (None, standby)


def test_the_standby_is_the_client_that_would_serve_most_cheaply():
    net = joined(lan(5), {"n1": {"opening_cost": 60}, "n3": {"opening_cost": 40}})
    assert (heads(net), status(net, "n3").standby) == ({"n3"}, "n1")


def test_stalls_of_the_head_cause_no_failover():
    net, head, _ = cluster()
    for index in range(60):
        net.stall(head, 0.4)
        net.run_for(1 + index / 97)
    assert net.role_changes == 1


def test_a_longer_failover_time_is_honoured_by_every_client():
    net, head, _ = cluster(failover_s=6)
    began_at = net.now
    net.stall(head, 3.5)
    net.run_for(10)
    assert changes_since(at_rest(net), began_at) == []


@pytest.mark.parametrize("who", ["standby", "client"])
def test_a_lossy_path_causes_no_change(who, monkeypatch):
    net, head, standby = cluster(4)
    lossy = {head, standby if who == "standby" else min(set(net.nodes) - {head, standby})}
    transmit, began_at = net._transmit, net.now
    monkeypatch.setattr(
        net,
        "_transmit",
        lambda a, b, *rest: ({a.name, b.name} == lossy and net._rng.random() < 0.25) or transmit(a, b, *rest),
    )
    net.run_for(300)
    assert changes_since(net, began_at) == []


@pytest.mark.parametrize("cut_off_from", ["the head", "everyone"])
def test_a_standby_that_alone_has_lost_the_head_moves_nobody_else(cut_off_from):
    net, head, standby = cluster()
    began_at = net.now
    net.cut(standby, head) if cut_off_from == "the head" else isolate(net, standby)
    net.run_for(15)
    assert {name for name, _ in changes_since(net, began_at)} == {standby}
    assert status(net, standby).counters.takeovers == 0


def test_with_nobody_to_ask_the_standby_waits_the_ordinary_time():
    net, head, _ = cluster(2)
    net.crash(head)
    assert 1.2 < time_until(net, repaired(net, head)) < 3


def test_a_head_and_its_standby_that_die_together_are_replaced_by_one_head():
    net, head, standby = cluster(8)
    net.crash(head)
    net.crash(standby)
    assert time_until(net, repaired(net, head)) < 3
    assert at_rest(net).role_changes == 2
