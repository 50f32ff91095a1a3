"""The node as a client, in direct mode. It last heard its head, node 2, at time 0; 3 and 4 are clients of that too."""

from math import inf

import pytest

from overlay.protocol.election.states import Candidate, Seating
from overlay.protocol.output import Wait, Watch
from overlay.protocol.view import Contact, Silence
from overlay.protocol.wire.announcement import Flag
from overlay.protocol.wire.messages import HeadDown, Takeover
from overlay.protocol.wire.payloads import Standby

from .rigs import Rig, answered, client, head, load

TOKEN = 77
HEAD, NEARER = head(2, 10, 20), head(5, 1, 20)
OTHERS = (client(3, radius_ms=30, head=2), client(4, head=2))
ASKED = Contact(None)


class Seated(Rig):
    def __init__(self, standby=1, **settings):
        super().__init__(-1.5, direct=True, **settings)
        self.standby = standby and Standby(standby, "s", TOKEN)
        self.hear(0)

    def hear(self, now, *more, silence=None, **fields):
        contacts = {2: answered(True, self.standby, (3, 4), silence)}
        return self.step(now, HEAD, *OTHERS, *more, contacts=contacts, **fields)

    def verdict_after(self, *more, since=0.0, witnessed_s=(1.0, 1.0), loss=0.0, rtt_s=0.0, **fields):
        """How long after the last beat it gives the head up."""
        now, silence = since + 0.4, Silence(since, loss, rtt_s, witnessed_s)
        while not self.hear(now, *more, silence=silence, **fields).lost and (now := self.deadline(Wait.VERDICT)) < inf:
            pass
        return now - since


def where(rig):
    return rig.seating, rig.own.head, set(rig.output.contacts)


def test_it_names_a_head_only_once_that_has_admitted_it():
    rig = Rig(direct=True)
    for now, contacts in (1.5, {}), (1.6, {2: ASKED}):
        rig.review(now, HEAD, contacts=contacts)
        assert where(rig) == (Seating.JOINING, None, {2})
    rig.review(1.7, HEAD, contacts={2: answered()})
    assert where(rig) == (Seating.SEATED, 2, {2})


def test_it_keeps_its_head_until_the_next_has_admitted_it():
    rig = Seated()
    rig.hear(1, client(5))
    rig.hear(2, NEARER)
    assert where(rig) == (Seating.SWITCHING, 2, {2, 5})
    rig.review(2.1, HEAD, NEARER, contacts={2: answered(), 5: answered()})
    assert where(rig) == (Seating.SEATED, 5, {5})


def test_a_lost_head_is_still_named_for_half_a_second_while_the_next_is_reached():
    rig = Seated()
    rig.review(1, NEARER)
    assert (where(rig), rig.deadline(Wait.CHOICE)) == ((Seating.JOINING, 2, {5}), 1.5)
    rig.review(1.5, NEARER, contacts={5: ASKED})
    assert where(rig) == (Seating.JOINING, None, {5})


def test_a_nearer_head_may_appear_just_as_a_lost_one_admits_it_again():
    rig = Seated()
    rig.review(1, HEAD, client(5))
    assert where(rig) == (Seating.JOINING, 2, {2})
    rig.hear(1.1, NEARER)
    assert where(rig) == (Seating.SWITCHING, 2, {2, 5})


def test_a_refusal_overrules_the_announcement_for_two_seconds():
    rig, roomy = Rig(direct=True, opening_cost=inf), head(load=load(0, 5))
    rig.review(2, roomy, contacts={2: answered(False)})
    assert (where(rig), rig.deadline(Wait.CHOICE)) == ((Seating.NONE, None, set()), 4)
    assert [set(rig.step(now, roomy).contacts) for now in (3.9, 4)] == [set(), {2}]


def test_in_path_mode_it_keeps_a_lost_head_while_its_own_links_are_in_flux():
    rig = Rig()
    rig.review(1.5, HEAD)
    assert [rig.step(now, linking=True).announcement.head for now in (2, 4.9, 5)] == [2, 2, None]


def test_the_standby_asks_halfway_and_gives_the_head_up_at_the_failover_time():
    rig = Seated()
    assert rig.output.contacts == {2: Watch(pytest.approx(0.85), 0.4, (3, 4))}
    assert (rig.verdict_after(), rig.output.lost, rig.state) == (0.8, [2], Candidate.HEAD)
    assert [each.after for each in rig.transitions if each.machine == "client"] == ["seated", "suspecting", "none"]
    assert rig.election.succession.takeovers == 1


@pytest.mark.parametrize("standby", [None, 3])
def test_other_clients_do_not_watch(standby):
    rig = Seated(standby)
    assert rig.output.contacts == {2: Watch(pytest.approx(0.85))}
    assert rig.verdict_after() == inf  # it may have been the standby when the silence began


