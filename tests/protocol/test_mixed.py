"""Today's nodes beside those of 0.1 and 0.2, whose code comes from the repository's history."""

import math
from itertools import cycle
from random import Random

import pytest

from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.sim.network import Network
from support import released
from support.inquiries import explain, matrix
from support.nets import (
    KEY,
    at_rest,
    changes_since,
    head_of,
    heads,
    isolate,
    lan,
    line,
    neighbours,
    no_metric,
    sites,
    status,
    time_until,
)
from support.requests import Requests
from support.zones import abroad, by_letter, region

from .mesh.linkstate.test_census import census
from .reporting.test_matrix import pairs, true_pairs

pytestmark = pytest.mark.skipif(not released.available(), reason="0.1 and 0.2 are not in this clone's history")


TODAY = "today"
PAIRS = [("0.2", TODAY), (TODAY, "0.2")]


def mixed(graph, versions, each=None, routed=True, **common):
    """`versions` maps names to "0.1" or "0.2"; the rest run today's code."""
    net = Network(graph, routed=routed)
    for name, host in net.hosts.items():
        if versions.get(name, TODAY) != TODAY:
            host.make_node = released.node_of(versions[name])
        net.start(Settings(name, keys=(KEY,), **{**common, **(each or {}).get(name, {})}))
    return net


def served(net):
    at_rest(net)
    assert all(head_of(net, name) in heads(net) for name in net.nodes)
    assert not any(s.counters.drops["malformed"] + s.counters.drops["key"] for s in net.statuses())
    return net


@pytest.mark.parametrize("routed", [True, False], ids=["joined", "fixed links"])
@pytest.mark.parametrize(("before", "hosts"), [(["0.1"], 6), (["0.2"], 4), (["0.1", "0.2"], 4)], ids=str)
def test_a_cluster_is_upgraded_host_by_host(routed, before, hosts):
    graph = no_metric(Random(1), hosts, 60) if routed else line(hosts, 10)
    net = served(mixed(graph, dict(zip(graph, cycle(before))), routed=routed, opening_cost=30))
    for name in graph:
        settings = net.nodes[name].settings
        net.stop(name)
        net.hosts[name].make_node = Node
        net.start(settings)
        served(net)
    assert all(link.encrypted for s in net.statuses() for link in s.neighbours)


def test_a_head_of_0_1_is_measured_watched_and_left_when_a_firewall_hides_it():
    net = served(mixed(lan(4), {"n0": "0.1"}, {"n0": {"opening_cost": 10}}))
    assert (head_of(net, "n1"), status(net, "n1").distance) == ("n0", "direct")
    net.run_for(20)
    net.cut("n0", "n1")
    assert time_until(net, lambda: head_of(net, "n1") == "n1") < 3


def test_a_new_head_hands_over_to_a_node_of_0_1_and_waits_for_its_clients_of_0_1():
    net = served(mixed(lan(3), {"n1": "0.1", "n2": "0.1"}, {"n0": {"opening_cost": 10}}))
    net.reconfigure("n0", drained=True)
    assert time_until(net, lambda: head_of(net, "n1") not in (None, "n0")) < 1
    assert "n0" in heads(net)
    assert "n0" not in heads(served(net))


def test_links_to_a_node_of_0_1_are_in_the_clear_unless_that_is_refused():
    net = served(mixed(lan(3), {"n2": "0.1"}))
    assert {link.name: link.encrypted for link in status(net, "n1").neighbours} == {"n0": True, "n2": False}
    net.reconfigure("n1", require_encryption=True)
    net.run_for(40)
    assert neighbours(net, "n1") == {"n0"}
    assert {refusal.reason for refusal in status(net, "n1").refused} == {"cleartext"}


def test_a_census_lists_nodes_of_0_1_as_far_as_they_are_known():
    net = served(mixed(sites([2, 2]), {"a1": "0.1", "b1": "0.1"}, {"a1": {"opening_cost": math.inf}}, opening_cost=10))
    members = census(net, "a0")
    assert [(m.name, m.role, m.answered) for m in members.nodes] == [
        (name, net.nodes[name].role, name.endswith("0")) for name in ("a0", "a1", "b0", "b1")
    ]
    assert (members.cost, members.unreached) == (None, ())


def test_a_client_that_returns_does_not_close_a_head_whose_other_clients_run_0_1():
    net = served(mixed(lan(4), {"n2": "0.1", "n3": "0.1"}, {"n0": {"opening_cost": 30}}, routed=False))
    began_at = net.now
    isolate(net, "n1")
    net.run_for(4)
    isolate(net, "n1", net.heal)
    net.run_for(20)
    assert all(change.head.name == "n0" for name, change in changes_since(served(net), began_at) if name == "n0")


