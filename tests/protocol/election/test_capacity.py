"""A head admits no more clients than its limit, and the rest elect another."""

import math

import pytest

from overlay.protocol.events import Notice
from overlay.protocol.settings import Settings
from support.nets import at_rest, changes_since, head_of, heads, joined, lan, record_events, started, status, time_until
from support.requests import Requests


def test_no_head_is_ever_over_its_limit_and_no_more_open_than_are_needed():
    net = started(lan(18), network={"routed": True}, max_clients=4)
    while not net.settle(0.25):
        assert net.now < 30
        users = [head_of(net, name) for name in net.nodes if head_of(net, name) != name]
        assert all(users.count(head) <= 4 and len(status(net, head).clients) <= 4 for head in heads(net))
    assert len(heads(at_rest(net))) == net.role_changes == 4


def test_a_free_seat_closes_no_head_whose_clients_would_not_fit():
    net = joined(lan(9), max_clients=4)
    before, full = heads(net), next(head for head in heads(net) if len(status(net, head).clients) == 4)
    began_at, client = net.now, status(net, full).clients[0]
    net.stop(client)
    assert (heads(at_rest(net)), changes_since(net, began_at)) == (before, [])
    net.start(Settings(client, max_clients=4))
    assert heads(at_rest(net)) == before


def test_heads_merge_when_one_has_room_for_all():
    net = joined(lan(6), max_clients=2)
    assert len(heads(net)) == 2
    for name in net.nodes:
        net.reconfigure(name, max_clients=5)
    assert len(heads(at_rest(net))) == 1


def test_a_lower_limit_is_a_hand_over_that_loses_no_request():
    net = started(lan(5), network={"routed": True}, awaits_ready=True)
    for host in net.hosts.values():
        host.service_start_s = 2
    (head,), requests = heads(at_rest(net)), Requests(net)
    net.reconfigure(head, max_clients=1)
    assert 2 < time_until(net, lambda: len(status(net, head).clients) <= 1) < 4
    assert all(head_of(at_rest(net), name) for name in net.nodes)
    assert requests.failed == []


@pytest.mark.parametrize("timeout_s", [0, 3])
def test_clients_over_a_lower_limit_with_nowhere_to_go_are_served_until_the_drain_timeout(timeout_s):
    net = joined(lan(4), {"n0": {"opening_cost": 1}}, opening_cost=math.inf, drain_timeout_s=timeout_s)
    net.reconfigure("n0", max_clients=1)
    assert time_until(net, lambda: len(status(net, "n0").clients) == 1) == pytest.approx(timeout_s, abs=0.1)
    assert sorted(str(head_of(at_rest(net), name)) for name in net.nodes) == ["None", "None", "n0", "n0"]


def test_a_lower_limit_that_is_undone_in_time_changes_nothing():
    net = joined(lan(4))
    (head,), began_at = heads(net), net.now
    net.reconfigure(head, max_clients=1)
    net.run_for(0.1)
    net.reconfigure(head, max_clients=None)
    assert changes_since(at_rest(net), began_at) == []


def test_those_that_the_heads_cannot_carry_report_no_head_until_a_seat_is_free():
    net = started(lan(5), {"n0": {"opening_cost": 1}}, network={"routed": True}, opening_cost=math.inf, max_clients=2)
    notices = record_events(net, Notice)
    waiting = sorted(name for name in at_rest(net).nodes if head_of(net, name) is None)
    assert len(waiting) == 2
    assert sorted(name for name, notice in notices if "is full" in notice.message) == waiting
    net.stop(status(net, "n0").clients[0])
    assert sorted(str(head_of(at_rest(net), name)) for name in waiting) == ["None", "n0"]
