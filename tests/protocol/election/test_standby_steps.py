"""A standby's decision, and a witness's answer. Node 1 last heard its head, node 2, at time 0; 3 and 4 are clients."""

from math import inf
from random import Random
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from overlay.address import Address
from overlay.protocol.drops import Dropped
from overlay.protocol.roles.standby import MAX_QUERIES, StandbyWatch
from overlay.protocol.wire.messages import HeadDown, Takeover, WitnessQuery, WitnessReply
from overlay.protocol.wire.payloads import Seat, Standby

from .rigs import client, head

TOKEN = 77
AT = {node: Address(f"192.0.2.{node}", 1) for node in (3, 4, 5)}


class Rig:
    def __init__(self, standby=1, loss=0.0, rtt_s=0.0, slack_s=0.0):
        self.sent, self.hurried = [], []
        self.liveness = Mock(heard_at=0.0, rtt_s=rtt_s)
        self.session = SimpleNamespace(liveness=self.liveness, window=SimpleNamespace(loss=loss))
        seat = Seat(True, 1, head().announcement, 800, standby and Standby(standby, "s", TOKEN), (3, 4))
        self.attachment, self.seats = Mock(head=head(), seat=seat), Mock(contacts={2: Mock(session=self.session)})
        self.targets = {node: SimpleNamespace(address=AT[node], reachable=True) for node in (3, 4)}
        self.sessions = Mock(health=SimpleNamespace(slack_s=slack_s))
        outbox = SimpleNamespace(put_sessionless=lambda message, to, *size: self.sent.append((message, to)))
        parts = (self.attachment, self.seats, SimpleNamespace(targets=self.targets), self.sessions, outbox)
        self.watch = StandbyWatch(1, *parts, self.hurried.append, Random(0))

    def silence(self, until=5.0, unanswered_s=(1.0, 1.0)):
        """How long after the last beat the verdict comes, if the witnesses answer like this."""
        now = self.liveness.heard_at
        while now <= until and not self.watch.verdict:
            self.sent.clear()
            self.watch.tick(now)
            for (query, _), seconds in zip(self.sent.copy(), unanswered_s, strict=False):
                self.watch.on_reply(WitnessReply(query.nonce, round(seconds * 1e6)), now)
            last, now = now, self.watch.deadline
        return last - self.liveness.heard_at if self.watch.verdict else inf


def test_it_asks_halfway_and_gives_the_head_up_at_the_failover_time():
    rig = Rig()
    assert (rig.silence(until=0.3), rig.sent, rig.watch.deadline) == (inf, [], 0.4)
    rig.watch.tick(0.4)
    rig.watch.tick(0.45)
    assert [(query.head, to) for query, to in rig.sent] == [(2, AT[3]), (2, AT[4])]
    rig.sessions.suspect.assert_called_once_with(rig.session, 0.4)
    assert (rig.silence(), rig.hurried) == (0.8, [0.8])
    rig.seats.lose.assert_called_once_with(2, 0.8)


@pytest.mark.parametrize("standby", [None, 3])
def test_other_clients_do_not_watch(standby):
    rig = Rig(standby)
    assert (rig.silence(), rig.sent) == (inf, [])


@pytest.mark.parametrize(("unanswered_s", "after_s"), [((), inf), ((1.0, 0.1), inf), ((0.2,), 0.8)])
def test_some_witness_must_agree_and_none_dissent(unanswered_s, after_s):
    assert Rig().silence(unanswered_s=unanswered_s) == after_s


@pytest.mark.parametrize(
    ("trouble", "after_s"), [({"loss": 0.25}, 1.6), ({"rtt_s": 0.15}, 0.95), ({"slack_s": 0.11}, 1.02)], ids=str
)
def test_it_waits_longer_on_a_lossy_or_slow_path_and_when_it_is_busy(trouble, after_s):
    assert Rig(**trouble).silence() == pytest.approx(after_s)


