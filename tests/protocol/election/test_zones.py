"""Zones part the election or add to its distances, and change with a hand-over."""

from dataclasses import replace as replace_fields
from random import Random

import pytest
from msgspec.structs import replace

from overlay.audit import audit
from overlay.protocol.events import Notice
from overlay.protocol.node import Node
from overlay.protocol.timers import COLD_START_S
from support.nets import (
    at_rest,
    changes_since,
    graph_of,
    head_of,
    heads,
    joined,
    record_events,
    settled,
    started,
    status,
    time_until,
)
from support.requests import Requests
from support.zones import (
    ACROSS_MS,
    NEVER_A_HEAD,
    abroad,
    by_letter,
    failover_s,
    hosts_in,
    region,
    with_slow_services,
    zoned,
)

both_modes = pytest.mark.parametrize("distance", ["direct", "path"])


def zones_of(names):
    return sorted(name[0] for name in names)


def crossings(net, since=0.0):
    return [(name, c.head.name) for name, c in changes_since(net, since) if c.head and c.head.name[0] != name[0]]


def change_zone(net, which, **settings):
    for name in hosts_in(net, which):
        net.reconfigure(name, **settings)


@both_modes
def test_each_zone_has_one_head_and_no_client_ever_leaves_its_zone(distance):
    graph = region([2, 2, 2])
    net = started(graph, by_letter(graph), network={"routed": True}, distance=distance, awaits_ready=True)
    net.hosts["b0"].service_start_s = net.hosts["b1"].service_start_s = 1.5
    assert (zones_of(heads(at_rest(net))), crossings(net)) == (["a", "b", "c"], [])


def test_a_zone_with_no_demand_has_a_head_too():
    assert zones_of(heads(zoned([2, 2], {"b0": {"demand": 0}, "b1": {"demand": 0}}))) == ["a", "b"]


@both_modes
def test_a_drained_zone_uses_another_and_comes_back_with_no_request_lost(distance):
    net = zoned([2, 1, 1], distance=distance)
    requests = Requests(net, every_s=0.1)
    with_slow_services(net)
    change_zone(net, "a", drained=True)
    assert (abroad(at_rest(net)), zones_of(heads(net))) == ({"a0", "a1"}, ["b", "c"])
    own = status(net, "a0")
    assert own.head.distance_ms == own.cost == pytest.approx(ACROSS_MS, abs=0.01)
    assert (own.lower_bound, own.reason.endswith("until zone a has a head for it")) == (0, True)
    change_zone(net, "a", drained=False)
    assert (abroad(at_rest(net)), zones_of(heads(net)), requests.failed) == (set(), ["a", "b", "c"], [])


@both_modes
def test_under_never_a_drained_zone_reports_no_head(distance):
    net = zoned([2, 2], distance=distance, cross_zone="never")
    notices = record_events(net, Notice)
    change_zone(net, "a", drained=True)
    assert time_until(net, lambda: not head_of(net, "a0") and not head_of(net, "a1")) < 1
    assert (status(at_rest(net), "a0").backup, crossings(net)) == (None, [])
    assert distance == "path" or any("zone a has none" in notice.message for _, notice in notices)


@pytest.mark.parametrize("fault", ["crash", "shut_down"])
def test_clients_wait_for_their_zones_next_head(fault):
    net = with_slow_services(zoned([3, 1]), 2.0)
    getattr(net, fault)(head_of(net, "a0"))
    assert (zones_of(heads(at_rest(net))), crossings(net)) == (["a", "b"], [])


def test_a_zone_whose_only_service_fails_uses_another_until_it_works():
    net = zoned([2, 1], {"a1": NEVER_A_HEAD}, service_check="all")
    net.hosts["a0"].service.broken = True
    assert time_until(net, lambda: head_of(net, "a1") == "b0") < 3
    net.hosts["a0"].service.broken = False
    time_until(net, lambda: not abroad(net))


