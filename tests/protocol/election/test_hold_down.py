"""How long a node that failed is held back, by its own count and by its clients'."""

from math import inf

import pytest

from overlay.protocol.election.backoff import MAX_REMEMBERED
from overlay.protocol.election.states import Candidate
from overlay.protocol.output import Wait

from .rigs import Rig, client, followers, head, ineligible

OTHER_HEAD = head(3, 200, 20)  # too far to cover node 1, which would claim the role if it were not held back


def held_until(rig, now, failed_at=None):
    """Its health check fails, and passes again now."""
    rig.configure(now if failed_at is None else failed_at, healthy=False).configure(now, healthy=True)
    rig.review(now, OTHER_HEAD)
    return rig.deadline(Wait.HOLD_DOWN)


@pytest.mark.parametrize(("again_at", "held_s"), [(1199, 600), (1200, 10)])
def test_the_hold_doubles_up_to_ten_minutes_and_is_forgotten_after_ten_more(again_at, held_s):
    rig = Rig(-2)
    assert [held_until(rig, 0) for _ in range(8)] == [10, 20, 40, 80, 160, 320, 600, 600]
    assert held_until(rig, again_at) == again_at + held_s


def test_a_lasting_failure_is_held_from_its_end_and_a_first_recovery_is_not_held():
    rig = Rig(-2, healthy=False)
    assert rig.configure(0, healthy=True).review(0, OTHER_HEAD) is Candidate.CLAIMING
    assert (held_until(rig, 50, failed_at=1), rig.own.service.place) == (60, 1)
    assert [rig.review(now, OTHER_HEAD) for now in (59.9, 60)] == [Candidate.CLIENT, Candidate.CLAIMING]


def test_a_failure_that_lasted_over_ten_minutes_still_counts_when_the_next_comes():
    rig = Rig(-2)
    assert [held_until(rig, 700, failed_at=0), held_until(rig, 720)] == [710, 740]


def test_the_hold_lapses_while_no_head_serves_it_and_ends_when_the_operator_resumes():
    alone, resumed = Rig(-2), Rig(-2)
    assert held_until(alone, 0) == held_until(resumed, 0) == 10
    assert alone.review(1, ineligible()) is Candidate.CLAIMING
    assert resumed.configure(1, drained=True).configure(1, drained=False).review(1, OTHER_HEAD) is Candidate.CLAIMING


@pytest.mark.parametrize(("clients", "anonymous", "until"), [(0, False, 12), (1, False, -inf), (0, True, -inf)])
def test_a_head_that_is_told_it_failed_believes_that_only_if_it_has_no_clients(clients, anonymous, until):
    rig, others = Rig.in_office(), (client(radius_ms=50), *followers(clients))
    rig.review(1, *others)
    rig.review(2, *others, told_to_hold_s=10, anonymous_clients=anonymous)
    assert rig.election.backoff.until == until


def failed(*others, **fields):
    """A client that lost its head, node 2, at time 0, and saw this instead."""
    rig = Rig(-3, opening_cost=inf)
    rig.review(-1, head())
    rig.review(0, *others, **fields)
    return rig


def holds(rig, now, *others):
    return rig.step(now, *others).holds


def test_the_hold_of_a_failed_head_begins_once_when_it_is_back_under_a_new_id():
    rig = failed(direct=True, unreachable=[head()])
    assert rig.step(1, OTHER_HEAD, unreachable=[head()]).holds == {}
    assert [holds(rig, now, OTHER_HEAD, client(7, name="n2")) for now in (5, 6)] == [{"n2": 15}] * 2


def test_or_under_its_old_id_after_it_was_out_of_view():
    assert holds(failed(), 5, OTHER_HEAD, client()) == {"n2": 15}


def test_one_that_is_back_before_it_was_replaced_is_forgiven():
    rig = failed()
    assert holds(rig, 5, client(7, name="n2")) == holds(rig, 6, OTHER_HEAD, client(7, name="n2")) == {}


def test_one_that_said_goodbye_or_handed_over_has_not_failed():
    for rig in failed(departed={2}), failed(ineligible()):
        assert holds(rig, 1, OTHER_HEAD) == holds(rig, 5, OTHER_HEAD, client(7, name="n2")) == {}


def test_only_a_failure_after_a_return_is_a_repeat():
    rig = failed()
    rig.review(1, head())  # it is back before it was replaced
    rig.review(2)
    assert holds(rig, 5, OTHER_HEAD, client(7, name="n2")) == {"n2": 15}
    rig.review(19, head(7, name="n2"), client(3))
    rig.review(20, client(3))
    assert holds(rig, 25, OTHER_HEAD, client(8, name="n2")) == {"n2": 45}


def test_failures_are_forgotten_with_time_and_the_oldest_when_there_are_too_many():
    old, crowded = failed(), failed()
    old.review(601)
    for node in range(MAX_REMEMBERED + 1):
        crowded.review(1, head(100 + node))
    for rig, now in (old, 602), (crowded, 2):
        assert holds(rig, now, OTHER_HEAD, client(7, name="n2")) == {}
