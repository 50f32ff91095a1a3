"""What a node reads off its view."""

from math import inf

import pytest

from overlay.protocol.mesh.linkstate.view import View
from overlay.protocol.roles.prices import dependants, own_prices, standing
from overlay.protocol.settings import Settings
from overlay.protocol.wire.announcement import Flag, Prices

from .rigs import client, head, ineligible, load, survey_of

FULL = head(load=load(2, 2))


def whole_up_to(ms):
    view = View(1, 0.0)
    view.frontier_us = 1000 * ms
    return view


@pytest.mark.parametrize(
    ("other", "options", "covers"),
    [
        pytest.param(FULL, {"direct": True}, False, id="full"),
        pytest.param(FULL, {"direct": True, "seated": {2}}, True, id="full, and this node has a seat"),
        pytest.param(FULL, {}, True, id="full, in path mode"),
        pytest.param(head(), {"direct": True}, True, id="with room"),
        pytest.param(head(), {"direct": True, "refusing": {2}}, False, id="it has just refused"),
        pytest.param(client(flags=Flag.LEAVING), {}, False, id="leaving"),
    ],
)
def test_which_heads_are_open_to_this_node(other, options, covers):
    survey = survey_of(other, **options)
    assert (len(survey.serving), len(survey.open_heads), len(survey.heads)) == (1, covers, covers)


def test_a_full_head_can_take_over_only_in_path_mode():
    assert [survey_of(FULL, direct=direct).has_candidates for direct in (True, False)] == [False, True]


def test_it_waits_only_for_nodes_within_its_need_that_will_have_a_radius():
    others = [client(radius_ms=None), client(radius_ms=None, ms=132), client(), ineligible()]
    assert [survey_of(other).others_starting for other in others] == [True, False, False, False]


def test_the_need_is_its_reach_with_room_for_detours_in_direct_mode():
    assert (survey_of().need_ms, survey_of(direct=True).need_ms) == pytest.approx((131.25, 1.5 * 131.25 + 2))


def test_a_node_that_may_not_be_a_head_needs_its_nearest_head_and_its_share_of_the_bound():
    assert survey_of(eligible=False).need_ms == 10_000
    assert survey_of(head(ms=5), eligible=False).need_ms == 40
    assert survey_of(head(ms=5), eligible=False, settings=Settings("a", demand=0)).need_ms == 5


def test_the_view_is_complete_once_it_is_whole_to_the_need_and_the_heads_are_measured():
    assert [survey_of(view=whole_up_to(ms)).complete for ms in (131, 132)] == [False, True]
    assert not survey_of(direct=True, measuring=True, measuring_heads=True).complete


@pytest.mark.parametrize(
    ("horizon_ms", "whole_ms", "at_horizon"), [(50, 60, True), (50, 40, False), (50, inf, False), (150, 160, False)]
)
def test_it_is_at_its_horizon_if_it_needs_nodes_that_lie_beyond(horizon_ms, whole_ms, at_horizon):
    survey = survey_of(view=whole_up_to(whole_ms), settings=Settings("a", horizon_ms=horizon_ms))
    assert survey.at_horizon == at_horizon


def test_the_exact_radius_stops_where_the_view_does():
    assert [survey_of(view=whole_up_to(60), direct=direct).exact_radius_ms for direct in (False, True)] == [60, 40]


@pytest.mark.parametrize(
    ("survey", "bound"),
    [
        pytest.param(survey_of(), 100, id="alone"),
        pytest.param(survey_of(client(ms=50)), 50, id="beside a cheaper node"),
        pytest.param(survey_of(direct=True, unknown=[client(ms=50)]), 40, id="an unmeasured one counts as at 0"),
        pytest.param(survey_of(ineligible()), 100, id="beside one that may not be a head"),
        pytest.param(survey_of(client(radius_ms=None)), None, id="beside one with no radius yet"),
        pytest.param(survey_of(view=whole_up_to(120)), None, id="incomplete"),
        pytest.param(survey_of(view=whole_up_to(60), settings=Settings("a", horizon_ms=50)), None, id="at its horizon"),
        pytest.param(survey_of(direct=True, measuring=True), None, id="measuring"),
        pytest.param(survey_of(eligible=False), None, id="nobody can be its head"),
    ],
)
def test_it_reports_a_bound_only_where_that_is_proven(survey, bound):
    assert survey.lower_bound(1.0) == bound