def test_a_late_answer_decides_at_once_and_one_that_was_not_asked_for_does_not():
    rig = Rig()
    rig.watch.tick(0.85)
    rig.watch.on_reply(WitnessReply(5, 10**6), 0.86)
    assert rig.hurried == []
    rig.watch.on_reply(WitnessReply(rig.sent[0][0].nonce, 10**6), 0.87)
    assert rig.hurried == [0.87]


def test_answers_about_an_earlier_silence_do_not_count():
    rig = Rig()
    rig.watch.tick(0.4)
    answered, pending = (query.nonce for query, _ in rig.sent)
    rig.watch.on_reply(WitnessReply(answered, 10**6), 0.4)
    rig.liveness.heard_at = 0.5
    rig.watch.tick(0.5)
    rig.watch.tick(1.0)
    rig.watch.on_reply(WitnessReply(pending, 10**6), 1.0)
    rig.watch.tick(2.0)
    assert rig.watch.verdict is None


@pytest.mark.parametrize(
    ("scares", "later_s", "after_s"),
    [([0.6], 0, 0.8), ([0.75], 0, 1.2), ([0.75, 1.15], 0, 1.8), ([0.75, 1.15, 1.75], 0, 2.4), ([0.75], 601, 0.8)],
)
def test_a_head_that_was_nearly_replaced_for_nothing_gets_longer_for_ten_minutes(scares, later_s, after_s):
    rig = Rig()
    for silent_s in scares:
        rig.watch.tick(rig.liveness.heard_at + silent_s)
        rig.liveness.heard_at += silent_s
        for _ in range(2):
            rig.watch.tick(rig.liveness.heard_at)
    rig.liveness.heard_at += later_s
    assert rig.silence(until=1000) == pytest.approx(after_s)


def test_unanswered_questions_are_limited_and_a_witness_with_no_address_is_skipped():
    rig = Rig()
    rig.targets[4].address = None
    for step in range(2 * MAX_QUERIES):
        rig.watch.tick(1 + step)
    assert [to for _, to in rig.sent] == [AT[3]] * MAX_QUERIES


def test_it_tells_the_dead_heads_clients_twice_where_it_has_reached_them_or_they_say_they_are():
    rig = Rig()
    rig.silence()
    rig.sent.clear()
    in_view = [client(3, head=2), client(4, head=9), client(5, head=2, address=str(AT[5])), client(6, head=2)]
    rig.watch.tell_clients(Takeover.READY, in_view)
    assert rig.sent == [(HeadDown(TOKEN, Takeover.READY), AT[node]) for node in (3, 5, 3, 5)]


@pytest.mark.parametrize(
    ("takeover", "presumed"),
    [(Takeover.READY, [(3, True, 1)]), (Takeover.STARTING, [(3, False, 1)]), (Takeover.DECLINED, [])],
)
def test_a_client_believes_only_the_standby_that_has_the_heads_token(takeover, presumed):
    rig = Rig(standby=3)
    for fooled, token in (rig, TOKEN + 1), (Rig(standby=None), TOKEN):
        with pytest.raises(Dropped):
            fooled.watch.on_head_down(HeadDown(token, takeover), 1)
    rig.watch.on_head_down(HeadDown(TOKEN, takeover), 1)
    rig.seats.lose.assert_called_once_with(2, 1)
    assert [call.args for call in rig.attachment.presume_head.call_args_list] == presumed


def test_a_witness_speaks_only_of_a_head_that_it_uses_or_has_given_up():
    rig = Rig(standby=3)
    rig.liveness.overdue_s.return_value, rig.targets[4].reachable = 0.3, False
    for asked_of in 2, 3, 4, 5:
        rig.watch.on_query(WitnessQuery(asked_of, asked_of), AT[3], 100, 1)
    assert [reply for reply, _ in rig.sent] == [WitnessReply(2, 300_000), WitnessReply(4, 600_000_000)]
    rig.sessions.suspect.assert_called_once_with(rig.session, 1)