@pytest.mark.parametrize(
    ("distance", "rule", "who"), [("direct", "avoid", "head"), ("direct", "never", "client"), ("path", "never", "head")]
)
def test_a_reload_moves_a_node_to_another_zone_with_no_request_lost(distance, rule, who):
    net = zoned([3, 1], {"a0": {"opening_cost": 80}}, distance=distance, cross_zone=rule)
    requests = Requests(net, every_s=0.1)
    with_slow_services(net).reconfigure("a0" if who == "head" else "a1", zone="b")
    assert time_until(net, lambda: head_of(net, "a1") != "a0") < 3
    assert (abroad(at_rest(net)), len(heads(net)), requests.failed) == (set(), 2, [])


def test_under_never_a_head_that_changed_its_zone_is_kept_only_for_the_drain_timeout():
    net = zoned([2], {"a1": NEVER_A_HEAD}, cross_zone="never", drain_timeout_s=3)
    net.reconfigure("a0", zone="b")
    assert 3 <= time_until(net, lambda: head_of(net, "a1") is None) < 4


@pytest.mark.parametrize(
    ("distance", "penalty_ms", "count"), [("direct", 5.0, 1), ("path", 5.0, 1), ("path", 500.0, 2)]
)
def test_a_penalty_is_distance_and_cost_but_no_round_trip(distance, penalty_ms, count):
    net = zoned([2, 2], distance=distance, cross_zone=penalty_ms)
    assert (len(heads(net)), len(abroad(net))) == (count, 2 * (2 - count))
    for own in (status(net, name) for name in abroad(net)):
        assert (own.head.distance_ms, own.cost) == pytest.approx((ACROSS_MS, ACROSS_MS + penalty_ms), abs=0.01)


def test_a_reloaded_penalty_is_priced_at_once_though_the_head_is_warm():
    net = zoned([1, 1], {"a0": {"opening_cost": 90}}, cross_zone=1.0, distance="path")
    net.run_for(COLD_START_S)
    net.reconfigure("b0", cross_zone=115.0)  # its head still covers it
    assert time_until(net, lambda: len(heads(net)) == 2) < 10
    assert status(net, "b0").counters.moves == 1


def test_a_path_through_another_zone_pays_no_penalty():
    graph = graph_of(("a0", "b0", 1), ("b0", "a1", 1))
    net = settled(graph, by_letter(graph, {"a1": NEVER_A_HEAD}), cross_zone="never")
    assert (heads(net), head_of(net, "a1")) == ({"a0", "b0"}, "a0")


def test_the_stricter_of_two_settings_counts():
    net = zoned([1, 1], {"a0": {"cross_zone": "never"}, "b0": NEVER_A_HEAD}, cross_zone=0.0)
    assert head_of(net, "b0") is None


def test_losing_the_heads_zone_is_as_fast_as_losing_the_head():
    """The head's own zone has the cheapest standby, and the three nearest witnesses."""
    times_s = []
    for whole_zone in False, True:
        net = zoned([4, 1, 1], {"a0": {"opening_cost": 40}, "a1": {"opening_cost": 60}}, cross_zone=0.0)
        standby = status(net, "a0").standby
        times_s.append(failover_s(net, hosts_in(net, "a") if whole_zone else ["a0"]))
        assert (heads(net), status(net, standby).counters.takeovers) == ({standby}, 1)
    assert times_s[1] <= times_s[0] + 0.05 <= 0.9


def test_the_audit_notices_nodes_that_ignore_their_zones():
    statuses = [replace(own, zone=own.name, cross_zone="never") for own in joined(region([1, 1])).statuses()]
    problems = " ".join(audit(statuses))
    assert all(words in problems for words in ("has radius", "is a client with no head", "that it may never use"))


def test_a_guest_names_its_recent_head_while_it_starts():
    net = zoned([1, 1], {"a0": NEVER_A_HEAD})
    settings, head = net.nodes["a0"].settings, status(net, "a0").head
    net.crash("a0")
    began_at = net.now - 0.001
    net.boot(
        "a0", Node(replace_fields(settings, seeds=(net.hosts["b0"].address,)), net.now, Random(1), recent_head=head)
    )
    assert {change.head and change.head.name for _, change in changes_since(at_rest(net), began_at)} == {"b0"}
