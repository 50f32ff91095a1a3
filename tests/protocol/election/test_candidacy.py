"""The node as a candidate, shown one view after another."""

import math
import re
from pathlib import Path

import pytest

from overlay.protocol.election.states import CANDIDATE_TABLE, SEAT_TABLE, SERVICE_TABLE, Candidate
from overlay.protocol.output import Wait
from overlay.protocol.wire.announcement import Flag, Proposal, State

from .rigs import Rig, client, followers, head, ineligible

UNMEASURED = {"direct": True, "unmeasured": [ineligible(9)]}


def other(state, radius_ms, distance_ms=1.0, flags=0):
    return client(2, distance_ms, radius_ms, state=state, flags=flags)


def elected(**options):
    rig = Rig(**options)
    for now in (0.0, 1.5, 2.0):
        rig.review(now)
    return rig


def test_a_lone_node_passes_through_every_state_to_head_and_says_why():
    assert [str(event) for event in elected().transitions] == [
        "candidate: starting -> client: its view is complete",
        "candidate: client -> waiting: no head covers it",
        "candidate: waiting -> claiming: no better-placed node claims the role",
        "candidate: claiming -> preparing: nobody contested its claim",
        "candidate: preparing -> head: its service is ready",
    ]


def test_it_decides_nothing_in_flux_but_does_not_wait_for_ever():
    rig = Rig()
    assert [rig.review(now, linking=True) for now in (0.0, 7.4, 7.5)] == [Candidate.STARTING] * 2 + [Candidate.CLAIMING]


def test_a_better_placed_node_goes_first_and_its_claim_ends_this_one():
    rig = Rig()
    assert rig.review(1.5, other(State.CLIENT, 20)) is Candidate.WAITING
    assert rig.review(rig.deadline(Wait.CLAIM), other(State.CLIENT, 20)) is Candidate.CLAIMING
    assert rig.review(1.6, other(State.CLAIMING, 20)) is Candidate.WAITING
    assert rig.review(2.0, other(State.HEAD, 20)) is Candidate.CLIENT


def test_a_worse_placed_claim_does_not():
    rig = Rig()
    assert [rig.review(now, other(State.CLAIMING, 50)) for now in (1.5, 2.0)] == [Candidate.CLAIMING, Candidate.HEAD]


def test_it_widens_its_radius_within_the_band_before_it_claims():
    rig = Rig()
    assert (rig.review(1.5, other(State.HEAD, 45)), 45 <= rig.own.radius_ms <= 52.5) == (Candidate.CLIENT, True)


def test_beside_a_wider_head_it_waits_for_that_radius_to_follow_its_own():
    rig = Rig()
    assert [rig.review(now, other(State.HEAD, 53)) for now in (1.5, 5.4, 5.5)] == [Candidate.WAITING] * 2 + [
        Candidate.CLAIMING
    ]


def test_a_head_gives_way_to_a_smaller_radius_once_that_is_ready_and_returns_if_it_goes():
    rig = elected()
    assert rig.review(3, other(State.HEAD, 50)) is Candidate.HEAD
    assert rig.review(4, other(State.HEAD, 20, distance_ms=90)) is Candidate.HEAD
    assert (rig.review(5, other(State.HEAD, 20, flags=Flag.UNREADY)), rig.election.satisfied) == (Candidate.HEAD, False)
    assert rig.review(6, other(State.HEAD, 20)) is Candidate.LEAVING
    assert rig.review(7) is Candidate.HEAD


def test_only_the_present_terms_service_makes_it_ready():
    rig = elected(awaits_ready=True)
    assert rig.configure(3, drained=True).review(3) is Candidate.INELIGIBLE
    rig.configure(4, drained=False)
    assert [rig.review(now) for now in (4, 5)] == [Candidate.CLAIMING, Candidate.PREPARING]
    rig.mark_ready(1)
    assert rig.review(6) is Candidate.PREPARING
    rig.mark_ready(2)
    assert rig.review(6) is Candidate.HEAD


def test_a_node_that_may_not_be_a_head_has_no_radius():
    rig = Rig(opening_cost=math.inf)
    assert (rig.review(1.5), rig.own.radius_ms) == (Candidate.INELIGIBLE, None)


