"""A head that has run for a while is not given up for a small saving or a small drift."""

import pytest

from overlay.audit import audit
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from support.busy import WARM_AFTER_S, drift, new_heads, traffic
from support.nets import at_rest, heads, joined, lan, status, time_until


def awaiting_a_newcomer(age_s=WARM_AFTER_S):
    net = Network(lan(3), routed=True)
    for name in "n0", "n1":
        net.start(Settings(name))
    at_rest(net).run_for(age_s)
    return net


@pytest.mark.parametrize(("opening_cost", "least_s", "most_s"), [(72, 30, 50), (78, 80, 130)])
def test_the_smaller_the_saving_the_longer_it_must_last(opening_cost, least_s, most_s):
    net = awaiting_a_newcomer()
    net.start(Settings("n2", opening_cost=opening_cost))
    assert all(s.settled for s in at_rest(net).statuses())
    assert least_s < time_until(net, lambda: "n2" in heads(net), 200, 1) < most_s


def test_in_a_cold_start_it_need_not_last():
    net = awaiting_a_newcomer(age_s=10)
    net.start(Settings("n2", opening_cost=90))
    assert heads(at_rest(net)) == {"n2"}


@pytest.mark.parametrize("reloaded", ["the newcomer", "the head"])
def test_nor_after_a_reload(reloaded):
    net = awaiting_a_newcomer()
    (head,) = heads(net)
    net.start(Settings("n2", opening_cost=92))
    assert heads(at_rest(net)) == {head}
    net.reconfigure("n2", opening_cost=86) if reloaded == "the newcomer" else net.reconfigure(head, opening_cost=106)
    assert time_until(net, lambda: "n2" in heads(net), step_s=0.5) < 6


@pytest.mark.parametrize("setting", ["demand", "opening_cost"])
def test_a_drift_leaves_nodes_settled_and_quiet(setting):
    net = joined(lan(5))
    net.run_for(10)
    idle, began_at = traffic(net, 20), net.now
    drift(net, 0.01, setting)
    assert traffic(net, 20) < 1.1 * idle
    for _ in range(20):
        net.run_for(0.37)
        assert all(node.settled(net.now) for node in net.nodes.values())
    assert (new_heads(net, began_at), audit(net.statuses())) == ([], [])


def test_a_drift_that_adds_up_is_followed_and_the_bound_stays_one():
    net = joined(lan(2, 10))
    counted, bounds = [], []
    for demand in 1.0, 0.97, 1.03, 1.06:
        net.reconfigure("n1", demand=demand)
        own = status(at_rest(net), "n1")
        counted.append((own.demand, own.counted_demand))
        bounds.append(own.lower_bound)
    assert counted == [(1.0, None), (0.97, 1.0), (1.03, 1.0), (1.06, None)]
    assert bounds[:3] == pytest.approx([bounds[0], 0.97 * bounds[0], bounds[0]])
