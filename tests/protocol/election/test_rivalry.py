"""Which of two heads gives way, and when. Node 1 is a ready head of radius 40 with 2 clients."""

from math import inf

import pytest

from overlay.protocol.roles.rivalry import Contender, contest
from overlay.protocol.roles.sightings import Sightings
from overlay.protocol.wire.announcement import Flag, Proposal

from .rigs import client, head, load, survey_of

STAYS = None
AT_ONCE = (-inf, 40)


def verdict(*rivals, now=100.0, direct=False, replacing=None, **own):
    """(not before, radius to take), with the rivals first seen at time 0."""
    survey, sightings = survey_of(*rivals, direct=direct), Sightings()
    sightings.review(survey, 1, 40, True, 0.0)
    found = contest(Contender(1, "a", 40, 52.5, 2, True)._replace(**own), survey, sightings, replacing, now)
    return found and found[:2]


@pytest.mark.parametrize(
    ("rival", "expected"),
    [
        pytest.param(head(radius_ms=30, ms=80), AT_ONCE, id="narrower and near"),
        pytest.param(head(radius_ms=30, ms=81), STAYS, id="too far"),
        pytest.param(head(radius_ms=41), STAYS, id="wider"),
        pytest.param(head(radius_ms=30, flags=Flag.UNREADY), (inf, 40), id="not ready"),
        pytest.param(head(radius_ms=30, flags=Flag.UNREADY | Flag.OVERDUE), STAYS, id="overdue"),
        pytest.param(client(radius_ms=30, flags=Flag.LEAVING), STAYS, id="leaving"),
        pytest.param(head(radius_ms=50, proposal=Proposal(12, 1, 3)), AT_ONCE, id="it has priced this one out"),
        pytest.param(head(radius_ms=50, proposal=Proposal(12, 7, 3)), STAYS, id="it has priced another out"),
    ],
)
def test_rule_2(rival, expected):
    assert verdict(rival) == expected


def test_a_head_that_is_not_ready_itself_does_not_wait_for_its_rival():
    assert verdict(head(radius_ms=30, flags=Flag.UNREADY), ready=False) == AT_ONCE


def test_a_head_does_not_give_way_to_the_one_that_it_replaces():
    assert verdict(head(radius_ms=30), replacing=2) is STAYS


def test_the_rival_that_can_take_over_first_decides():
    assert verdict(head(2, 1, 30, flags=Flag.UNREADY), head(3, 2, 30)) == AT_ONCE


@pytest.mark.parametrize(("direct", "capacity", "stays"), [(True, 2, True), (True, 3, False), (False, 2, False)])
def test_a_rival_needs_a_seat_for_the_head_and_each_client_where_limits_count(direct, capacity, stays):
    assert (verdict(head(radius_ms=20, load=load(0, capacity)), direct=direct) is STAYS) == stays


def test_of_two_heads_with_one_name_and_radius_exactly_one_stays():
    assert [verdict(head(name="a"), node_id=own) for own in (1, 3)] == [STAYS, AT_ONCE]


def test_a_head_widens_its_radius_to_yield_to_a_busier_one_that_it_has_just_met():
    busier = head(radius_ms=50, ms=100, load=load(3))
    assert verdict(busier, now=1) == (2.3, 50)  # once its own count of clients can be trusted
    assert verdict(busier, now=1, clients=0) == (-inf, 50)
    assert verdict(busier, now=1, clients=3) is STAYS
    assert verdict(busier, now=1, widest_ms=49) is STAYS
    assert verdict(busier._replace(distance_ms=101), now=1) is STAYS
    assert verdict(busier, now=4.5) is STAYS


def test_a_sitting_head_waits_for_a_rival_that_could_still_yield():
    assert verdict(head(radius_ms=30, load=load(0)), now=1) == (4.5, 40)
    assert verdict(head(radius_ms=30, load=load(0)), now=1, clients=0) == AT_ONCE
    assert verdict(head(radius_ms=26, load=load(0)), now=1) == AT_ONCE  # its band does not reach 40
    assert verdict(head(radius_ms=30), now=1) == AT_ONCE  # the first release never yields
