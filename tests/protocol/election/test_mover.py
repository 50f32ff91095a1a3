"""When one node makes a priced move. Node 1 costs 100 to open, and is 1 ms from its head, node 2."""

import dataclasses
from math import inf
from types import SimpleNamespace

import pytest

from overlay.protocol.roles.mover import Mover
from overlay.protocol.roles.states import State
from overlay.protocol.wire.announcement import Flag, Load, Prices, Proposal
from overlay.protocol.wire.announcement import State as Wire

from .rigs import client, elector_in, head, survey_of

DIRECT = Flag.MOVES | Flag.DIRECT


def sitting(opening_cost=130.0, flags=Flag.MOVES):
    return head(flags=flags, load=Load(1, None, opening_cost, 1), prices=Prices(0, None, 50, 2))


def bystander(ms=2.0, **fields):
    return client(3, ms, **{"flags": Flag.MOVES, "head": 9, "prices": Prices(1, None, 50, 9)} | fields)


class Rig:
    def __init__(self, spread_us=0, **settings):
        self.elector = elector_in(State.CLIENT, **settings)
        prober = SimpleNamespace(targets={2: SimpleNamespace(rtt=SimpleNamespace(spread_us=spread_us))})
        self.mover = Mover(1, self.elector, prober, 0.0)
        self.own = client(1, head=2, demand=1.0, prices=Prices(1000, None, 50, 2)).announcement

    def review(self, now, *others, quiet=True, survey=None, **options):
        self.mover.review(survey or survey_of(*others, **options), lambda: self.own, quiet, now)
        return self.mover.proposal

    def proposed(self, *others, now=0.0, **options):
        """When it proposes, if nothing changes from `now`; infinite if it never does."""
        while not self.review(now, *others, **options) and (now := self.mover.deadline) < inf:
            pass
        return now

    def moved(self, *others, now=0.0):
        self.proposed(*others, now=now)
        self.review(now := self.mover.deadline, *others)
        return now


def test_it_waits_then_proposes_then_takes_the_role_once_the_proposal_has_stood():
    rig = Rig()
    proposed_at = rig.proposed(sitting())
    assert 2 < proposed_at < 2.5
    assert (rig.review(proposed_at + 0.3, sitting()), rig.elector.state) == (Proposal(31, 2, 1), State.CLIENT)
    assert (rig.mover.replacing, rig.mover.busy) == (None, True)
    rig.review(proposed_at + 0.4, sitting())
    assert (rig.elector.state, rig.mover.replacing, rig.mover.count) == (State.HEAD, 2, 1)


def test_a_greater_saving_is_proposed_sooner_and_a_second_move_later():
    assert Rig().proposed(sitting(500)) < Rig().proposed(sitting()) - 0.3
    rig = Rig()
    rig.moved(sitting())
    rig.elector.state = State.CLIENT
    assert rig.proposed(sitting(), now=10) - 10 > Rig().proposed(sitting()) + 1


def test_a_small_saving_is_worth_a_move_only_in_a_cold_start():
    assert [Rig().proposed(sitting(110), now=now) < inf for now in (0, 119, 120)] == [True, True, False]


def test_the_wait_starts_over_only_if_the_move_has_become_another():
    def proposed_after(new):
        rig = Rig()
        rig.review(0, sitting())
        return rig.proposed(new, now=1)

    assert proposed_after(sitting(132)) < 2.5 < proposed_after(sitting(200))
    twin = head(4, flags=Flag.MOVES, load=Load(0, None, 130, 0), prices=Prices(0, None, 50, 4))
    assert proposed_after(twin) > 2.5


def test_it_prices_at_most_twice_a_second():
    rig = Rig()
    rig.review(0, sitting(100))
    rig.review(0.1, sitting())
    assert rig.mover.deadline == pytest.approx(0.54)


@pytest.mark.parametrize(
    "fields",
    [
        {"flags": 0},
        {"flags": DIRECT},
        {"flags": Flag.MOVES | Flag.LEAVING},
        {"prices": None},
        {"state": Wire.CLAIMING},
        {"proposal": Proposal(1, None, 0)},
    ],
    ids=str,
)
def test_it_holds_still_beside_a_node_that_takes_no_part_or_is_changing(fields):
    assert Rig().proposed(sitting(), bystander(**fields)) == inf
    assert Rig().proposed(sitting(), bystander(ms=132, **fields)) < inf


@pytest.mark.parametrize("doubt", ["unquiet", "ineligible", "unmeasured", "horizon"])
def test_it_holds_still_while_it_cannot_price(doubt):
    options = {
        "unquiet": {"quiet": False},
        "ineligible": {"eligible": False},
        "unmeasured": {"unknown": [bystander()]},
        "horizon": {"survey": dataclasses.replace(survey_of(sitting()), at_horizon=True)},
    }
    assert Rig().proposed(sitting(), **options[doubt]) == inf


@pytest.mark.parametrize(
    ("rival", "withdraws"),
    [
        pytest.param({"proposal": Proposal(32, 2, 1)}, True, id="a greater saving"),
        pytest.param({"proposal": Proposal(30, 2, 1)}, False, id="a smaller one"),
        pytest.param({"proposal": Proposal(30, 9, 1), "state": Wire.HEAD}, True, id="a smaller one that is under way"),
        pytest.param({"proposal": Proposal(30, 3, 1), "state": Wire.HEAD}, False, id="a head that would close"),
    ],
)
def test_of_two_proposals_one_is_withdrawn_at_once(rival, withdraws):
    rig = Rig()
    assert (rig.review(rig.proposed(sitting()) + 0.1, sitting(), bystander(ms=100, **rival)) is None) == withdraws


def test_the_proposal_stands_until_the_replaced_head_leaves_or_time_is_up():
    rig = Rig()
    now = rig.moved(sitting())
    assert rig.review(now + 1, sitting())
    assert rig.review(now + 2, client(flags=Flag.LEAVING), head(3)) is None
    rig = Rig()
    now = rig.moved(sitting())
    assert (bool(rig.review(now + 11.9, sitting())), rig.review(now + 12.1, sitting(), quiet=False)) == (True, None)
    assert rig.mover.deadline == now + 12.1  # for the elector, to which that head is a rival again


def test_the_time_for_the_replaced_head_to_leave_runs_from_when_this_one_is_ready():
    rig = Rig(awaits_ready=True)
    assert rig.review(rig.moved(sitting()) + 20, sitting(), quiet=False)


def test_a_head_that_another_can_stand_in_for_closes():
    rig = Rig()
    rig.elector.state = State.HEAD
    rig.own = head(1, demand=1.0, load=Load(0, None, 100, 0), prices=Prices(0, 1000, 50, None)).announcement
    assert rig.proposed(sitting()) < inf
    assert (rig.mover.proposal.replaced, rig.mover.replacing) == (1, None)
    assert (rig.review(rig.mover.deadline, sitting()), rig.elector.state) == (None, State.LEAVING)


def test_direct_round_trips_are_doubted_by_their_noise():
    rig = Rig(spread_us=2000)
    noisy = head(flags=DIRECT, demand=1.0, load=Load(1, None, 130, 1), prices=Prices(0, None, 50, 2))
    rig.proposed(noisy, direct=True)
    assert rig.mover.proposal.saving == 30 - 0.25 - 2.25


@pytest.mark.parametrize(("direct", "moves"), [(True, False), (False, True)])
def test_its_own_limit_on_clients_counts_in_direct_mode(direct, moves):
    old = sitting(flags=DIRECT if direct else Flag.MOVES)
    assert (Rig(max_clients=0).proposed(old, direct=direct) < inf) == moves
