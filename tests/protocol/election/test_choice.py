"""Which head a client uses."""

from math import inf

import pytest

from overlay.protocol.clients.choice import HeadChoice
from overlay.protocol.roles.sightings import Sightings
from overlay.protocol.wire.announcement import Flag, State
from tests.protocol.roles.rigs import client, head, load, survey_of

OWN, LEAVING = head(2, 10), client(2, 10, flags=Flag.LEAVING)


class Rig:
    def __init__(self, *others, **options):
        """It has known these nodes from the start."""
        self.sightings, self.options = Sightings(), options
        self.sightings.review(survey_of(*others), 1, None, False, 0.0)
        self.choice = HeadChoice(self.sightings)

    def choose(self, now, *others, leaving_since=None):
        """Its present head is node 2, if that is among them."""
        survey = survey_of(*others, **self.options)
        self.sightings.review(survey, 1, None, True, now)
        current = next((other for other in others if other.node_id == 2), None)
        chosen = self.choice.choose(survey, current, leaving_since, now)
        return chosen and chosen.node_id


def test_with_no_head_it_takes_the_nearest_that_is_ready_or_else_one_that_is_not():
    unready = head(3, 1, flags=Flag.UNREADY)
    assert (Rig().choose(1, unready, head(4, 5), head(5, 6)), Rig().choose(1, unready)) == (4, 3)


def test_it_leaves_a_working_head_only_for_one_that_is_ready():
    unready = head(3, 1, flags=Flag.UNREADY)
    assert Rig(OWN, unready).choose(1, OWN, unready) == 2
    assert Rig(OWN, unready).choose(1, head(2, 10, flags=Flag.UNREADY), unready) == 3


def test_a_head_that_drifts_nearer_must_be_clearly_nearer():
    rig = Rig(OWN, head(3, 11))
    assert [rig.choose(now, OWN, head(3, ms)) for now, ms in ((1, 11), (2, 8.8), (3, 8.7))] == [2, 2, 3]


@pytest.mark.parametrize(("direct", "ms", "chosen"), [(False, 9.9, 3), (True, 9.9, 2), (True, 9.7, 3)])
def test_a_new_head_need_only_be_nearer_by_more_than_noise(direct, ms, chosen):
    assert Rig(OWN, client(3), direct=direct).choose(1, OWN, head(3, ms)) == chosen


def test_a_head_that_returns_may_be_about_to_yield():
    rig = Rig(OWN)
    assert (rig.choose(1, OWN, head(3, 9.9)), rig.choice.deadline) == (2, 6)
    assert rig.choose(6, OWN, head(3, 9.9)) == 3


def test_a_client_of_a_leaving_head_waits_a_moment_for_an_election_before_it_goes_farther():
    far = head(3, 50)
    rig = Rig(OWN, far)
    assert (rig.choose(1, LEAVING, far), rig.choice.deadline, rig.choose(2.5, LEAVING, far)) == (2, 2.5, 3)
    assert Rig(OWN, head(3, 10)).choose(1, LEAVING, head(3, 10)) == 3
    assert Rig(OWN, client(3)).choose(1, LEAVING, far) == 3  # that one has just been elected


@pytest.mark.parametrize("coming", [{"state": State.CLAIMING}, {"state": State.HEAD, "flags": Flag.UNREADY}], ids=str)
@pytest.mark.parametrize(("ms", "chosen"), [(20, 2), (60, 3)])
def test_it_waits_for_a_nearer_successor_until_the_last_call(coming, ms, chosen):
    others = head(3, 50), client(4, ms, **coming)
    rig = Rig(LEAVING, *others)
    assert [rig.choose(now, LEAVING, *others) for now in (1, 5)][-1] == chosen
    assert rig.choose(6, client(2, 10, flags=Flag.LEAVING | Flag.LAST_CALL), *others) == 3


def test_a_leaving_heads_own_traffic_waits_for_the_successor_too():
    rig = Rig(head(3, 50))
    assert [rig.choose(now, head(3, 50), leaving_since=1) for now in (1, 2.5)] == [None, 3]


@pytest.mark.parametrize(
    ("capacity", "options", "chosen"),
    [(5, {"direct": True}, None), (None, {"direct": True}, 3), (5, {}, 3), (5, {"direct": True, "eligible": False}, 3)],
)
def test_a_node_that_will_elect_a_nearer_head_takes_no_scarce_seat(capacity, options, chosen):
    rig = Rig(**options)
    assert (rig.choose(1, head(3, 200, load=load(0, capacity))), rig.choice.deadline) == (chosen, inf)


def test_but_it_keeps_one_that_it_has():
    assert Rig(direct=True).choose(1, head(2, 200, load=load(1, 5)), head(3, 150, load=load(1, 5))) == 2


def test_nobody_waits_for_a_successor_that_is_overdue():
    others = head(3, 50), head(4, 20, flags=Flag.UNREADY | Flag.OVERDUE)
    assert Rig(LEAVING).choose(1, LEAVING, *others) == 3
