"""What a node tells others so that they can price a move, and what it reads of them."""

import pytest

from overlay.protocol.election.prices import dependants, own_prices, plan_move
from overlay.protocol.wire.announcement import Load, Prices

from .rigs import client, head, load, survey_of, view_of


def prices_beside(*heads, before=None):
    """Of a client of the nearest."""
    survey = survey_of(*heads)
    return own_prices(survey, False, survey.peers.heads[0], before)


def test_prices_name_the_two_nearest_heads_and_the_only_one_that_covers():
    near, far = head(2, 10), head(3, 200)
    assert prices_beside(near, far) == Prices(10_000, 200_000, pytest.approx(51.45), 2)
    assert own_prices(survey_of(far), True, None, None) == Prices(0, 200_000, pytest.approx(51.45), 1)
    assert own_prices(survey_of(eligible=False), False, None, None) == Prices(None, None, None, None)


@pytest.mark.parametrize(("d1_us", "widest_ms", "kept"), [(10_050, 51, True), (10_200, 50, False), (9800, 53, False)])
def test_prices_stay_as_announced_while_they_are_nearly_true(d1_us, widest_ms, kept):
    prices = prices_beside(head(ms=10), before=Prices(d1_us, None, widest_ms, 2))
    assert (prices.d1_us == d1_us, prices.widest_ms == widest_ms) == (kept, kept)


def test_dependants_are_the_clients_and_those_that_no_other_head_covers():
    others = [client(2, head=1), client(3, head=9, prices=Prices(1, 1, 50, 1)), client(4, prices=Prices(1, 1, 50, 9))]
    assert [dependants(view_of(other)) for other in others] == [1, 1, 0]


def test_the_distance_to_the_second_head_is_steadied_too():
    prices = own_prices(survey_of(head(ms=10)), True, None, Prices(0, 10_050, 51, None))
    assert prices.d2_us == 10_050


@pytest.mark.parametrize(("direct", "capacity", "closes"), [(True, 3, False), (True, 4, True), (False, 3, True)])
def test_another_heads_seats_count_only_in_direct_mode(direct, capacity, closes):
    own = head(1, demand=1.0, load=load(0), prices=Prices(0, 1000, 50, None)).announcement
    other = head(load=load(2, capacity), prices=Prices(0, None, 50, 2))
    assert (plan_move(survey_of(other, direct=direct), own) is not None) == closes


def test_a_head_is_priced_by_its_own_cost_and_is_replaced_only_if_all_its_dependants_are_in_view():
    def move(needed_by):
        own = client(1, head=2, demand=1.0, prices=Prices(1000, None, 50, 2)).announcement
        other = head(load=Load(1, None, 130, needed_by), prices=Prices(0, None, 50, 2))
        return plan_move(survey_of(other), own)

    assert (move(1).replaced, move(1).saving, move(2)) == (2, 31, None)
