"""The waits of a hand-over, one at a time. `test_handover.py` shows that together they lose no request."""

from math import inf

import pytest

from overlay.protocol.events import HandedOver, Notice
from overlay.protocol.roles.handover import Handover
from overlay.protocol.roles.hold_down import HoldDown
from overlay.protocol.roles.states import State
from overlay.protocol.wire.announcement import Flag

from .rigs import client, elector_in, head, incomplete, ineligible, load, survey_of

CANDIDATE, NOBODY = survey_of(client()), survey_of(ineligible())
OLD_HEAD = client(flags=Flag.LEAVING)


class Rig:
    def __init__(self, state, **settings):
        self.elector, self.hold, self.events = elector_in(state, **settings), HoldDown(), []
        self.handover = Handover(self.elector, self.hold, self.events)

    def review(self, now, survey=CANDIDATE, clients=0, relieved=True):
        """When it wants the next review, or None if the node has stopped serving."""
        self.handover.review(survey, clients, relieved, now)
        return self.handover.deadline if self.elector.serving else None

    @property
    def flags(self):
        return self.handover.flags(self.elector.state)


def test_the_old_head_lingers_from_when_its_clients_and_its_own_traffic_have_left():
    rig = Rig(State.LEAVING)
    assert (rig.review(0, clients=1), rig.review(1, relieved=False), rig.flags) == (6, 6, Flag.LEAVING)
    assert [rig.review(now) for now in (2, 4, 4.25)] == [4.25, 4.25, None]
    assert rig.events == [HandedOver(0)]


@pytest.mark.parametrize(("clients", "warned"), [(2, True), (0, False)])
def test_it_makes_a_last_call_before_the_timeout_and_warns_of_those_who_stay(clients, warned):
    rig = Rig(State.LEAVING)
    assert (rig.review(6, clients=clients, relieved=False), rig.flags) == (8, Flag.LEAVING | Flag.LAST_CALL)
    assert rig.review(8, clients=clients, relieved=False) is None
    assert (isinstance(rig.events[0], Notice), rig.events[-1]) == (warned, HandedOver(clients))


@pytest.mark.parametrize("settings", [{"healthy": False}, {"drain_timeout_s": 0}], ids=str)
def test_it_does_not_wait_if_its_service_is_failing_or_it_is_told_not_to(settings):
    rig = Rig(State.LEAVING, **settings)
    assert (rig.review(0, clients=1), rig.events) == (None, [HandedOver(1)])


def test_a_head_that_stops_goes_at_once_only_if_it_is_sure_to_have_had_no_client():
    assert Rig(State.LEAVING, stopping=True).review(0) is None
    assert Rig(State.LEAVING).review(0) == 2.25
    assert Rig(State.LEAVING, stopping=True).review(0, clients=1) == 6
    assert Rig(State.LEAVING, stopping=True).review(0.5) == 2.75
    assert Rig(State.LEAVING, stopping=True).review(0, survey_of(client(capabilities=0))) == 2.25


def test_each_hand_over_lingers_anew():
    rig = Rig(State.LEAVING)
    rig.review(0)
    rig.elector.state = State.HEAD
    assert (rig.review(1), rig.flags) == (inf, 0)
    rig.elector.state, rig.elector.entered_at = State.LEAVING, 10
    assert rig.review(10) == 12.25


@pytest.mark.parametrize(
    ("survey", "clients", "relieved", "waits"),
    [
        pytest.param(NOBODY, 1, True, False, id="nobody can take its clients"),
        pytest.param(NOBODY, 0, False, False, id="nobody can take its own traffic"),
        pytest.param(NOBODY, 0, True, True, id="it took the last seat, and lingers"),
        pytest.param(incomplete(NOBODY), 1, False, True, id="its view is incomplete"),
        pytest.param(survey_of(ineligible(flags=Flag.HELD_BACK)), 1, False, True, id="a hold-down will be lifted"),
        pytest.param(survey_of(head(load=load(1, 1)), direct=True), 1, False, False, id="the other head is full"),
    ],
)
def test_it_waits_only_if_a_successor_may_come(survey, clients, relieved, waits):
    assert (Rig(State.LEAVING).review(0, survey, clients, relieved) is not None) == waits


def test_a_head_that_is_not_ready_in_time_is_passed_over_and_gets_twice_as_long_next_time():
    rig = Rig(State.PREPARING, ready_timeout_s=30)
    assert (rig.review(29), rig.flags, rig.hold.until, rig.events) == (30, Flag.UNREADY, -inf, [])
    assert (rig.review(30), rig.hold.until, len(rig.events)) == (30, 40, 1)
    rig.elector.entered_at = 100
    assert rig.review(100) == 160


def test_with_nobody_to_pass_to_it_stays_and_warns_once():
    rig = Rig(State.PREPARING, ready_timeout_s=30)
    assert [rig.review(now, NOBODY) for now in (30, 31)] == [inf, inf]
    assert (rig.hold.until, len(rig.events)) == (-inf, 1)


def test_a_successor_is_overdue_after_half_the_drain_timeout_until_it_is_ready():
    rig = Rig(State.PREPARING, ready_timeout_s=30)
    assert (rig.review(1, survey_of(OLD_HEAD)), rig.flags) == (4, Flag.UNREADY)
    assert (rig.review(4, survey_of(OLD_HEAD)), rig.flags) == (30, Flag.UNREADY | Flag.OVERDUE)
    rig.elector.state = State.HEAD
    rig.review(5)
    rig.elector.state = State.PREPARING
    assert rig.flags == Flag.UNREADY


def test_a_slow_hook_with_no_ready_check_is_never_overdue():
    rig = Rig(State.PREPARING)
    assert (rig.review(100, survey_of(OLD_HEAD)), rig.flags) == (inf, Flag.UNREADY)


@pytest.mark.parametrize(
    ("now", "second", "outrun"),
    [(4, head(3), True), (3, head(3), False), (4, head(3, flags=Flag.UNREADY), False), (4, head(3, ms=132), False)],
    ids=["ready", "not overdue yet", "not ready either", "out of reach"],
)
def test_an_overdue_successor_gives_up_once_a_second_one_is_ready(now, second, outrun):
    rig = Rig(State.PREPARING, ready_timeout_s=30)
    rig.review(now, survey_of(OLD_HEAD, second))
    assert (rig.hold.until > now) == outrun


def test_it_gives_up_even_if_the_second_one_gave_it_the_last_seat():
    rig = Rig(State.PREPARING, ready_timeout_s=30)
    rig.review(4, survey_of(OLD_HEAD))
    rig.review(5, survey_of(head(3, load=load(1, 1)), direct=True, seated={3}))
    assert rig.hold.until == 15