@pytest.mark.parametrize(("witnessed_s", "after_s"), [((), inf), ((1.0, 0.1), inf), ((0.2,), 0.8)])
def test_some_witness_must_agree_and_none_dissent(witnessed_s, after_s):
    assert Seated().verdict_after(witnessed_s=witnessed_s) == after_s


@pytest.mark.parametrize(
    ("trouble", "after_s"), [({"loss": 0.25}, 1.6), ({"rtt_s": 0.15}, 0.95), ({"slack_s": 0.11}, 1.02)], ids=str
)
def test_it_waits_longer_on_a_lossy_or_slow_path_and_when_it_is_busy(trouble, after_s):
    assert Seated().verdict_after(**trouble) == pytest.approx(after_s)


def test_a_late_answer_decides_at_once():
    rig = Seated()
    assert rig.hear(0.85, silence=Silence(0, 0, 0, ())).lost == []
    assert rig.hear(0.87, silence=Silence(0, 0, 0, (1.0,))).lost == [2]


@pytest.mark.parametrize(
    ("scares", "later_s", "after_s"),
    [([0.6], 0, 0.8), ([0.75], 0, 1.2), ([0.75, 1.15], 0, 1.8), ([0.75, 1.15, 1.75], 0, 2.4), ([0.75], 601, 0.8)],
)
def test_a_head_that_was_nearly_replaced_for_nothing_gets_longer_for_ten_minutes(scares, later_s, after_s):
    rig, heard_at = Seated(), 0.0
    for silent_s in scares:
        rig.hear(heard_at + 0.4, silence=Silence(heard_at, 0, 0, ()))
        rig.hear(heard_at := heard_at + silent_s)
        assert rig.seating is Seating.SEATED
    assert rig.verdict_after(since=heard_at + later_s) == pytest.approx(after_s)


@pytest.mark.parametrize(
    ("settings", "more", "takeover", "state"),
    [
        pytest.param({}, [], Takeover.READY, Candidate.HEAD, id="ready"),
        pytest.param({"awaits_ready": True}, [], Takeover.STARTING, Candidate.PREPARING, id="starting"),
        pytest.param({"drained": True}, [], Takeover.DECLINED, Candidate.INELIGIBLE, id="it may not be a head"),
        pytest.param({}, [head(7, 20, 20)], Takeover.DECLINED, Candidate.CLIENT, id="another head is near"),
    ],
)
def test_it_tells_the_dead_heads_clients_twice_whether_it_takes_over(settings, more, takeover, state):
    rig = Seated(**settings)
    rig.verdict_after(client(6, head=9), *more)
    assert (rig.output.reports, rig.state) == ([(node, HeadDown(TOKEN, takeover)) for node in (3, 4, 3, 4)], state)


@pytest.mark.parametrize(("standby", "token"), [(3, TOKEN + 1), (None, TOKEN)])
def test_a_client_believes_only_the_standby_that_has_the_heads_token(standby, token):
    rig = Seated(standby)
    output = rig.hear(1, reports=[HeadDown(token, Takeover.READY)])
    assert (output.lost, output.refused_reports, where(rig)) == ([], 1, (Seating.SEATED, 2, {2}))


@pytest.mark.parametrize(("takeover", "asks"), [(Takeover.READY, 3), (Takeover.STARTING, 7), (Takeover.DECLINED, 7)])
def test_it_takes_the_standbys_word_that_it_is_a_head_and_whether_it_is_ready(takeover, asks):
    output = Seated(3).hear(1, head(7, 90, 20), reports=[HeadDown(TOKEN, takeover)])
    assert (output.lost, output.refused_reports, output.reports, set(output.contacts)) == ([2], 0, [], {asks})


@pytest.mark.parametrize(("takeover", "asks"), [(Takeover.STARTING, {3}), (Takeover.DECLINED, {7})])
def test_a_standby_that_is_starting_is_a_head_for_two_seconds_on_its_word(takeover, asks):
    rig, far = Seated(3), head(7, 90, 20, flags=Flag.UNREADY)
    assert set(rig.hear(1, far, reports=[HeadDown(TOKEN, takeover)]).contacts) == asks
    assert [set(rig.step(now, far, *OTHERS).contacts) for now in (2.9, 3)] == [asks, {7}]


@pytest.mark.parametrize(("clients", "interval_s"), [(3, 2), (300, 10)])
def test_all_its_clients_together_check_a_head_at_most_30_times_a_second(clients, interval_s):
    rig = Rig(service_check="all")
    rig.review(1.5, head(radius_ms=20, load=load(clients)))
    assert (rig.seating, rig.output.checks[2].interval_s) == (Seating.JOINING, interval_s)
