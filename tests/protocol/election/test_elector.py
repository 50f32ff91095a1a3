"""The elector alone, shown one survey after another."""

import math
import re
from pathlib import Path

import pytest

from overlay.protocol.roles.elector import Elector
from overlay.protocol.roles.states import TRANSITIONS, State
from overlay.protocol.settings import Settings
from overlay.protocol.wire.announcement import Flag, Proposal
from overlay.protocol.wire.announcement import State as Wire

from .rigs import client, head, ineligible, survey_of


def other(state, radius_ms, distance_ms=1.0, flags=0):
    return client(2, distance_ms, radius_ms, state=state, flags=flags)


class Rig:
    def __init__(self, moves=False, **settings):
        self.events = []
        self.elector = Elector(1, Settings("a", moves=moves, **settings), self.events, 0.0)

    def review(self, now, *others, in_flux=False, **options):
        self.elector.review(survey_of(*others, settings=self.elector.settings, **options), in_flux, 0, None, now)
        return self.elector.state

    def elected(self):
        for now in (0.0, 1.5, 2.0):
            self.review(now)
        return self


def test_a_lone_node_passes_through_every_state_to_head_and_says_why():
    assert [str(event) for event in Rig().elected().events] == [
        "starting -> client: its view is complete",
        "client -> waiting: no head covers it",
        "waiting -> claiming: no better-placed node claims the role",
        "claiming -> preparing: nobody contested its claim",
        "preparing -> head: its service is ready",
    ]


def test_it_decides_nothing_in_flux_but_does_not_wait_for_ever():
    rig = Rig()
    assert [rig.review(now, in_flux=True) for now in (0.0, 7.4, 7.5)] == [State.STARTING] * 2 + [State.CLAIMING]


def test_a_better_placed_node_goes_first_and_its_claim_ends_this_one():
    rig = Rig()
    assert rig.review(1.5, other(Wire.CLIENT, 20)) is State.WAITING
    assert rig.review(rig.elector.deadline, other(Wire.CLIENT, 20)) is State.CLAIMING
    assert rig.review(1.6, other(Wire.CLAIMING, 20)) is State.WAITING
    assert rig.review(2.0, other(Wire.HEAD, 20)) is State.CLIENT


def test_a_worse_placed_claim_does_not():
    rig = Rig()
    assert [rig.review(now, other(Wire.CLAIMING, 50)) for now in (1.5, 2.0)] == [State.CLAIMING, State.HEAD]


def test_it_widens_its_radius_within_the_band_before_it_claims():
    rig = Rig()
    assert (rig.review(1.5, other(Wire.HEAD, 45)), 45 <= rig.elector.radius_ms <= 52.5) == (State.CLIENT, True)


def test_beside_a_wider_head_it_waits_for_that_radius_to_follow_its_own():
    rig = Rig()
    assert [rig.review(now, other(Wire.HEAD, 53)) for now in (1.5, 5.4, 5.5)] == [State.WAITING] * 2 + [State.CLAIMING]


def test_a_head_gives_way_to_a_smaller_radius_once_that_is_ready_and_returns_if_it_goes():
    rig = Rig().elected()
    assert rig.review(3, other(Wire.HEAD, 50)) is State.HEAD
    assert rig.review(4, other(Wire.HEAD, 20, distance_ms=90)) is State.HEAD
    assert (rig.review(5, other(Wire.HEAD, 20, flags=Flag.UNREADY)), rig.elector.satisfied) == (State.HEAD, False)
    assert rig.review(6, other(Wire.HEAD, 20)) is State.LEAVING
    assert rig.review(7) is State.HEAD


def test_only_the_present_terms_service_makes_it_ready():
    rig = Rig(awaits_ready=True).elected()
    assert rig.review(3, eligible=False) is State.INELIGIBLE
    assert [rig.review(now) for now in (4, 5)] == [State.CLAIMING, State.PREPARING]
    rig.elector.mark_ready(1, 6)
    assert rig.elector.state is State.PREPARING
    rig.elector.mark_ready(2, 6)
    assert rig.elector.state is State.HEAD


