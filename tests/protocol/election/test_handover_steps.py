"""The waits of a hand-over, one at a time. `test_handover.py` shows that together they lose no request."""

from math import inf

import pytest

from overlay.protocol.election.states import SERVING, Candidate
from overlay.protocol.events import HandedOver, Notice
from overlay.protocol.output import Wait
from overlay.protocol.wire.announcement import Flag

from .rigs import Rig, answered, client, followers, head, ineligible, load

CANDIDATE, SUCCESSOR, NOBODY = client(radius_ms=50), head(), ineligible()
OLD_HEAD = client(radius_ms=50, flags=Flag.LEAVING)
FULL = head(load=load(1, 1))


def leaving(**changes):
    """A head that is told at time 0 to hand over."""
    return Rig.in_office().configure(0, **changes or {"drained": True})


def preparing(**settings):
    return Rig.in_office(awaits_ready=True, **settings)


def waits_until(rig, now, *others, clients=0, **fields):
    """When the hand-over wants the next review, or None if the node has stopped serving."""
    return rig.deadline(Wait.HAND_OVER) if rig.review(now, *others, *followers(clients), **fields) in SERVING else None


def test_the_old_head_lingers_from_when_its_clients_and_its_own_traffic_have_left():
    rig = leaving()
    assert [waits_until(rig, 0, SUCCESSOR, clients=1), waits_until(rig, 1, CANDIDATE)] == [6, 6]
    assert rig.own.flags == Flag.LEAVING
    assert [waits_until(rig, now, SUCCESSOR) for now in (2, 4, 4.25)] == [4.25, 4.25, None]
    assert rig.events == [HandedOver(0)]


@pytest.mark.parametrize(("clients", "warned"), [(2, True), (0, False)])
def test_it_makes_a_last_call_before_the_timeout_and_warns_of_those_who_stay(clients, warned):
    rig = leaving()
    assert [waits_until(rig, now, CANDIDATE, clients=clients) for now in (0, 6)] == [6, 8]
    assert rig.own.flags == Flag.LEAVING | Flag.LAST_CALL
    assert waits_until(rig, 8, CANDIDATE, clients=clients) is None
    assert (isinstance(rig.events[0], Notice), rig.events[-1]) == (warned, HandedOver(clients))


@pytest.mark.parametrize("settings", [{"healthy": False}, {"drained": True, "drain_timeout_s": 0}], ids=str)
def test_it_does_not_wait_if_its_service_is_failing_or_it_is_told_not_to(settings):
    rig = leaving(**settings)
    assert (waits_until(rig, 0, SUCCESSOR, clients=1), rig.events) == (None, [HandedOver(1)])


def test_a_head_that_stops_goes_at_once_only_if_it_is_sure_to_have_had_no_client():
    assert waits_until(leaving(stopping=True), 0, SUCCESSOR) is None
    assert waits_until(leaving(), 0, SUCCESSOR) == 2.25
    rig = leaving(stopping=True)
    assert [waits_until(rig, 0, SUCCESSOR, clients=1), waits_until(rig, 0.5, SUCCESSOR)] == [6, 2.75]
    assert waits_until(leaving(stopping=True), 0, SUCCESSOR, anonymous_clients=True) == 2.25


def test_each_hand_over_lingers_anew():
    rig = leaving()
    assert waits_until(rig, 0, SUCCESSOR) == 2.25
    assert (waits_until(rig.configure(1, drained=False), 1), rig.state, rig.own.flags) == (inf, Candidate.HEAD, 0)
    assert waits_until(rig.configure(10, drained=True), 10, SUCCESSOR) == 12.25


@pytest.mark.parametrize(
    ("other", "clients", "fields", "waits"),
    [
        pytest.param(NOBODY, 1, {}, False, id="nobody can take its clients"),
        pytest.param(NOBODY, 0, {}, False, id="nobody can take its own traffic"),
        pytest.param(FULL, 0, {"direct": True, "contacts": {2: answered()}}, True, id="it took the last seat"),
        pytest.param(FULL, 1, {"direct": True, "contacts": {2: answered()}}, False, id="and left its client none"),
        pytest.param(NOBODY, 1, {"complete_to_ms": 5}, True, id="its view is incomplete"),
        pytest.param(ineligible(flags=Flag.HELD_BACK), 1, {}, True, id="a hold-down will be lifted"),
        pytest.param(FULL, 1, {"direct": True}, False, id="the other head is full"),
    ],
)
def test_it_waits_only_if_a_successor_may_come(other, clients, fields, waits):
    assert (waits_until(leaving(), 0, other, clients=clients, **fields) is not None) == waits


def test_a_node_that_refused_a_seat_because_it_is_no_head_may_still_be_the_successor():
    assert waits_until(leaving(), 0, CANDIDATE, clients=1, direct=True, contacts={2: answered(False)}) == 6


def test_a_head_that_is_not_ready_in_time_is_passed_over_and_gets_twice_as_long_next_time():
    rig = preparing(ready_timeout_s=30)
    assert (waits_until(rig, 29, CANDIDATE), rig.own.flags, rig.events) == (30, Flag.UNREADY, [])
    assert (waits_until(rig, 30, CANDIDATE), rig.deadline(Wait.HOLD_DOWN), len(rig.events)) == (None, 40, 1)
    assert rig.own.flags == Flag.HELD_BACK
    assert [waits_until(rig, now, CANDIDATE) for now in (99, 100)] == [None, 160]


def test_with_nobody_to_pass_to_it_stays_and_warns_once():
    rig = preparing(ready_timeout_s=30)
    assert [waits_until(rig, now, NOBODY) for now in (30, 31)] == [inf, inf]
    assert (rig.deadline(Wait.HOLD_DOWN), len(rig.events)) == (inf, 1)


def test_a_successor_is_overdue_after_half_the_drain_timeout_until_it_is_ready():
    rig = preparing(ready_timeout_s=30)
    assert (waits_until(rig, 1, OLD_HEAD), rig.own.flags) == (4, Flag.UNREADY)
    assert (waits_until(rig, 4, OLD_HEAD), rig.own.flags) == (30, Flag.UNREADY | Flag.OVERDUE)
    rig.mark_ready(1)
    assert (rig.review(5), rig.own.flags) == (Candidate.HEAD, 0)
    rig.configure(6, drained=True).review(6)
    rig.configure(7, drained=False).review(7)
    assert (rig.review(8), rig.own.flags) == (Candidate.PREPARING, Flag.UNREADY)


def test_a_slow_hook_with_no_ready_check_is_never_overdue():
    rig = preparing()
    assert (waits_until(rig, 100, OLD_HEAD), rig.own.flags) == (inf, Flag.UNREADY)


@pytest.mark.parametrize(
    ("now", "second", "outrun"),
    [(4, {}, True), (3, {}, False), (4, {"flags": Flag.UNREADY}, False), (4, {"ms": 132}, False)],
    ids=["ready", "not overdue yet", "not ready either", "out of reach"],
)
def test_an_overdue_successor_gives_up_once_a_second_one_is_ready(now, second, outrun):
    state = preparing(ready_timeout_s=30).review(now, OLD_HEAD, head(3, radius_ms=50, **second))
    assert state is (Candidate.INELIGIBLE if outrun else Candidate.PREPARING)


def test_it_gives_up_even_if_the_second_one_gave_it_the_last_seat():
    rig = preparing(ready_timeout_s=30)
    rig.review(4, OLD_HEAD)
    rig.step(5, head(3, load=load(1, 1)), direct=True, contacts={3: answered()})
    assert rig.deadline(Wait.HOLD_DOWN) == 15
