"""What a standby asks its witnesses, and what they answer. n0 is the head, n1 its standby, and n2 and n3 witnesses."""

import pytest

from overlay.address import Address
from overlay.protocol.mesh.direct import calls
from overlay.protocol.wire.messages import HeadDown, Knock, WitnessQuery, WitnessReply, encode
from support.datagrams import envelope_of, sessionless
from support.nets import at_rest, lan, started, status

ASKER = Address("192.0.2.66", 999)


class Cluster:
    def __init__(self, *firewalled):
        each = {"n0": {"opening_cost": 10}, "n1": {"opening_cost": 40}}
        self.net = net = started(lan(4), each, network={"routed": True})
        self.sent, self.ids = [], {}
        self.names = {host.address: name for name, host in net.hosts.items()}
        net.tap = self.note
        for pair in firewalled:
            net.cut(*pair)
        assert status(at_rest(net), "n0").standby == "n1"

    def note(self, sender, to, data):
        if isinstance(message := sessionless(data), Knock):
            self.ids[sender] = message.node
        self.sent.append((self.net.now, sender, self.names.get(to), message))

    def all(self, kind):
        """(when, from, to, message)"""
        return [entry for entry in self.sent if isinstance(entry[3], kind)]

    def deliver(self, name, message):
        self.net.deliver(name, envelope_of().seal(encode(message)), ASKER)

    def unanswered_queries(self):
        """Run until the standby asks, and lose the answers. Returns the nonces."""
        self.sent.clear()
        ends_at = self.net.now + 1
        while not self.all(WitnessQuery):
            assert self.net.now < ends_at
            self.net.run_for(0.0001)
        for witness in "n2", "n3":
            self.net.cut(witness, "n1", one_way=True)
        return [query.nonce for *_, query in self.all(WitnessQuery)]

    def takeovers_after(self, seconds):
        self.net.run_for(seconds)
        return status(self.net, "n1").counters.takeovers


def test_the_standby_alone_asks_from_halfway_through_the_failover_time_and_ten_times_a_second():
    cluster = Cluster()
    cluster.net.crash("n0")
    heard_at = max(at for at, *pair, _ in cluster.sent if pair == ["n0", "n1"])
    assert cluster.takeovers_after(1) == 1
    asked = [(round(at - heard_at, 2), *pair, query.head) for at, *pair, query in cluster.all(WitnessQuery)]
    rounds = (0.4, 0.5, 0.6, 0.7, 0.8)
    assert sorted(asked) == [(after_s, "n1", to, cluster.ids["n0"]) for after_s in rounds for to in ("n2", "n3")]


def test_a_late_answer_decides_at_once_and_one_that_was_not_asked_for_does_not():
    cluster = Cluster()
    cluster.net.crash("n0")
    nonce, _ = cluster.unanswered_queries()
    assert cluster.takeovers_after(0.45) == 0
    cluster.deliver("n1", WitnessReply(5, 10**6))
    assert cluster.takeovers_after(0.03) == 0
    cluster.deliver("n1", WitnessReply(nonce, 10**6))
    assert cluster.takeovers_after(0.005) == 1


def test_answers_about_an_earlier_silence_do_not_count():
    cluster = Cluster()
    cluster.net.cut("n0", "n1", one_way=True)
    answered, pending = cluster.unanswered_queries()
    cluster.deliver("n1", WitnessReply(answered, 10**6))
    cluster.net.heal("n0", "n1")
    cluster.net.run_for(0.1)
    cluster.net.crash("n0")
    cluster.unanswered_queries()
    cluster.deliver("n1", WitnessReply(pending, 10**6))
    assert cluster.takeovers_after(2) == 0


def test_unanswered_questions_are_limited_and_a_witness_with_no_address_is_skipped(monkeypatch):
    monkeypatch.setattr(calls, "MAX_QUERIES", 3)
    cluster = Cluster(("n1", "n3"))
    cluster.net.crash("n0")
    cluster.unanswered_queries()
    cluster.net.run_for(2)
    assert [to for _, _, to, _ in cluster.all(WitnessQuery)] == ["n2"] * 3


def test_the_news_goes_twice_to_each_client_where_it_was_reached_or_says_that_it_is():
    cluster = Cluster(("n1", "n3"))
    cluster.net.crash("n0")
    assert cluster.takeovers_after(1) == 1
    assert sorted(to for _, _, to, _ in cluster.all(HeadDown)) == ["n2", "n2", "n3", "n3"]


def test_a_witness_speaks_only_of_a_head_that_it_uses_or_has_given_up():
    cluster = Cluster(("n2", "n3"))

    def answers(node):
        cluster.sent.clear()
        cluster.deliver("n2", WitnessQuery(2**62, node))
        return [reply.unanswered_us for *_, reply in cluster.all(WitnessReply)]

    assert [answers(node) for node in (cluster.ids["n1"], cluster.ids["n3"], 2**62)] == [[], [600_000_000], []]
    cluster.net.crash("n0")
    assert answers(cluster.ids["n0"]) == [0]  # the question makes it check for itself
    cluster.net.run_for(0.3)
    assert answers(cluster.ids["n0"]) == [pytest.approx(300_000, abs=1000)]
