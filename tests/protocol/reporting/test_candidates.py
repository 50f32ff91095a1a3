"""`overlayd explain`, in virtual time."""

import math
from random import Random

import pytest

from overlay.protocol.reporting import inquiries
from overlay.protocol.wire.payloads import MAX_CANDIDATES
from support.inquiries import explain
from support.nets import (
    at_rest,
    changes_since,
    graph_of,
    heads,
    joined,
    lan,
    line,
    no_metric,
    plane,
    random_costs,
    random_graph,
    settled,
)


def verdicts(net, asker):
    return {each.name: each for each in explain(net, asker).candidates}


def test_each_candidate_gets_the_one_reason_that_rules_it_out():
    each = {
        "n0": {"opening_cost": 50},
        "n2": {"drained": True},
        "n4": {"opening_cost": 400},
        "n5": {"opening_cost": 50, "max_clients": 2},
        "n6": {"zone": "b"},
        "n8": {"opening_cost": math.inf},
        "n9": {"healthy": False},
    }
    net = joined(lan(10), {name: {"opening_cost": 51, **own} for name, own in each.items()}, zone="a", opening_cost=52)
    net.reconfigure("n1", opening_cost=50)
    net.cut("n1", "n7")
    at_rest(net)
    net.reconfigure("n3", healthy=False)
    net.reconfigure("n3", healthy=True)
    net.run_for(1)
    began_at, found = net.now, verdicts(net, "n1")
    assert {name: (each.verdict, each.reason) for name, each in found.items()} == {
        "n0": ("head", "it is the head"),
        "n1": ("covered", "n0 is near enough to it, and a change would gain too little"),
        "n2": ("drained", "it is drained, until `overlayd resume`"),
        "n3": ("held back", "it is held back after a failure or a change of head"),
        "n4": ("dearer", "its opening cost is 400, and that of n0 is 50"),
        "n5": ("full", "it has room for 2 clients, and n0 has 8"),
        "n6": ("foreign", "it is in zone b, and a head in another zone is only a last resort"),
        "n7": ("unreachable", "it does not answer by the direct route; is a firewall in the way?"),
        "n8": ("never", "its opening cost is inf"),
        "n9": ("unhealthy", "its health check is failing"),
    }
    priced = {name: each.replaces_head for name, each in found.items() if each.winning_cost is not None}
    assert priced == {"n1": True, "n4": True, "n5": False, "n8": True}
    assert changes_since(net, began_at) == []


def test_another_head_is_full_or_farther():
    graph = graph_of(("a", "b", 1), ("c", "a", 2), ("c", "b", 2), *((far, x, 9) for far in "de" for x in "abc"))
    graph.add_edge("d", "e", rtt_ms=30)
    never = {"opening_cost": math.inf}
    each = {"a": {"opening_cost": 1, "max_clients": 0}, "b": never, "c": never, "e": {"opening_cost": 1}}
    graph.edges["e", "c"]["rtt_ms"] = 12
    found = verdicts(joined(graph, each, opening_cost=1), "c")
    assert [(found[name].verdict, found[name].reason) for name in "dae"] == [
        ("head", "it is the head"),
        ("full", "it is a head, but is full with 0 clients"),
        ("farther", "it is a head too, but farther than d"),
    ]


def test_a_head_that_is_kept_though_its_service_fails_is_told_as_such():
    net = joined(lan(3), {"n0": {"opening_cost": 10}}, opening_cost=math.inf, service_check="all")
    net.hosts["n0"].service.broken = True
    net.run_for(10)
    found = [verdicts(net, asker)["n0"] for asker in ("n0", "n1")]
    assert {(each.verdict, each.reason) for each in found} == {
        ("head", "it is the head, but its service fails the check")
    }


def test_a_candidate_that_waits_for_its_trial_is_told_so():
    net = joined(lan(7), {"n0": {"opening_cost": 90}}, service_check="all")
    for host in net.hosts.values():
        host.service.broken = True
    net.run_for(12)
    found = verdicts(net, "n0")
    assert {(each.verdict, each.reason) for name, each in found.items() if net.nodes[name].role == "client"} == {
        ("electing", "it is in line for a trial, if the hosts that are being tried do not get ready")
    }
    assert {each.reason for name, each in found.items() if name != "n0" and net.nodes[name].role == "head"} == {
        "it is a head, but its service is not ready yet",
        "it is a head, but its service is slow to get ready, so other hosts are tried beside it",
    }


