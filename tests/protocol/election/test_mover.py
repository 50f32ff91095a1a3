"""When one node makes a priced move. Node 1 costs 100 to open, and is 1 ms from its head, node 2."""

from math import inf

import pytest

from overlay.protocol.election.states import Candidate
from overlay.protocol.output import Wait
from overlay.protocol.timers import WARM_WAIT_S
from overlay.protocol.wire.announcement import Flag, Load, Prices, Proposal, State

from .rigs import Rig, answered, client, head

DIRECT = Flag.MOVES | Flag.DIRECT
SEATED = {"direct": True, "contacts": {2: answered()}}


def sitting(opening_cost=130.0, flags=Flag.MOVES, cold=True, **fields):
    return head(
        flags=flags | cold * Flag.COLD, load=Load(1, None, opening_cost, 1), prices=Prices(0, None, 50, 2), **fields
    )


def bystander(ms=2.0, **fields):
    return client(3, ms, **{"flags": Flag.MOVES, "head": 9, "prices": Prices(1, None, 50, 9)} | fields)


class Mover(Rig):
    def __init__(self, born_at=-1.5, **settings):
        super().__init__(born_at, moves=True, **settings)

    def proposal(self, now, *others, **fields):
        self.review(now, *others, **fields)
        return self.own.proposal

    def proposed(self, *others, now=0.0, **fields):
        """When it proposes, if nothing changes from `now`; infinite if it never does."""
        while not self.proposal(now, *others, **fields) and (now := self.deadline(Wait.MOVE)) < inf:
            pass
        return now

    def moved(self, *others, now=0.0):
        self.proposed(*others, now=now)
        self.review(now := self.deadline(Wait.MOVE), *others)
        return now


def test_it_waits_then_proposes_then_takes_the_role_once_the_proposal_has_stood():
    rig = Mover()
    proposed_at = rig.proposed(sitting())
    assert 2 < proposed_at < 2.5
    assert (rig.proposal(proposed_at + 0.3, sitting()), rig.state) == (Proposal(31, 2, 1), Candidate.CLIENT)
    assert not rig.election.satisfied
    rig.step(proposed_at + 0.4, sitting())
    assert (rig.state, rig.own.proposal.replaced, rig.election.moves) == (Candidate.HEAD, 2, 1)


def test_a_move_is_not_made_by_a_node_that_was_drained_since_it_proposed_it():
    rig = Mover()
    now = rig.proposed(sitting()) + 0.4
    assert (rig.configure(now, drained=True).proposal(now, sitting()), rig.state) == (None, Candidate.INELIGIBLE)


def test_a_greater_saving_is_proposed_sooner_and_a_second_move_later():
    assert Mover().proposed(sitting(500)) < Mover().proposed(sitting()) - 0.3
    rig = Mover()
    rig.moved(sitting())
    for now in 4, 7:  # it gives way to a narrower head
        rig.review(now, head(4, radius_ms=20))
    assert rig.state is Candidate.CLIENT
    assert (rig.proposed(sitting(), now=10), rig.deadline(Wait.HOLD_DOWN)) == (inf, 17)
    assert rig.proposed(sitting(), now=17) < 20


def test_against_a_warm_head_a_saving_must_last_and_earns_credit_at_the_rate_of_each_moment():
    rig = Mover()
    assert rig.proposed(sitting(149, cold=False)) == inf
    rig.review(rig.deadline(Wait.WARM_HEAD), sitting(149, cold=False))  # the next pricing
    assert (rig.election.satisfied, rig.deadline(Wait.WARM_HEAD)) == (True, pytest.approx(8 * WARM_WAIT_S, abs=0.01))
    rig.review(4 * WARM_WAIT_S, sitting(124, cold=False))
    assert rig.deadline(Wait.WARM_HEAD) == pytest.approx((4 + 64 / 2) * WARM_WAIT_S, abs=0.01)
    assert rig.proposed(sitting(124, cold=False), now=rig.deadline(Wait.WARM_HEAD)) < inf


def test_a_saving_that_ends_loses_its_credit():
    rig = Mover()
    for now, opening_cost in (0, 149), (7 * WARM_WAIT_S, 100), (20, 149):
        rig.review(now, sitting(opening_cost, cold=False))
    assert rig.deadline(Wait.WARM_HEAD) == pytest.approx(20 + 8 * WARM_WAIT_S, abs=0.01)


def test_the_wait_starts_over_only_if_the_move_has_become_another():
    def proposed_after(new):
        rig = Mover()
        rig.proposal(0, sitting())
        return rig.proposed(new, now=1)

    assert proposed_after(sitting(132)) < 2.5 < proposed_after(sitting(200))
    twin = head(4, flags=Flag.MOVES | Flag.COLD, load=Load(0, None, 130, 0), prices=Prices(0, None, 50, 4))
    assert proposed_after(twin) > 2.5