def test_the_diagrams_in_the_docs_are_the_tables():
    page = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text()
    blocks = re.findall(r"^```mermaid\n\s*stateDiagram(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert [set(re.findall(r"^ *(\w+) --> (\w+): (.*)", block, re.MULTILINE)) for block in blocks] == [
        {(before.value, after.value, event.value) for before, row in table.items() for event, after in row.items()}
        for table in (CANDIDATE_TABLE, SERVICE_TABLE, SEAT_TABLE)
    ]


def test_a_claim_stands_longer_where_news_waits_for_a_processor():
    rig = Rig()
    assert [rig.review(now, slack_s=0.25) for now in (1.5, 2.8, 2.9)] == [Candidate.CLAIMING] * 2 + [Candidate.HEAD]


def test_a_node_that_has_decided_waits_out_flux_for_less_long_and_a_stall_starts_that_over():
    rig = Rig()
    rig.review(1.5, head(radius_ms=20))
    assert [rig.review(now, linking=True) for now in (10, 12.9)] == [Candidate.CLIENT] * 2
    assert not rig.election.satisfied
    assert [rig.review(now, linking=True, stalled=now == 13) for now in (13, 16)] == [
        Candidate.CLIENT,
        Candidate.CLAIMING,
    ]


def test_it_is_satisfied_only_at_rest_on_a_view_that_it_trusts():
    rig = Rig()
    rig.review(1.5)
    assert not rig.election.satisfied  # it is claiming
    rig.review(2)
    rig.review(3)
    assert rig.election.satisfied
    rig.review(4, **UNMEASURED)
    assert not rig.election.satisfied
    for now in 5, 9:
        rig.review(now, direct=True, unmeasured=[head()])
        assert not rig.election.satisfied


def test_a_search_for_neighbours_puts_the_first_decision_off():
    rig = Rig()
    rig.review(0, linking=True)
    rig.review(4, searching=True)
    assert [rig.review(now, linking=True) for now in (4, 10.9, 11)] == [Candidate.STARTING] * 2 + [Candidate.CLAIMING]


def test_it_waits_a_while_for_a_node_that_is_still_starting():
    rig = Rig()
    assert [rig.review(now, client(radius_ms=None)) for now in (1.5, 4.9, 5)] == [Candidate.STARTING] * 2 + [
        Candidate.WAITING
    ]


def test_a_claim_starts_over_when_the_radius_changes_or_the_node_stalls():
    moved, stalled = Rig(), Rig()
    assert moved.review(1.5) is stalled.review(1.5) is Candidate.CLAIMING
    assert moved.review(2, ineligible(demand=9.0)) is stalled.review(2, stalled=True) is Candidate.CLAIMING


def test_a_claim_stands_longer_the_farther_its_rivals_are():
    def held_s(rival):
        rig = Rig()
        rig.review(1.5, rival)
        return rig.deadline(Wait.CLAIM) - 1.5

    assert held_s(client(ms=60, radius_ms=50)) == pytest.approx(0.35 + 0.09 + 0.002)
    assert held_s(client(ms=130, radius_ms=50)) == held_s(ineligible(ms=60)) == pytest.approx(0.35)


def test_among_equal_radii_the_smaller_exact_radius_goes_first():
    rig = Rig()
    rig.review(1.5)
    equal = {"radius_ms": rig.own.radius_ms, "state": State.CLAIMING}
    assert rig.review(1.6, client(exact_radius_ms=99, **equal)) is Candidate.CLAIMING
    assert rig.review(1.7, client(exact_radius_ms=97, **equal)) is Candidate.WAITING


def test_a_head_at_the_edge_of_its_reach_keeps_a_client_but_does_not_end_a_claim():
    covered, claiming = Rig(), Rig()
    claiming.review(1.5)
    edge = head(ms=120, radius_ms=20)
    assert (covered.review(1.5, edge), claiming.review(1.6, edge)) == (Candidate.CLIENT, Candidate.CLAIMING)


@pytest.mark.parametrize(("moves", "state"), [(True, Candidate.CLIENT), (False, Candidate.WAITING)])
def test_only_with_moves_does_it_widen_to_the_very_top_of_its_band(moves, state):
    assert Rig(moves=moves).review(1.5, head(radius_ms=52.4)) is state


