"""Which head a client uses."""

from math import inf

import pytest

from overlay.protocol.election.states import Candidate
from overlay.protocol.output import Wait
from overlay.protocol.wire.announcement import Flag, ServiceFacts, State

from .rigs import Rig, answered, client, followers, head, load

OWN, LEAVING = head(2, 10), client(2, 10, flags=Flag.LEAVING)


class Chooser(Rig):
    def __init__(self, *others, own=OWN, opening_cost=inf, **options):
        """It took `own` as its head, and has known the others since time 0. Every head admits it at once."""
        super().__init__(-10, opening_cost=opening_cost, **options)
        if own:
            self.choose(-6, own)
            self.choose(-5, own, *(client(other.node_id) for other in others))
        self.choose(0, *filter(None, [own]), *others)

    def choose(self, now, *others):
        for _ in range(2):
            asked = self.output.contacts if self.transitions else ()
            self.review(now, *others, contacts={node: answered() for node in asked})
        return self.own.head


def test_with_no_head_it_takes_the_nearest_that_is_ready_or_else_one_that_is_not():
    unready = head(3, 1, flags=Flag.UNREADY)
    assert Chooser(own=None).choose(1, unready, head(4, 5), head(5, 6)) == 4
    assert Chooser(own=None).choose(1, unready) == 3


def test_it_leaves_a_head_only_for_one_that_is_ready():
    unready = head(3, 1, flags=Flag.UNREADY)
    assert Chooser(unready).choose(1, OWN, unready) == 2
    assert Chooser(unready).choose(1, head(2, 10, flags=Flag.UNREADY), unready) == 2


def test_with_no_ready_head_it_takes_the_one_that_has_run_longest_since_the_check_may_be_wrong():
    older, newer = (head(n, ms, flags=Flag.UNREADY, service=ServiceFacts(trial=n)) for n, ms in ((3, 5), (4, 1)))
    assert Chooser(own=None).choose(1, older, newer) == 3


def test_a_head_that_drifts_nearer_must_be_clearly_nearer():
    rig = Chooser(head(3, 11))
    assert [rig.choose(now, OWN, head(3, ms)) for now, ms in ((1, 11), (2, 8.8), (3, 8.7))] == [2, 2, 3]


@pytest.mark.parametrize(("direct", "ms", "chosen"), [(False, 9.9, 3), (True, 9.9, 2), (True, 9.7, 3)])
def test_a_new_head_need_only_be_nearer_by_more_than_noise(direct, ms, chosen):
    assert Chooser(client(3), direct=direct).choose(1, OWN, head(3, ms)) == chosen


def test_a_head_that_comes_into_view_as_one_may_be_about_to_yield():
    rig = Chooser()
    assert (rig.choose(1, OWN, head(3, 9.9)), rig.deadline(Wait.CHOICE)) == (2, 6)
    assert [rig.choose(now, OWN, head(3, 9.9)) for now in (5.9, 6)] == [2, 3]


def test_but_not_if_this_node_was_starting_then():
    rig = Rig(opening_cost=inf)
    rig.review(0, OWN, head(3, 11))
    rig.review(1.5, OWN, head(3, 11))
    assert (rig.own.head, rig.step(2, OWN, head(3, 5)).announcement.head) == (2, 3)


def test_a_client_of_a_leaving_head_waits_a_moment_for_an_election_before_it_goes_farther():
    far = head(3, 50)
    rig = Chooser(far)
    assert (rig.choose(1, LEAVING, far), rig.deadline(Wait.CHOICE)) == (2, 2.5)
    assert [rig.choose(now, LEAVING, far) for now in (2, 2.5)] == [2, 3]
    assert Chooser(head(3, 10)).choose(1, LEAVING, head(3, 10)) == 3
    assert Chooser(client(3)).choose(1, LEAVING, far) == 3  # that one has just been elected


def test_that_wait_starts_over_if_the_head_stayed_in_between():
    far = head(3, 50)
    rig = Chooser(far)
    assert [rig.choose(now, own, far) for now, own in ((1, LEAVING), (2, OWN), (3, LEAVING))] == [2, 2, 2]
    assert rig.deadline(Wait.CHOICE) == 4.5


@pytest.mark.parametrize("coming", [{"state": State.CLAIMING}, {"state": State.HEAD, "flags": Flag.UNREADY}], ids=str)
@pytest.mark.parametrize(("ms", "chosen"), [(20, 2), (60, 3)])
def test_it_waits_for_a_nearer_successor_until_the_last_call(coming, ms, chosen):
    others = head(3, 50), client(4, ms, **coming)
    rig = Chooser(*others)
    assert [rig.choose(now, LEAVING, *others) for now in (1, 5)][-1] == chosen
    assert rig.choose(6, client(2, 10, flags=Flag.LEAVING | Flag.LAST_CALL), *others) == 3


def test_a_leaving_heads_own_traffic_waits_for_the_successor_too():
    rig, others = Rig.in_office(), (head(3, 50, 50), *followers(1))
    assert rig.review(0.5, *others) is Candidate.HEAD
    rig.configure(1, drained=True)
    assert [rig.step(now, *others).announcement.head for now in (1, 2.4, 2.5)] == [None, None, 3]


@pytest.mark.parametrize(
    ("capacity", "direct", "opening_cost", "chosen"),
    [(5, True, 100, None), (None, True, 100, 3), (5, False, 100, 3), (5, True, inf, 3)],
)
def test_a_node_that_will_elect_a_nearer_head_takes_no_scarce_seat(capacity, direct, opening_cost, chosen):
    rig = Chooser(own=None, direct=direct, opening_cost=opening_cost)
    assert (rig.choose(0.1, head(3, 200, load=load(0, capacity))), rig.deadline(Wait.CHOICE)) == (chosen, inf)


def test_but_it_keeps_one_that_it_has():
    rig = Chooser(client(3), direct=True, opening_cost=100)
    assert rig.choose(1, head(2, 200, load=load(1, 5)), head(3, 150, load=load(1, 5))) == 2


def test_nobody_waits_for_a_successor_that_is_overdue():
    assert Chooser().choose(1, LEAVING, head(3, 50), head(4, 20, flags=Flag.UNREADY | Flag.OVERDUE)) == 3
