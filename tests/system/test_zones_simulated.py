"""The rarer cases of zones, in virtual time. They need no root, and are here to keep `make test` short."""

import pytest

from support.faults.run import problems_of
from support.faults.schedule import ZONED_SEEDS, generate
from support.nets import (
    at_rest,
    graph_of,
    head_of,
    heads,
    joined,
    sites,
    status,
    time_until,
)
from support.requests import Requests
from support.zones import NEVER_A_HEAD, by_letter, failover_s, hosts_in, with_slow_services, zoned


def test_a_zone_whose_candidate_cannot_serve_uses_another():
    net = zoned([3, 1], {"a1": {"opening_cost": 10}, "a2": NEVER_A_HEAD})
    net.cut("a1", "a2")  # a0 could be a head, but a1 covers it
    assert time_until(net, lambda: head_of(net, "a2") == "b0") < 8


def test_a_client_leaves_its_zone_before_its_head_stops_however_long_it_would_wait():
    each = {"a0": {"opening_cost": 10}, "a1": {**NEVER_A_HEAD, "drain_timeout_s": 60}, "c0": {"zone": None}}
    net = zoned([2, 1, 1], each | {"b0": {"opening_cost": 10}}, moves=False)  # c0 could serve, but b0 covers it
    requests = Requests(net, every_s=0.1)
    net.reconfigure("a0", drained=True)
    assert (head_of(at_rest(net), "a1"), requests.failed) == ("b0", [])


def test_a_guest_goes_to_the_nearest_other_zone():
    graph = graph_of(("a0", "b0", 2), ("a0", "c0", 5), ("b0", "c0", 4))
    net = joined(graph, by_letter(graph, {"a0": NEVER_A_HEAD}))
    assert head_of(net, "a0") == "b0"
    net.set_rtt("a0", "b0", 8)
    assert head_of(at_rest(net), "a0") == "c0"


def test_a_reload_of_the_rule_splits_a_group_and_joins_it_with_no_request_lost():
    net = zoned([2, 2], cross_zone=1.0)
    requests = Requests(net, every_s=0.1)
    with_slow_services(net)
    for rule, count in ("never", 2), (1.0, 1):
        for name in net.nodes:
            net.reconfigure(name, cross_zone=rule)
        assert (len(heads(at_rest(net))), requests.failed) == (count, [])


def test_a_head_that_may_not_cross_hands_over_a_client_that_may():
    net = zoned([1, 1, 1], {"c0": {"zone": None, **NEVER_A_HEAD}}, cross_zone="never")
    requests = Requests(net, every_s=0.1)
    net.reconfigure(head_of(net, "c0"), drained=True)
    at_rest(net)
    assert "c0" not in {name for _, name, _ in requests.failed}


def test_a_standby_whose_zone_alone_loses_the_head_hears_of_that_from_a_third_zone():
    cheap = {"a0": {"opening_cost": 40}, "b0": {"opening_cost": 60}}
    net = zoned([1, 4, 1], cheap | {"c0": {"zone": "b"}}, cross_zone=0.0)
    witnesses = net.nodes["a0"]._election.roster._witnesses
    spare = next(n for n, node in net.nodes.items() if n not in cheap and node._mesh.node_id not in witnesses)
    net.reconfigure(spare, zone="c")
    at_rest(net)
    for name in hosts_in(net, "b"):
        net.cut("a0", name)
    net.run_for(3)
    assert status(net, "b0").counters.takeovers == 0


def test_a_penalty_does_not_slow_a_claim():
    net = zoned([2, 2], cross_zone=3000.0, opening_cost=1e6, distance="path")
    assert failover_s(net, heads(net)) < 3


def test_a_node_with_no_zone_is_in_every_zone():
    net = zoned([2, 2, 1], {"c0": {"zone": None, "opening_cost": 5}}, cross_zone="never")
    assert heads(net) == {"c0"}


def test_two_sites_whose_near_links_all_stay_at_home_still_see_each_other():
    graph = sites([5, 5, 9], near_ms=0.3, far_ms=200)
    for a, b, link in graph.edges(data=True):
        link["rtt_ms"] = 10 if {a[0], b[0]} == {"a", "b"} else link["rtt_ms"]
    net = joined(graph, opening_cost=300)
    assert len([name for name in heads(net) if name[0] != "c"]) == 1


@pytest.mark.parametrize("seed", range(ZONED_SEEDS, ZONED_SEEDS + 5))
def test_a_cluster_with_zones_recovers(seed):
    assert problems_of(generate(seed)) == []