def test_it_prices_at_most_twice_a_second():
    rig = Mover()
    rig.proposal(0, sitting(100))
    rig.proposal(0.1, sitting())
    assert rig.deadline(Wait.MOVE) == pytest.approx(0.54)


@pytest.mark.parametrize(
    "fields",
    [
        {"flags": 0},
        {"flags": DIRECT},
        {"flags": Flag.MOVES | Flag.LEAVING},
        {"prices": None},
        {"state": State.CLAIMING},
        {"proposal": Proposal(1, None, 0)},
    ],
    ids=str,
)
def test_it_holds_still_beside_a_node_that_takes_no_part_or_is_changing(fields):
    assert Mover().proposed(sitting(), bystander(**fields)) == inf
    assert Mover().proposed(sitting(), bystander(ms=132, **fields)) < inf


@pytest.mark.parametrize("doubt", ["unquiet", "ineligible", "unmeasured", "horizon"])
def test_it_holds_still_while_it_cannot_price(doubt):
    settings = {"drained": doubt == "ineligible"}
    fields = {
        "unquiet": {"linking": True},
        "unmeasured": {**SEATED, "unmeasured": [bystander(flags=DIRECT)]},
        "horizon": {"horizon_ms": 50, "complete_to_ms": 60},
    }
    rig, old = Mover(), sitting(flags=DIRECT if doubt == "unmeasured" else Flag.MOVES)
    rig.review(0, old, **SEATED if doubt == "unmeasured" else {})
    assert rig.deadline(Wait.MOVE) < inf
    assert rig.configure(1, **settings).proposed(old, now=1, **fields.get(doubt, {})) == inf


@pytest.mark.parametrize(
    ("rival", "withdraws"),
    [
        pytest.param({"proposal": Proposal(32, 2, 1)}, True, id="a greater saving"),
        pytest.param({"proposal": Proposal(30, 2, 1)}, False, id="a smaller one"),
        pytest.param({"proposal": Proposal(30, 9, 1), "state": State.HEAD}, True, id="a smaller one that is under way"),
        pytest.param({"proposal": Proposal(30, 3, 1), "state": State.HEAD}, False, id="a head that would close"),
    ],
)
def test_of_two_proposals_one_is_withdrawn_at_once(rival, withdraws):
    rig = Mover()
    assert (rig.proposal(rig.proposed(sitting()) + 0.1, sitting(), bystander(ms=100, **rival)) is None) == withdraws


def test_the_proposal_stands_until_the_replaced_head_leaves_or_time_is_up():
    rig = Mover()
    now = rig.moved(sitting())
    assert rig.proposal(now + 1, sitting())
    assert rig.proposal(now + 2, client(flags=Flag.LEAVING), head(3)) is None
    rig = Mover()
    now = rig.moved(narrower := sitting(radius_ms=30))
    assert (bool(rig.proposal(now + 11.9, narrower)), rig.state) == (True, Candidate.HEAD)
    assert (rig.proposal(now + 12.1, narrower), rig.state) == (None, Candidate.LEAVING)  # that head is a rival again


def test_the_time_for_the_replaced_head_to_leave_runs_from_when_this_one_is_ready():
    rig = Mover(awaits_ready=True)
    assert rig.proposal(rig.moved(sitting()) + 20, sitting())


def test_a_head_that_another_can_stand_in_for_closes():
    rig = Mover(-2.5)
    for now in -1, 0:
        rig.review(now)
    wider = head(radius_ms=50, flags=Flag.MOVES, load=Load(0, None, 130, 0), prices=Prices(0, None, 50, 2))
    assert rig.proposed(wider, now=1) < inf
    assert (rig.own.proposal.replaced, rig.state) == (1, Candidate.HEAD)
    assert (rig.proposal(rig.deadline(Wait.MOVE), wider), rig.state) == (None, Candidate.LEAVING)


def test_direct_round_trips_are_doubted_by_their_noise():
    rig = Mover()
    noisy = head(
        radius_ms=20, flags=DIRECT | Flag.COLD, demand=1.0, load=Load(1, None, 130, 1), prices=Prices(0, None, 50, 2)
    )
    rig.proposed(noisy, noise_ms={2: 2.0}, **SEATED)
    assert rig.own.proposal.saving == 30 - 0.25 - 2.25


@pytest.mark.parametrize(("direct", "moves"), [(True, False), (False, True)])
def test_its_own_limit_on_clients_counts_in_direct_mode(direct, moves):
    old = sitting(flags=DIRECT if direct else Flag.MOVES)
    assert (Mover(max_clients=0).proposed(old, **SEATED if direct else {}) < inf) == moves
