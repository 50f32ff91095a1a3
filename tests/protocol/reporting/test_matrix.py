"""`overlayd members --matrix`, in virtual time."""

from collections import Counter
from random import Random

import pytest

from overlay.protocol import timers
from overlay.protocol.compat import assumed_capabilities
from overlay.protocol.drops import Dropped
from overlay.protocol.mesh.direct import prober
from overlay.protocol.mesh.linkstate import census
from overlay.protocol.reporting import inquiries
from overlay.protocol.wire.envelope import Envelope
from overlay.protocol.wire.messages import Probe, decode_sessionless, encode
from overlay.protocol.wire.payloads import MAX_SUBJECTS, Question, Subject, Update, decode_update
from support.inquiries import matrix
from support.nets import changes_since, joined, lan, line, no_metric, settled, status


def pairs(found):
    names = [node.name for node in found.members.nodes]
    rows = zip(names, found.round_trips_ms, strict=True)
    return {(a, b): ms for a, row in rows for b, ms in zip(names, row, strict=True) if a != b}


def true_pairs(graph):
    return {(a, b): graph.edges[a, b]["rtt_ms"] if b in graph[a] else None for a in graph for b in graph if a != b}


def record_probes(net):
    """A list that fills with (time, sender, address)."""
    probes = []

    def tap(name, to, data):
        opened = Envelope("overlayd", ()).open(data)
        if not opened.session and isinstance(decode_sessionless(opened.body), Probe):
            probes.append((net.now, name, to))

    net.tap = tap
    return probes


@pytest.mark.parametrize(("loss", "columns"), [(0.0, 5), pytest.param(0.05, MAX_SUBJECTS, marks=pytest.mark.long)])
def test_it_measures_far_beyond_every_view_and_changes_nothing(loss, columns, monkeypatch):
    monkeypatch.setattr(inquiries, "MAX_SUBJECTS", columns)
    graph = no_metric(Random(3), 14, 200)
    graph.remove_edge("n12", "n13")
    net = joined(graph, opening_cost=10)
    views = [len(each.view) for each in net.statuses()]
    assert max(views) < 13
    net.loss, began_at, progress = loss, net.now, []
    for step in range(200):
        net.at(net.now + step / 20, lambda: progress.append(net.nodes["n3"].matrix_progress))
    assert pairs(matrix(net, "n3")) == pytest.approx(true_pairs(graph), abs=0.002)
    rising = [share for share in progress if share]
    assert (rising == sorted(rising), len(set(rising)) > 2, max(rising) <= 1) == (True, True, True)
    assert (changes_since(net, began_at), [len(each.view) for each in net.statuses()]) == ([], views)
    net.run_for(3)
    assert not any(each.refused for each in net.statuses())  # a late answer is no replay
    assert not any(node._mesh.prober.requested for node in net.nodes.values())


def test_a_path_through_others_is_no_measurement():
    graph = line(4, 10)
    assert pairs(matrix(settled(graph), "n0")) == true_pairs(graph)


def test_what_is_known_is_not_measured_again():
    net = joined(lan(4))
    assert all(len(each.neighbours) == 3 for each in net.statuses())
    probes = record_probes(net)
    assert set(pairs(matrix(net, "n1")).values()) == {0.3}
    assert len(probes) <= 4  # routine ones


def test_a_fall_too_small_for_the_election_to_follow_is_measured():
    net = joined(lan(3, 100))
    net.set_rtt("n0", "n1", 96)
    net.run_for(30)
    assert [link.rtt_ms for link in status(net, "n0").neighbours] == [100, 100]
    assert pairs(matrix(net, "n2"))["n0", "n1"] == 96


def test_a_node_that_dies_meanwhile_holds_it_up_only_so_long():
    net = joined(lan(4))
    net.at(net.now + 0.04, net.crash, "n3")
    began_at = net.now
    assert pairs(matrix(net, "n1"))["n0", "n2"] == 0.3
    assert net.now - began_at < timers.CENSUS_LIMIT_S


def test_too_large_a_cluster_is_refused(monkeypatch):
    monkeypatch.setattr(inquiries, "MAX_NODES", 2)
    assert matrix(joined(lan(3)), "n0") is None


def test_no_flood_of_questions_gets_more_than_the_budget_or_the_allowance(monkeypatch):
    monkeypatch.setattr(census, "MAX_REQUESTED", 200)
    net = joined(lan(2))
    victim, sender = net.nodes["n0"], net.nodes["n1"]._mesh.node_id
    probes = record_probes(net)
    for query in range(20):
        numbers = range(query * MAX_SUBJECTS, (query + 1) * MAX_SUBJECTS)
        subjects = tuple(Subject(number, f"198.19.0.1:{1 + number}", True) for number in numbers)
        victim._mesh.census.receive(sender, Update(0, "", [], [], queries=[Question(query, subjects)]), net.now)
        net.reconfigure("n0")
        net.run_for(2)
    sent = [(at, to) for at, name, to in probes if name == "n0" and to.host == "198.19.0.1"]
    each_second, each_address = Counter(int(at) for at, _ in sent), Counter(to for _, to in sent)
    assert 100 < max(each_second.values()) <= prober.BATCH * (1 / timers.PROBE_BATCH_S + 1)
    assert (len(each_address), max(each_address.values()) <= 10) == (200, True)
    assert status(net, "n0").settled


def test_the_election_and_the_matrix_probe_from_one_budget_and_the_election_goes_first():
    net = joined(lan(2))
    shared, later = net.nodes["n0"]._mesh.prober, net.now + 1
    able, addresses = assumed_capabilities(True), [net.hosts["n1"].address]
    for requested, at in (True, net.now), (False, later):
        for node in range(prober.BATCH - 2):
            shared.add(prober.Target(node=node, capabilities=able, requested=requested, addresses=addresses), at)
    shared.tick(later)
    probed = [sum(each.probed_at == later for each in table.values()) for table in (shared.targets, shared.requested)]
    assert (probed[0] >= prober.BATCH - 2, sum(probed)) == (True, prober.BATCH)


@pytest.mark.parametrize("subjects", [[Subject(1, "a\n:1", True)], [Subject(1, "", True)] * (MAX_SUBJECTS + 1)])
def test_a_question_beyond_its_limits_is_malformed(subjects):
    with pytest.raises(Dropped, match="malformed"):
        decode_update(encode(Update(0, "", [], [], queries=[Question(1, tuple(subjects))])))