def test_the_band_counts_the_demand_that_it_could_serve():
    def low_ms(*others, max_clients=None, **distances):
        return survey_of(*others, settings=Settings("a", max_clients=max_clients), **distances).band[0]

    two = [client(node, 0.0, demand=1.0) for node in (2, 3)]
    assert low_ms(*two, direct=True) == low_ms(*two, max_clients=1) == pytest.approx(35 / 3)
    assert low_ms(*two, direct=True, max_clients=1) == pytest.approx(35 / 2)
    assert low_ms(*two, direct=True, weights={2: 4.0}) == pytest.approx(35 / 5)
    assert low_ms(direct=True, unknown=two, measuring=True) == pytest.approx(35 / 3)
    assert low_ms(direct=True, unknown=two) == pytest.approx(35)


def test_prices_name_the_two_nearest_heads_and_the_only_one_that_covers():
    near, far = head(2, 10), head(3, 200)
    assert own_prices(survey_of(near, far), None, near, 2.5, None) == Prices(10_000, 200_000, pytest.approx(51.45), 2)
    assert own_prices(survey_of(far), 1, None, 2.5, None) == Prices(0, 200_000, pytest.approx(51.45), 1)
    assert own_prices(survey_of(eligible=False), None, None, 2.5, None) == Prices(None, None, None, None)


@pytest.mark.parametrize(("d1_us", "widest_ms", "kept"), [(10_050, 51, True), (10_200, 50, False), (9800, 53, False)])
def test_prices_stay_as_announced_while_they_are_nearly_true(d1_us, widest_ms, kept):
    prices = own_prices(survey_of(head(ms=10)), None, head(ms=10), 2.5, Prices(d1_us, None, widest_ms, 2))
    assert (prices.d1_us == d1_us, prices.widest_ms == widest_ms) == (kept, kept)


def test_dependants_are_the_clients_and_those_that_no_other_head_covers():
    others = [client(2, head=1), client(3, head=9, prices=Prices(1, 1, 50, 1)), client(4, prices=Prices(1, 1, 50, 9))]
    assert [dependants([other], 1) for other in others] == [1, 1, 0]


def test_a_heads_standing_has_its_seats_only_in_direct_mode():
    priced = head(load=load(2, 3), prices=Prices(0, None, 50, 2))
    direct, by_path = standing(priced, 0, True), standing(priced, 0, False)
    assert (direct.head, direct.d2_ms, direct.opening_cost, direct.dependants) == (2, inf, 100, 2)
    assert (direct.free_seats, by_path.free_seats) == (1, inf)


@pytest.mark.parametrize(("whole_ms", "farthest_ms"), [(60, 0), (inf, 60)], ids=["listed", "held"])
def test_a_node_beyond_the_horizon_shows_whether_it_is_held_or_only_listed(whole_ms, farthest_ms):
    view = whole_up_to(whole_ms)
    view.distance_us[2] = 1000 * farthest_ms
    assert survey_of(view=view, settings=Settings("a", horizon_ms=50)).at_horizon


def test_the_distance_to_the_second_head_is_steadied_too():
    prices = own_prices(survey_of(head(ms=10)), 1, None, 2.5, Prices(0, 10_050, 51, None))
    assert prices.d2_us == 10_050


@pytest.mark.parametrize(("direct_ms", "range_ms", "kept"), [(131, 400, True), (132, 400, False), (131, 299, False)])
def test_a_range_keeps_a_node_that_is_near_by_the_direct_route_however_long_its_path(direct_ms, range_ms, kept):
    survey = survey_of(client(ms=direct_ms), direct=True)
    survey.distances.in_view[0] = client(ms=300)
    assert survey.range_needed_ms(range_ms) == (300 if kept else survey.need_ms)
