"""Announcements go as far as someone needs them, and no farther."""

import math

import networkx as nx
import pytest

from overlay.protocol import timers
from overlay.protocol.events import Notice
from overlay.protocol.mesh.linkstate import flooding
from overlay.protocol.mesh.transport.session import Session
from overlay.protocol.wire.envelope import MAX_DATAGRAM_BYTES
from overlay.protocol.wire.messages import Hello
from support.nets import KEY, at_rest, graph_of, heads, line, record_datagrams, record_events, settled, started, status


@pytest.mark.long
def test_on_a_line_no_announcement_ever_gets_past_a_range_and_views_do_not_grow(monkeypatch):
    heard = set()
    put = flooding.Database.put

    def spy(view, offer, announcement):
        put(view, offer, announcement)
        heard.add((view.held[view.node].announcement.name, announcement.name))

    monkeypatch.setattr(flooding.Database, "put", spy)
    largest = []
    for count in (30, 120):
        heard.clear()
        statuses = settled(line(count, 10), opening_cost=40).statuses()
        farthest_ms = max(10 * abs(int(a[1:]) - int(b[1:])) for a, b in heard)
        assert 20 < farthest_ms <= max(s.range_ms for s in statuses)
        largest.append(max(len(s.view) for s in statuses))
    assert largest[0] == largest[1] < 12


def test_when_the_shorter_paths_copy_arrives_last_it_still_reaches_the_edge():
    graph = graph_of(("o", "m", 35), ("o", "x", 5), ("x", "m", 5), ("m", "edge", 25))
    each = {"o": {"opening_cost": 0.1}, "edge": {"opening_cost": 10}}
    net = started(graph, each, opening_cost=0.1, profile="paper")
    net.reconfigure("edge", horizon_ms=40)
    net.cut("o", "x")
    net.settle()
    assert "o" not in {entry.name for entry in status(net, "edge").view}
    net.heal("o", "x")
    net.settle()
    assert {entry.name: entry.distance_ms for entry in status(net, "edge").view}["o"] == 35


@pytest.mark.parametrize("rtt_ms", [0.001, 0.05])
def test_a_dead_nodes_interest_dies_at_once_on_a_ring_of_very_short_links(rtt_ms):
    graph = line(12, 50)
    graph.add_weighted_edges_from([("n0", "a", rtt_ms), ("a", "b", rtt_ms), ("b", "n0", rtt_ms)], weight="rtt_ms")
    net = settled(graph, {"a": {"opening_cost": 1e5}}, opening_cost=1)
    assert "n11" in {entry.name for entry in status(net, "n0").view}
    before = net.sent_datagrams
    net.crash("a")
    net.run_for(3 + timers.ORPHAN_S)
    assert {entry.name for entry in status(net, "n0").view} == {"b", "n1"}
    assert net.sent_datagrams - before < 500


def test_at_rest_only_hellos_are_sent_and_three_links_take_under_330_bytes_a_second(monkeypatch):
    net = settled(graph_of(*((str(a), str(b), 5) for a, b in nx.petersen_graph().edges)), keys=(KEY,))
    net.run_for(300)
    sent, messages, send = record_datagrams(net), [], Session.send
    monkeypatch.setattr(Session, "send", lambda session, message: (messages.append(message), send(session, message)))
    net.run_for(60)
    assert [type(message) for message in messages] == [Hello] * len(sent)
    assert sum(len(data) + 28 for _, _, data in sent) / 60 / 10 < 330


@pytest.mark.long
def test_a_node_with_256_links_is_announced_across_datagrams():
    """A hub's announcement is larger than a datagram, and some datagrams are lost (prometheus/alertmanager#1412)."""
    graph = graph_of(*(("hub", f"n{i}", 20) for i in range(256)))
    each = {"n0": {"opening_cost": math.inf, "horizon_ms": 45}, "hub": {"opening_cost": math.inf, "horizon_ms": 1}}
    net = started(graph, each, opening_cost=1, network={"loss": 0.02})
    sent = record_datagrams(net)
    assert net.settle()
    assert sum(link.up for link in status(net, "hub").neighbours) == 256
    assert len(status(net, "n0").view) == 256
    assert status(net, "n0").head.distance_ms == 40
    assert 1100 < max(len(data) for _, _, data in sent) <= MAX_DATAGRAM_BYTES


def test_a_node_at_its_horizon_says_so_once_and_exports_no_bound():
    net = started(line(8, 10), opening_cost=1000, horizon_ms=25)
    notices = record_events(net, Notice)
    assert net.settle()
    end = status(net, "n0")
    assert (end.at_horizon, end.at_node_limit, end.lower_bound, end.range_ms) == (True, False, None, 25)
    assert [entry.name for entry in end.view] == ["n1", "n2"]
    assert ["beyond its horizon" in notice.message for name, notice in notices if name == "n0"] == [True]


def test_a_range_spans_a_limited_number_of_nodes(monkeypatch):
    monkeypatch.setattr(flooding, "MAX_RELAYED", 6)
    net = started(line(30, 1), opening_cost=1e4)
    notices = record_events(net, Notice)
    assert net.settle()
    assert all(s.at_horizon and s.at_node_limit and len(s.view) <= 12 for s in net.statuses())
    assert {notice.message.partition(", ")[2] for _, notice in notices} == {
        "but can hear no more nodes: lower opening costs"
    }
    assert heads(net)


def test_a_dead_node_leaves_every_view():
    net = settled(graph_of(*((f"n{a}", f"n{b}", 1) for a, b in nx.cycle_graph(8).edges)))
    net.crash("n3")
    net.run_for(2.2)
    assert not any(entry.name == "n3" for s in net.statuses() for entry in s.view)
    at_rest(net)