def headed_by(head, second, last, **common):
    """n0 is the head, and n1 is next in line. Each of the three is given as its version."""
    versions = {"n0": head, "n1": second, "n2": "0.2", "n3": TODAY, "n4": last}
    net = served(mixed(lan(5), versions, {"n0": {"opening_cost": 30}, "n1": {"opening_cost": 40}}, **common))
    assert heads(net) == {"n0"}
    return net


@pytest.mark.parametrize("last", [TODAY, "0.1"])
@pytest.mark.parametrize(("head", "standby"), PAIRS)
def test_a_standby_of_the_other_version_takes_over_within_a_second(head, standby, last):
    net = headed_by(head, standby, last)
    assert status(net, "n0").standby == "n1"
    began_at = net.now
    net.crash("n0")
    assert time_until(net, lambda: all(head_of(net, name) == "n1" for name in ("n1", "n2", "n3"))) <= 0.9
    assert (heads(served(net)), status(net, "n1").counters.takeovers) == ({"n1"}, 1)
    assert sorted(name for name, _ in changes_since(net, began_at) if name != "n4") == ["n1", "n2", "n3"]


@pytest.mark.parametrize("last", [TODAY, "0.1"])
@pytest.mark.parametrize(("head", "successor"), PAIRS)
def test_a_hand_over_to_the_other_version_loses_no_request_but_those_of_0_1(head, successor, last):
    net = headed_by(head, successor, last)
    requests = Requests(net, every_s=0.1)
    net.shut_down("n0")
    assert (heads(served(net)), "n0" in net.nodes) == ({"n1"}, False)
    # 0.1 cannot read that a head is leaving, and has none until the successor is elected.
    assert {name for _, name, _ in requests.failed} == ({"n4"} if last == "0.1" else set())


def test_links_to_0_2_are_encrypted_and_it_answers_a_census():
    net = served(mixed(lan(3), {"n1": "0.1", "n2": "0.2"}))
    assert {link.name: link.encrypted for link in status(net, "n0").neighbours} == {"n1": False, "n2": True}
    for asker in "n0", "n2":
        assert [member.answered for member in census(net, asker).nodes] == [True, False, True]


def test_zones_are_kept_beside_a_node_of_0_2_which_is_in_every_zone():
    graph = region([2, 2, 1])
    net = served(mixed(graph, {"c0": "0.2"}, by_letter(graph, {"c0": {"opening_cost": 1000}}), cross_zone="never"))
    assert (sorted(name[0] for name in heads(net)), abroad(net)) == (["a", "b"], set())
    net.reconfigure("c0", opening_cost=1)
    assert heads(served(net)) == {"c0"}


def test_zones_cross_a_relay_of_0_2():
    each = {"n0": {"zone": "a"}, "n1": {"opening_cost": math.inf}, "n2": {"zone": "b"}}
    net = served(mixed(line(3, 1), {"n1": "0.2"}, each, routed=False))
    assert (heads(net), [member.zone for member in census(net, "n0").nodes]) == ({"n0", "n2"}, ["a", None, "b"])


def test_the_matrix_and_the_explanation_tell_what_they_can_of_older_nodes():
    graph = no_metric(Random(2), 5, 60)
    net = served(mixed(graph, {"n1": "0.1", "n2": "0.2"}, {"n0": {"opening_cost": 100}}, opening_cost=2000))
    found = matrix(net, "n3")
    assert pairs(found) == pytest.approx(true_pairs(graph) | {("n1", "n2"): None, ("n2", "n1"): None}, abs=0.002)
    assert [node.version for node in found.members.nodes[1:3]] == ["0.1", "0.2"]
    verdicts = {each.name: each.verdict for each in explain(net, "n3").candidates}
    assert verdicts == {"n0": "head", "n1": "unknown", "n2": "unknown", "n3": "dearer", "n4": "dearer"}
    served(net)


@pytest.mark.parametrize("version", ["0.2", "0.3"])
def test_problems_cross_no_older_node_and_an_outage_shows_all_the_same(version):
    net = served(mixed(line(3, 1), {"n1": version}, {"n0": {"opening_cost": 10}}, routed=False, opening_cost=math.inf))
    members = census(net, "n0")
    assert ([node.tells_problems for node in members.nodes], members.problems) == ([True, False, False], ())
    net.reconfigure("n0", drained=True)
    net.run_for(15)
    for asker in "n0", "n2":
        assert [[problem.kind for problem in node.problems] for node in census(net, asker).nodes] == [["no_head"]] * 3
    assert len(census(net, "n1").nodes) == 3
    assert not any(s.counters.drops["malformed"] for s in net.statuses())
