"""The waits of a hand-over, one at a time. `test_handover.py` shows that together they lose no request."""

from math import inf

import pytest

from overlay.protocol.election.states import SERVING, Candidate
from overlay.protocol.events import HandedOver, Notice
from overlay.protocol.output import Wait
from overlay.protocol.wire.announcement import Flag, ServiceFacts

from .rigs import Rig, answered, client, followers, head, ineligible, load

CANDIDATE, SUCCESSOR, NOBODY = client(radius_ms=50), head(), ineligible()
OLD_HEAD = client(radius_ms=50, flags=Flag.LEAVING)
FULL = head(load=load(1, 1))


def leaving(**changes):
    """A head that is told at time 0 to hand over."""
    return Rig.in_office().configure(0, **changes or {"drained": True})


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


def launched(now=0, **settings):
    """A trial whose hook has ended, and whose ready check has not passed."""
    rig = Rig.in_office(awaits_ready=True, **settings)
    rig.election.succession.service.hook_ended(1)
    rig.review(now)
    return rig


def trial(node, number, flags=Flag.UNREADY | Flag.OVERDUE):
    return head(node, radius_ms=50, flags=flags, service=ServiceFacts(trial=number))


@pytest.mark.parametrize("drain_timeout_s", [0, 8, 80])
def test_a_trial_is_overdue_one_gap_after_its_hook_has_ended_and_no_time_limit_ends_it(drain_timeout_s):
    rig = launched(20, drain_timeout_s=drain_timeout_s)
    assert (rig.deadline(Wait.TRIAL), rig.own.flags) == (23, Flag.UNREADY)
    for now in 23, 5000:
        assert (rig.review(now, CANDIDATE), rig.own.flags) == (Candidate.PREPARING, Flag.UNREADY | Flag.OVERDUE)
    rig.mark_ready(1)
    assert (rig.review(5001), rig.own.flags, rig.own.service.trial) == (Candidate.HEAD, 0, 0)


def test_a_hook_that_is_still_running_is_never_overdue():
    rig = Rig.in_office(awaits_ready=True)
    assert (rig.review(100, OLD_HEAD), rig.deadline(Wait.TRIAL), rig.own.flags) == (
        Candidate.PREPARING,
        inf,
        Flag.UNREADY,
    )


@pytest.mark.parametrize(
    ("now", "second", "outrun"),
    [(4, {}, True), (2, {}, False), (4, {"flags": Flag.UNREADY}, False), (4, {"ms": 132}, False)],
    ids=["ready", "not overdue yet", "not ready either", "out of reach"],
)
def test_an_overdue_trial_gives_up_once_another_is_ready(now, second, outrun):
    state = launched().review(now, OLD_HEAD, head(3, radius_ms=50, **second))
    assert (state is not Candidate.PREPARING) == outrun


def test_it_gives_up_even_if_the_other_gave_it_the_last_seat_and_goes_last_in_line():
    rig, in_line = launched(), client(5, service=ServiceFacts(place=4))
    rig.review(4, OLD_HEAD)
    rig.step(5, head(3, load=load(1, 1)), in_line, direct=True, contacts={3: answered()})
    assert (rig.state, rig.election.backoff.until, rig.own.service.place) == (Candidate.LEAVING, 15, 5)


@pytest.mark.parametrize(
    ("older", "newer", "ends"), [([1], [3, 4, 5], True), ([1], [3, 4], False), ([], [2, 3, 4, 5], False)]
)
def test_a_fifth_trial_ends_the_second_oldest_and_never_the_oldest(older, newer, ends):
    rig, before = Rig(-2.5, awaits_ready=True), [trial(10 + number, number) for number in older]
    for now in -1, -0.5, 0:
        rig.review(now, *before)
    assert rig.own.service.trial == len(older) + 1
    rig.review(1, *before, *(trial(10 + number, number) for number in newer[:-1]), trial(9, newer[-1], Flag.UNREADY))
    assert (rig.state not in SERVING) == ends


def test_a_hand_over_that_the_election_chose_outlasts_the_drain_timeout_and_is_undone_for_a_client_with_no_other_head():
    rig, better = Rig.in_office(drain_timeout_s=0), head(radius_ms=20)
    assert [rig.review(now, better, *followers(1)) for now in (1, 20)] == [Candidate.LEAVING] * 2
    stuck = ineligible(100, head=1, flags=Flag.NO_OTHER_HEAD)
    assert [rig.review(now, better, stuck) for now in (21, 100)] == [Candidate.HEAD] * 2