def test_with_moves_a_head_keeps_to_the_low_end_of_its_band():
    rig = elected(moves=True)
    assert rig.own.radius_ms == pytest.approx(36.4)
    rig.review(3, ineligible(ms=0, demand=0.2))
    assert rig.own.radius_ms == pytest.approx(36.4 / 1.2)


def test_the_announced_exact_radius_is_never_too_high_and_ignores_small_rises():
    rig, announced = Rig(), []
    for now, demand, measuring in (2, 1.0, False), (3, 0.98, False), (4, 3.0, True), (5, 3.0, False), (6, 0.0, False):
        rig.review(now, ineligible(ms=0, demand=demand), **UNMEASURED if measuring else {})
        announced.append(rig.own.exact_radius_ms)
    assert announced == pytest.approx([49, 49, 49, 24.5, 98])


def test_a_head_that_yields_to_a_wider_one_takes_that_radius_and_says_why():
    rig = elected(moves=True)
    assert rig.review(3, head(radius_ms=50, proposal=Proposal(12, 1, 3))) is Candidate.LEAVING
    assert (rig.own.radius_ms >= 50, rig.transitions[-2].reason) == (
        True,
        "the total cost is 12 lower if n2 serves these 3 clients",
    )


def test_a_new_node_asks_to_hear_others_only_once_it_has_its_links():
    needs = [Rig().step(0, **flux).need_ms for flux in ({"searching": True}, {"linking": True}, {})]
    assert needs == [None, None, pytest.approx(131.25)]


def test_a_head_that_is_preparing_is_ready_once_it_has_nothing_to_wait_for():
    rig = elected(awaits_ready=True)
    rig.configure(3, awaits_ready=False)
    assert rig.review(3) is Candidate.HEAD


def test_a_late_word_from_the_service_does_not_make_a_client_a_head():
    rig = elected(awaits_ready=True)
    assert rig.review(3, head(radius_ms=20)) is Candidate.LEAVING
    rig.mark_ready(1)
    assert [rig.review(now, head(radius_ms=20)) for now in (4, 6)] == [Candidate.LEAVING, Candidate.CLIENT]


def test_a_head_that_may_no_longer_be_one_leaves_until_the_hand_over_ends():
    rig = elected().configure(3, drained=True)
    assert [rig.review(now, client(), *followers(1)) for now in (3, 4)] == [Candidate.LEAVING] * 2
    assert (rig.own.state, rig.own.flags) == (State.INELIGIBLE, Flag.LEAVING)
    assert rig.review(11, client(), *followers(1)) is Candidate.INELIGIBLE


def test_a_client_that_may_no_longer_be_a_head_says_so_but_one_that_is_starting_still_waits():
    rig = Rig(drained=True)
    assert rig.review(0) is Candidate.STARTING
    assert rig.configure(1.5, drained=False).review(1.5) is Candidate.CLAIMING
    assert rig.configure(1.6, drained=True).review(1.6) is Candidate.INELIGIBLE


def test_a_client_keeps_a_radius_that_it_has_widened():
    rig = Rig(moves=True)
    rig.review(1.5, head(radius_ms=50))
    rig.review(2, head(radius_ms=20))
    assert rig.own.radius_ms >= 50


def test_without_moves_a_head_keeps_any_radius_in_its_band():
    rig = elected()
    radius_ms = rig.own.radius_ms
    rig.review(3, ineligible(ms=0, demand=0.05))
    assert rig.own.radius_ms == radius_ms > 36.4


def test_a_head_begins_a_new_term_once_a_rival_has_given_way():
    rig = elected()
    for now, rival in (3, head(radius_ms=50)), (4, client(radius_ms=50)), (5, client(radius_ms=50)):
        assert rig.review(now, rival) is Candidate.HEAD
    assert rig.election.succession.service.term == 2


def test_a_node_that_has_handed_over_is_a_plain_client_and_rule_2_no_longer_concerns_it():
    rig = elected()
    assert rig.review(3, head(radius_ms=20)) is Candidate.LEAVING
    assert rig.review(4, head(radius_ms=20)) is Candidate.LEAVING
    assert [rig.review(now, head(radius_ms=20)) for now in (5.25, 6)] == [Candidate.CLIENT] * 2