def test_a_move_that_waits_for_its_saving_to_last_is_told():
    net = joined(lan(4), {"n0": {"opening_cost": 90}})
    net.run_for(125)  # the group is warm
    for cost in 96, 92, 88, 84, 81, 78:  # drifts, which no move hurries for
        net.reconfigure("n1", opening_cost=cost)
    net.run_for(2)
    (verdict,) = explain(net, "n2", "n1").candidates
    assert (verdict.verdict, verdict.winning_cost, heads(net)) == ("due", None, {"n0"})


def test_a_node_that_is_silent_or_out_of_view_gets_no_made_up_reason():
    net = settled(line(12, 10), opening_cost=50)
    assert explain(net, "n0", "n11").candidates == ()
    client = next(name for name in ("n1", "n2") if name not in heads(net))
    net.nodes[client]._inquiries._allowance.take = lambda now: False
    assert explain(net, "n0", client).candidates[0].winning_cost is None
    net.nodes[client]._mesh.census.receive = lambda *_: None
    assert explain(net, "n0", client).candidates[0].verdict == "unknown"


def test_a_flood_of_questions_gets_only_so_much_work():
    net = joined(lan(2), {"n0": {"opening_cost": 10}})
    costs = [explain(net, "n0", "n1").candidates[0].winning_cost for _ in range(inquiries.MAX_PROSPECTS + 1)]
    assert (None in costs[:-1], costs[-1]) == (False, None)


@pytest.mark.long
def test_a_large_view_is_cut_and_any_node_of_it_can_be_named():
    net = joined(lan(MAX_CANDIDATES + 3))
    found = explain(net, "n1")
    assert (len(found.candidates), found.more, found.candidates[0].verdict) == (MAX_CANDIDATES, 3, "head")
    left_out = (net.nodes.keys() - {each.name for each in found.candidates}).pop()
    assert explain(net, "n1", left_out).candidates[0].winning_cost


def random_cluster(seed):
    """Routed or linked, under each profile, with and without moves, limits, zones and costs of their own."""
    rng, kind = Random(seed), seed % 6
    size, common = rng.randint(4, 9), {"opening_cost": rng.choice([30, 100, 300])}
    graph = [no_metric(rng, size, 60), lan(size), random_graph(rng, size), *[plane(rng, size, 50)] * 3][kind]
    each = {name: random_costs(rng) if seed % 5 < 2 else {} for name in graph}
    if kind == 4:
        common |= rng.choice([{"moves": False}, {"profile": "paper"}, {"max_clients": 3}])
    if kind == 5:
        for own in each.values():
            own |= {"zone": rng.choice("ab"), "cross_zone": "avoid" if seed % 12 == 5 else 10.0}
    return (settled if kind == 2 else joined)(graph, each, network={"seed": seed}, **common), rng


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 120), marks=pytest.mark.long)], ids=["few", "many"])
def test_the_cost_that_it_names_makes_the_candidate_a_head(seeds):
    replaced = 0
    for seed in seeds:
        net, rng = random_cluster(seed)
        found = explain(net, rng.choice(sorted(net.nodes)))
        assert all(v.winning_cost is not None for v in found.candidates if v.verdict in ("covered", "dearer")), seed
        if priced := [each for each in found.candidates if each.winning_cost is not None]:
            chosen = rng.choice(priced)
            net.reconfigure(chosen.name, opening_cost=chosen.winning_cost)
            net.run_for(15)
            assert chosen.name in heads(at_rest(net)), seed
            assert not (chosen.replaces_head and found.head.name in heads(net)), seed
            replaced += chosen.replaces_head
    assert replaced >= len(seeds) / 3


def test_the_cost_that_it_names_is_not_needlessly_low():
    net = joined(lan(5), {"n0": {"opening_cost": 50}})
    assert 30 <= explain(net, "n1", "n2").candidates[0].winning_cost < 50
