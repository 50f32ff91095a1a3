"""Which of two heads gives way, and when, and what the one that stays does afterwards."""

from math import inf

import pytest

from overlay.protocol.election.rivalry import against
from overlay.protocol.election.states import Candidate
from overlay.protocol.output import Wait
from overlay.protocol.settings import Settings
from overlay.protocol.wire.announcement import Flag, Proposal

from .rigs import Rig, client, followers, head, load, survey_of

STAYS = None
AT_ONCE = (-inf, 40)


def verdict(rival, now=100.0, clients=2, opening_cost=100, **fields):
    """(not before, radius to take), for a head of radius 40 that met the rival at time 0."""
    survey = survey_of(rival, *followers(clients), settings=Settings("a", opening_cost=opening_cost), **fields)
    found = against(survey.peers.heads[0], 0.0, 40, survey, now)
    return found and found[:2]


@pytest.mark.parametrize(
    ("rival", "expected"),
    [
        pytest.param(head(radius_ms=30, ms=80), AT_ONCE, id="narrower and near"),
        pytest.param(head(radius_ms=30, ms=81), STAYS, id="too far"),
        pytest.param(head(radius_ms=41), STAYS, id="wider"),
        pytest.param(head(radius_ms=50, proposal=Proposal(12, 1, 3)), AT_ONCE, id="it has priced this one out"),
        pytest.param(head(radius_ms=50, proposal=Proposal(12, 7, 3)), STAYS, id="it has priced another out"),
    ],
)
def test_rule_2(rival, expected):
    assert verdict(rival) == expected


@pytest.mark.parametrize(("awaits_ready", "state"), [(False, Candidate.HEAD), (True, Candidate.CLIENT)])
def test_only_a_head_that_is_not_ready_itself_gives_way_to_a_rival_that_is_not(awaits_ready, state):
    assert Rig.in_office(awaits_ready=awaits_ready).review(1, head(radius_ms=30, flags=Flag.UNREADY)) is state


def test_a_head_that_is_overdue_or_leaving_is_no_rival():
    for other in head(radius_ms=30, flags=Flag.UNREADY | Flag.OVERDUE), client(radius_ms=30, flags=Flag.LEAVING):
        rig = Rig.in_office(awaits_ready=True)  # so it would not wait for a rival to get ready
        assert rig.review(1, other) is Candidate.PREPARING


def test_the_rival_that_can_take_over_first_decides():
    rig = Rig.in_office()
    assert rig.step(1, head(2, 1, 30, flags=Flag.UNREADY), head(3, 2, 30)).events[0].reason.startswith("n3 is a better")
    assert rig.state is Candidate.LEAVING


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
    assert verdict(busier, now=1, opening_cost=49 / 0.525) is STAYS
    assert verdict(busier._replace(distance_ms=101), now=1) is STAYS
    assert verdict(busier, now=4.5) is STAYS


def test_a_sitting_head_waits_for_a_rival_that_could_still_yield():
    assert verdict(head(radius_ms=30, load=load(0)), now=1) == (4.5, 40)
    assert verdict(head(radius_ms=30, load=load(0)), now=1, clients=0) == AT_ONCE
    assert verdict(head(radius_ms=26, load=load(0)), now=1) == AT_ONCE  # its band does not reach 40
    assert verdict(head(radius_ms=30), now=1) == AT_ONCE  # 0.1 never yields


def test_a_sitting_heads_wait_runs_from_when_it_met_the_rival():
    rig, others = Rig.in_office(), (head(radius_ms=30, load=load(0)), *followers(2))
    assert (rig.review(10, *others), rig.deadline(Wait.RIVAL)) == (Candidate.HEAD, 14.5)
    assert rig.review(14.5, *others) is Candidate.LEAVING


def terms_after(rig, *views):
    """The term half a second and a second after the last view. It sees one a second, from time 1."""
    for now, view in enumerate(views, 1):
        rig.review(now, *view)
    terms = []
    for later_s in 0.5, 1:
        rig.review(len(views) + later_s, *views[-1])
        terms.append(rig.election.succession.service.term)
    return terms


WIDE = {"radius_ms": 37}  # with moves, node 1's radius is 36.4


@pytest.mark.parametrize(
    ("views", "terms"),
    [
        pytest.param([[head(ms=74, **WIDE)], [client()]], [1, 2], id="a rival gives up"),
        pytest.param([[head(ms=100, radius_ms=50)], [client()]], [1, 2], id="one that is near by its own radius"),
        pytest.param([[head(ms=75, head=1, **WIDE)], [client()]], [1, 2], id="a far one that was this head's client"),
        pytest.param([[head()], [client()], [client()]], [2, 2], id="it counts once"),
        pytest.param([[head(ms=75, **WIDE)], [client()]], [1, 1], id="a far head is no rival"),
        pytest.param([[head()], [head()]], [1, 1], id="the rival still serves"),
        pytest.param([[head()], []], [1, 1], id="one that vanished has run no hook"),
    ],
)
def test_a_head_runs_its_hook_again_a_second_after_a_rival_has_run_its_own(views, terms):
    assert terms_after(Rig.in_office(moves=True), *views) == terms


def test_the_head_that_this_one_relieves_is_no_rival():
    rig, old = Rig(-2.5), client(radius_ms=50, flags=Flag.LEAVING)
    assert [rig.review(now, old) for now in (-1, 0)] == [Candidate.CLAIMING, Candidate.HEAD]
    assert terms_after(rig, [old], [client()]) == [1, 1]


def test_a_node_that_has_given_way_does_not_run_its_hook_as_a_head_again():
    rig = Rig.in_office(moves=True)
    assert terms_after(rig, [head()], [client(), head(3, radius_ms=20)]) == [1, 1]
    assert rig.state is Candidate.LEAVING
