"""What a node reads off its view."""

from math import inf

import pytest

from overlay.protocol.settings import Settings
from overlay.protocol.view import Contact
from overlay.protocol.wire.announcement import Flag

from .rigs import answered, client, head, ineligible, load, survey_of

FULL = head(load=load(2, 2))


@pytest.mark.parametrize(
    ("other", "options", "covers"),
    [
        pytest.param(FULL, {"direct": True}, False, id="full"),
        pytest.param(FULL, {"direct": True, "contacts": {2: answered()}}, True, id="full, and this node has a seat"),
        pytest.param(FULL, {"direct": True, "contacts": {2: Contact(None)}}, True, id="full, and yet to answer"),
        pytest.param(FULL, {}, True, id="full, in path mode"),
        pytest.param(head(), {"direct": True}, True, id="with room"),
        pytest.param(head(), {"direct": True, "contacts": {2: answered(False)}}, False, id="it has just refused"),
        pytest.param(client(flags=Flag.LEAVING), {}, False, id="leaving"),
    ],
)
def test_which_heads_are_open_to_this_node(other, options, covers):
    survey = survey_of(other, **options)
    assert ([each.open for each in survey.peers.heads], len(survey.heads)) == ([covers], covers)


def test_a_full_head_can_take_over_only_in_path_mode():
    assert [survey_of(FULL, direct=direct).has_successors for direct in (True, False)] == [False, True]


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
    assert [survey_of(complete_to_ms=ms).complete for ms in (131, 132)] == [False, True]
    assert not survey_of(direct=True, unmeasured=[head()]).complete


@pytest.mark.parametrize(
    ("horizon_ms", "whole_ms", "at_horizon"), [(50, 60, True), (50, 40, False), (50, inf, False), (150, 160, False)]
)
def test_it_is_at_its_horizon_if_it_needs_nodes_that_lie_beyond(horizon_ms, whole_ms, at_horizon):
    survey = survey_of(complete_to_ms=whole_ms, settings=Settings("a", horizon_ms=horizon_ms))
    assert survey.at_horizon == at_horizon


def test_the_exact_radius_stops_where_the_view_does():
    assert [survey_of(complete_to_ms=60, direct=direct).exact_radius_ms for direct in (False, True)] == [60, 40]


@pytest.mark.parametrize(
    ("survey", "bound"),
    [
        pytest.param(survey_of(), 100, id="alone"),
        pytest.param(survey_of(client(ms=50)), 50, id="beside a cheaper node"),
        pytest.param(
            survey_of(direct=True, unmeasured=[client(ms=50)], weights={}), 40, id="one outside the sample is at 0"
        ),
        pytest.param(survey_of(ineligible()), 100, id="beside one that may not be a head"),
        pytest.param(survey_of(client(radius_ms=None)), None, id="beside one with no radius yet"),
        pytest.param(survey_of(complete_to_ms=120), None, id="incomplete"),
        pytest.param(survey_of(complete_to_ms=60, settings=Settings("a", horizon_ms=50)), None, id="at its horizon"),
        pytest.param(survey_of(direct=True, unmeasured=[ineligible()]), None, id="measuring"),
        pytest.param(survey_of(eligible=False), None, id="nobody can be its head"),
    ],
)
def test_it_reports_a_bound_only_where_that_is_proven(survey, bound):
    assert survey.lower_bound(1.0) == bound


def test_the_band_counts_the_demand_that_it_could_serve():
    def low_ms(*others, max_clients=None, **fields):
        return survey_of(*others, settings=Settings("a", max_clients=max_clients), **fields).band[0]

    two = [client(node, 0.0, demand=1.0) for node in (2, 3)]
    assert low_ms(*two, direct=True) == low_ms(*two, max_clients=1) == pytest.approx(35 / 3)
    assert low_ms(*two, direct=True, max_clients=1) == pytest.approx(35 / 2)
    assert low_ms(*two, direct=True, weights={2: 4.0}) == pytest.approx(35 / 5)
    assert low_ms(direct=True, unmeasured=two) == pytest.approx(35 / 3)
    assert low_ms(direct=True, unmeasured=two, weights={}) == pytest.approx(35)


@pytest.mark.parametrize(("whole_ms", "farthest_ms"), [(60, 0), (inf, 60)], ids=["listed", "held"])
def test_a_node_beyond_the_horizon_shows_whether_it_is_held_or_only_listed(whole_ms, farthest_ms):
    assert survey_of(client(ms=farthest_ms), complete_to_ms=whole_ms, settings=Settings("a", horizon_ms=50)).at_horizon


@pytest.mark.parametrize(("direct_ms", "range_ms", "kept"), [(131, 400, True), (132, 400, False), (131, 299, False)])
def test_a_range_keeps_a_node_that_is_near_by_the_direct_route_however_long_its_path(direct_ms, range_ms, kept):
    survey = survey_of(client(ms=direct_ms), direct=True, by_path=[client(ms=300)], range_ms=range_ms)
    assert survey.range_needed_ms(False) == (300 if kept else survey.need_ms)


def test_a_range_keeps_a_candidate_until_it_is_measured():
    """Were it let go, the need would grow and bring it back unmeasured, for ever."""
    survey = survey_of(head(3), eligible=False, direct=True, unmeasured=[client(ms=300, radius_ms=1)], range_ms=400)
    assert (survey.need_ms < 300, survey.range_needed_ms(False)) == (True, None)