def test_a_node_that_may_not_be_a_head_has_no_radius():
    rig = Rig(opening_cost=math.inf)
    assert (rig.review(1.5, eligible=False), rig.elector.radius_ms) == (State.INELIGIBLE, None)


def test_the_diagram_in_the_docs_is_the_table():
    page = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text()
    drawn = set(re.findall(r"^ +(\w+) --> (\w+)", page, re.MULTILINE))
    assert drawn == {(before.value, after.value) for before, afters in TRANSITIONS.items() for after in afters}


def test_a_claim_stands_longer_where_news_waits_for_a_processor():
    rig = Rig()
    rig.elector.slack_s = 0.25
    assert [rig.review(now) for now in (1.5, 2.8, 2.9)] == [State.CLAIMING] * 2 + [State.HEAD]


def test_a_node_that_has_decided_waits_out_flux_for_less_long_and_a_stall_starts_that_over():
    rig = Rig()
    rig.review(1.5, head(radius_ms=20))
    assert [rig.review(now, in_flux=True) for now in (10, 12.9)] == [State.CLIENT] * 2
    assert not rig.elector.satisfied
    rig.elector.on_local_stall(12.9)
    assert [rig.review(now, in_flux=True) for now in (13, 16)] == [State.CLIENT, State.CLAIMING]


def test_it_is_satisfied_only_at_rest_on_a_view_that_it_trusts():
    rig = Rig()
    rig.review(1.5)
    assert not rig.elector.satisfied  # it is claiming
    rig.review(2)
    rig.review(3)
    assert rig.elector.satisfied
    rig.review(4, measuring=True)
    assert not rig.elector.satisfied
    for now in 5, 9:
        rig.review(now, measuring_heads=True)
        assert not rig.elector.satisfied


def test_a_search_for_neighbours_puts_the_first_decision_off():
    rig = Rig()
    rig.review(0, in_flux=True)
    rig.elector.postpone(5)
    assert [rig.review(now, in_flux=True) for now in (4, 10.9, 11)] == [State.STARTING] * 2 + [State.CLAIMING]


def test_it_waits_a_while_for_a_node_that_is_still_starting():
    rig = Rig()
    assert [rig.review(now, client(radius_ms=None)) for now in (1.5, 4.9, 5)] == [State.STARTING] * 2 + [State.WAITING]


def test_a_claim_starts_over_when_the_radius_changes_or_the_node_stalls():
    moved, stalled = Rig(), Rig()
    assert moved.review(1.5) is stalled.review(1.5) is State.CLAIMING
    stalled.elector.on_local_stall(2)
    assert moved.review(2, ineligible(demand=9.0)) is stalled.review(2) is State.CLAIMING


def test_a_claim_stands_longer_the_farther_its_rivals_are():
    def held_s(rival):
        rig = Rig()
        rig.review(1.5, rival)
        return rig.elector.deadline - 1.5

    assert held_s(client(ms=60, radius_ms=50)) == pytest.approx(0.35 + 0.09 + 0.002)
    assert held_s(client(ms=130, radius_ms=50)) == held_s(ineligible(ms=60)) == pytest.approx(0.35)


def test_among_equal_radii_the_smaller_exact_radius_goes_first():
    rig = Rig()
    rig.review(1.5)
    equal = {"radius_ms": rig.elector.radius_ms, "state": Wire.CLAIMING}
    assert rig.review(1.6, client(exact_radius_ms=99, **equal)) is State.CLAIMING
    assert rig.review(1.7, client(exact_radius_ms=97, **equal)) is State.WAITING


def test_a_head_at_the_edge_of_its_reach_keeps_a_client_but_does_not_end_a_claim():
    covered, claiming = Rig(), Rig()
    claiming.review(1.5)
    edge = head(ms=120, radius_ms=20)
    assert (covered.review(1.5, edge), claiming.review(1.6, edge)) == (State.CLIENT, State.CLAIMING)


@pytest.mark.parametrize(("moves", "state"), [(True, State.CLIENT), (False, State.WAITING)])
def test_only_with_moves_does_it_widen_to_the_very_top_of_its_band(moves, state):
    assert Rig(moves).review(1.5, head(radius_ms=52.4)) is state


