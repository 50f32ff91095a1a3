"""Whom a head admits, and whom it names as its standby and as witnesses. Caller n is n ms away."""

import pytest

from overlay.protocol.view import Caller

from .rigs import Rig, client, followers, head, ineligible

ASKING, SEATED, REFUSED = None, True, False


def admitted(rig, now, callers, *others):
    """`callers` says what each was last answered."""
    rig.review(now, *others, callers={node: Caller(f"n{node}", node / 1000, told) for node, told in callers.items()})
    assert rig.output.answers.keys() == callers.keys()
    return {node for node, answer in rig.output.answers.items() if answer.admitted}


def standby_of(rig, now, *others):
    admitted(rig, now, {other.node_id: SEATED for other in others}, *others)
    (standby,) = {
        answer.standby and (answer.standby.node, answer.standby.token) for answer in rig.output.answers.values()
    }
    return standby


def test_the_nearest_are_admitted_first_but_take_nobodys_seat():
    rig = Rig.in_office(direct=True, max_clients=2)
    assert admitted(rig, 1, {9: SEATED, 4: ASKING, 3: ASKING, 2: REFUSED}) == {9, 3}
    assert (rig.own.load.clients, rig.own.load.capacity) == (2, 2)


def test_the_farthest_go_when_the_limit_falls():
    rig = Rig.in_office(direct=True).configure(1, max_clients=1)
    assert admitted(rig, 1, {4: SEATED, 3: SEATED}) == {3, 4}
    assert [node for node, answer in rig.output.answers.items() if answer.move_on] == [4]
    assert admitted(rig, 9, {4: SEATED, 3: SEATED}) == {3}  # after the drain timeout


def test_a_client_in_path_mode_takes_a_seat_without_asking():
    rig = Rig.in_office(direct=True, max_clients=2)
    assert (admitted(rig, 1, {3: ASKING, 4: ASKING}, *followers(1)), rig.own.load.clients) == ({3}, 2)


def test_a_leaving_head_keeps_its_clients_and_takes_no_more_and_a_client_takes_none():
    leaving = Rig.in_office(direct=True).configure(1, drained=True)
    assert admitted(leaving, 1, {4: SEATED, 3: ASKING}, client()) == {4}
    assert admitted(Rig(direct=True), 1.5, {4: SEATED, 3: ASKING}, head()) == set()


def test_only_a_head_with_no_limit_admits_between_reviews():
    assert Rig.in_office(direct=True).output.first_answer.admitted
    assert Rig.in_office(direct=True, max_clients=9).output.first_answer is None
    assert Rig(direct=True).step(1.5, head()).first_answer is None


def test_the_standby_has_the_smallest_exact_radius_and_is_replaced_only_by_a_clearly_better_one():
    rig = Rig.in_office(direct=True)
    first = standby_of(rig, 1, client(2, radius_ms=60), client(3, radius_ms=50), ineligible(4))
    assert first[0] == 3
    assert standby_of(rig, 2, client(2, radius_ms=40), client(3, radius_ms=50)) == first
    node, token = standby_of(rig, 3, client(2, radius_ms=39), client(3, radius_ms=50))
    assert (node, token != first[1]) == (2, True)
    assert standby_of(rig, 4, client(3, radius_ms=50))[0] == 3
    assert standby_of(rig, 5, ineligible(4)) is None


def test_the_standby_alone_hears_rapid_beats_and_is_told_of_three_witnesses_that_stay():
    rig, others = Rig.in_office(direct=True), [ineligible(node, node) for node in range(4, 8)]
    standby_of(rig, 1, client(), *others)
    standby_of(rig, 2, client(), ineligible(3), *others)
    told = {node: (answer.witnesses, answer.interval_s) for node, answer in rig.output.answers.items()}
    assert told == {2: ((4, 5, 6), pytest.approx(0.8 / 3))} | dict.fromkeys(range(3, 8), ((), pytest.approx(1.8)))