def test_with_moves_a_head_keeps_to_the_low_end_of_its_band():
    rig = Rig(moves=True).elected()
    assert rig.elector.radius_ms == pytest.approx(36.4)
    rig.review(3, ineligible(ms=0, demand=0.2))
    assert rig.elector.radius_ms == pytest.approx(36.4 / 1.2)


def test_the_announced_exact_radius_is_never_too_high_and_ignores_small_rises():
    rig, announced = Rig(), []
    for now, demand, measuring in (2, 1.0, False), (3, 0.98, False), (4, 3.0, True), (5, 3.0, False), (6, 0.0, False):
        rig.review(now, ineligible(ms=0, demand=demand), measuring=measuring)
        announced.append(rig.elector.exact_radius_ms)
    assert announced == pytest.approx([49, 49, 49, 24.5, 98])


def test_a_head_that_yields_to_a_wider_one_takes_that_radius_and_says_why():
    rig = Rig(moves=True).elected()
    assert rig.review(3, head(radius_ms=50, proposal=Proposal(12, 1, 3))) is State.LEAVING
    assert (rig.elector.radius_ms >= 50, rig.elector.cause) == (True, "n2 serves these 3 clients for 12 less")


def test_only_an_eligible_client_can_take_the_role_without_a_claim():
    covered = Rig()
    covered.review(1.5, head(radius_ms=20))
    assert not covered.elector.take_role(survey_of(eligible=False), "why", 2)
    assert covered.elector.take_role(survey_of(), "why", 2)
    assert (covered.elector.state, covered.elector.term) == (State.HEAD, 1)
    assert not covered.elector.take_role(survey_of(), "again", 3)


def test_a_head_that_is_preparing_is_ready_once_it_has_nothing_to_wait_for():
    rig = Rig(awaits_ready=True).elected()
    rig.elector.settings = Settings("a")
    assert rig.review(3) is State.HEAD


def test_a_late_word_from_the_service_does_not_make_a_client_a_head():
    rig = Rig(awaits_ready=True).elected()
    assert rig.review(3, head(radius_ms=20)) is State.CLIENT
    rig.elector.mark_ready(1, 4)
    assert rig.elector.state is State.CLIENT


def test_a_head_that_may_no_longer_be_one_leaves_until_the_hand_over_ends():
    rig = Rig().elected()
    assert [rig.review(now, eligible=False) for now in (3, 4)] == [State.LEAVING] * 2
    assert rig.elector.wire_state is Wire.INELIGIBLE
    rig.elector.finish_leaving("done", 5)
    assert rig.elector.state is State.INELIGIBLE


def test_a_client_that_may_no_longer_be_a_head_says_so_but_one_that_is_starting_still_waits():
    rig = Rig()
    assert rig.review(0, eligible=False) is State.STARTING
    assert rig.review(1.5) is State.CLAIMING
    assert rig.review(1.6, eligible=False) is State.INELIGIBLE


def test_a_client_keeps_a_radius_that_it_has_widened():
    rig = Rig(moves=True)
    rig.review(1.5, head(radius_ms=50))
    rig.review(2, head(radius_ms=20))
    assert rig.elector.radius_ms >= 50


def test_without_moves_a_head_keeps_any_radius_in_its_band():
    rig = Rig().elected()
    radius_ms = rig.elector.radius_ms
    rig.review(3, ineligible(ms=0, demand=0.05))
    assert rig.elector.radius_ms == radius_ms > 36.4


def test_a_head_begins_a_new_term_once_a_rival_has_given_way():
    rig = Rig().elected()
    for now, rival in (3, head(radius_ms=50)), (4, client(radius_ms=50)), (5, client(radius_ms=50)):
        assert rig.review(now, rival) is State.HEAD
    assert rig.elector.term == 2


def test_a_node_that_has_handed_over_is_a_plain_client_and_rule_2_no_longer_concerns_it():
    rig = Rig().elected()
    assert rig.review(3, head(radius_ms=20)) is State.LEAVING
    assert rig.review(4, head(radius_ms=20)) is State.LEAVING
    rig.elector.finish_leaving("done", 5)
    assert rig.elector.state is State.CLIENT
