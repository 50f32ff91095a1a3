"""Priced moves: the prices on small lines, and the promises from any start."""

import math
import random
from collections import Counter

import pytest

from overlay.election.moves import Move, Position, best_move, closing_move, head_radius, reason, sole_cover
from overlay.election.profiles import PAPER, TUNED
from overlay.sim.rounds import Rounds
from support.paper.events import scattered
from support.paper.instances import out_of_band, placed, random_problem, scramble, settled, violated

BETA = TUNED.beta


def line(places, heads, **own):
    """Nodes on a line, of radius 2, widest radius 6 and opening cost 10. `own` changes fields, by node."""
    nodes = {}
    for name, at in places.items():
        away = sorted((abs(at - places[head]), head) for head in heads)
        (d1, head), (d2, _), *_ = *away, (math.inf, None)
        cover = sole_cover(6, [(h, 2, ms) for ms, h in away if h != name], BETA, name if name in heads else None)
        nodes[name] = Position(name, 1.0, head, d1, d2, 6, cover, name in heads, 2, 10)._replace(**own.get(name, {}))

    def price(name):
        others = [(abs(places[name] - places[other]), node) for other, node in nodes.items() if other != name]
        if name in heads:
            return closing_move(nodes[name], others, margin=0.1)
        return best_move(nodes[name], 2, others, BETA, margin=0.1)

    return price


FAR_GROUP = {"h": 0, "g": -1, "f": -2, "e": -3, "a": 9, "b": 10, "c": 11}
OFF_CENTRE = {"h": 0, "a": 2, "b": 3, "c": 4, "d": 4}
TWO_HEADS = {"h": 0, "a": 1, "k": 4.5}


def test_a_client_opens_for_a_group_that_is_far_from_its_head():
    assert line(FAR_GROUP, "h")("b") == Move("open", 30 - 2 - 10, None, 2, 2)


def test_a_saving_on_a_sample_is_scaled_up_and_loses_two_standard_errors():
    group = {"h": 0, "b": 10} | {f"c{n}": 10 for n in range(16)}
    sampled = {name: {"weight": 2.0 * (index % 2)} for index, name in enumerate(group) if name[0] == "c"}
    assert line(group, "h", **sampled)("b").saving == line(group, "h")("b").saving - 2 * math.sqrt(8 * 2 * 10**2)


def test_a_client_replaces_a_head_that_is_off_centre():
    assert line(OFF_CENTRE, "h")("b") == Move("replace", 13 - 6, "h", 4, 2)


def test_a_head_closes_when_another_serves_its_clients_for_less():
    assert line(TWO_HEADS, "hk")("k") == Move("close", 10 - 4.5, "k", 1, 6)


def test_a_saving_within_the_margin_is_no_move():
    assert line(OFF_CENTRE, "h", b={"opening_cost": 15.4})("b").saving == pytest.approx(1.6)
    assert line(OFF_CENTRE, "h", b={"opening_cost": 15.5})("b") is None
    assert line(TWO_HEADS, "hk", k={"opening_cost": 4.9})("k") is None


def test_doubt_is_charged_for_each_client_whose_head_changes():
    doubts = {name: {"doubt_ms": 0.25} for name in "abceh"}
    assert line(FAR_GROUP, "h", **doubts)("b").saving == 18 - 3 * 0.25
    assert line(OFF_CENTRE, "h", **doubts)("b").saving == 7 - 4 * 0.25
    assert line(TWO_HEADS, "hk", **doubts)("h").saving == 10 - 4.5 - 2.5 - 2 * 0.25


@pytest.mark.parametrize("needy", [{"widest_ms": 1.9}, {"doubt_ms": 15}], ids=["too narrow", "too noisy"])
def test_no_move_takes_the_only_head_that_covers_a_node(needy):
    assert line(OFF_CENTRE, "h", a=needy | {"demand": 0})("b") is None
    assert line(TWO_HEADS, "hk", a={"sole_cover": "k"})("k") is None


def test_a_client_does_not_open_where_it_would_crowd_a_head():
    assert line(FAR_GROUP, "h", h={"radius_ms": 5, "opening_cost": 0})("b") is None


def test_a_head_stays_unless_all_who_depend_on_it_are_in_view():
    assert line(OFF_CENTRE, "h", h={"dependants": 4})("b")
    assert line(OFF_CENTRE, "h", h={"dependants": 5})("b") is None
    assert line(TWO_HEADS, "hk", k={"dependants": 1})("k") is None


def test_no_move_needs_more_seats_than_there_are():
    assert line(FAR_GROUP, "h", b={"free_seats": 2})("b")
    assert line(FAR_GROUP, "h", b={"free_seats": 1})("b") is None
    assert line(OFF_CENTRE, "h", b={"free_seats": 4}, h={"free_seats": 0})("b")
    assert line(OFF_CENTRE, "h", b={"free_seats": 3})("b") is None
    assert line(TWO_HEADS, "hk", k={"free_seats": 3})("h")
    assert line(TWO_HEADS, "hk", k={"free_seats": 2})("h") is None


def test_a_replacement_must_cover_those_who_depend_on_the_old_head_though_they_use_another():
    places = OFF_CENTRE | {"k": 30, "x": 20}
    assert line(places, "hk", x={"sole_cover": "h", "widest_ms": 7}, h={"dependants": 5})("b")
    assert line(places, "hk", x={"sole_cover": "h", "widest_ms": 6})("b") is None
    assert line(places, "hk", x={"sole_cover": "h", "widest_ms": 7, "d2_ms": 12}, b={"free_seats": 4})("b") is None


def test_a_replacement_need_not_cover_those_whom_another_head_covers():
    assert line(OFF_CENTRE, "h", a={"widest_ms": 1.9, "sole_cover": None}, b={"widest_ms": 1.9})("b")
    assert line(OFF_CENTRE, "h", a={"sole_cover": None}, h={"dependants": 4})("b")
    assert line(OFF_CENTRE, "h", h={"sole_cover": None, "d2_ms": 9}, b={"free_seats": 3})("b") is None


@pytest.mark.parametrize(("free_seats", "moves"), [(2, True), (1, False)])
def test_the_clients_that_a_replacement_leaves_behind_must_not_fill_another_head(free_seats, moves):
    price = line(OFF_CENTRE | {"k": -5, "x": -2}, "hk", k={"free_seats": free_seats})
    assert bool(price("b")) == moves


def test_a_client_with_no_head_in_view_can_only_open():
    assert line({"h": 0, "b": 30}, "h", b={"head": None})("b") == Move("open", 20, None, 0, 2)


def test_a_client_that_would_crowd_two_heads_makes_no_move():
    assert line({"h": 0, "b": 3, "k": 6}, "hk", b={"opening_cost": 1})("b") is None


def test_a_client_at_the_same_place_as_its_head_can_replace_it():
    assert line({"h": 0, "b": 0}, "h", b={"opening_cost": 1})("b") == Move("replace", 9, "h", 1, 2)


def test_no_client_is_taken_from_a_full_head_that_stays():
    assert line(FAR_GROUP, "h", h={"free_seats": 0, "opening_cost": 0})("b") is None


def test_a_head_keeps_its_radius_while_the_band_drifts_a_little():
    radius = head_radius((10, 15))
    assert [head_radius((low, 1.5 * low), radius) == radius for low in (9, 9.7, 10.3, 11)] == [False, True, True, False]


def test_the_reason_is_a_plain_sentence():
    assert (
        reason(Move("replace", 31.2, "n1", 12, 1), "n7") == "the total cost is 31 lower if n7 serves these 12 clients"
    )
    assert (
        reason(Move("close", 0.253, "n7", 1, 1), "n7")
        == "the total cost is 0.25 lower if other heads serve this client"
    )
    assert reason(Move("open", 1200, None, 0, 1), "n7") == "the total cost is 1,200 lower if n7 serves itself"
    assert reason(Move("open", math.inf, None, 2, 1), "n7") == "n7 serves clients that had no head"


def test_from_any_start_the_moves_end_and_each_saves_what_it_promised_and_keeps_the_invariant():
    kinds = Counter()
    for seed in range(300):
        rng = random.Random(seed)
        problem = random_problem(seed, most=30, extremes=seed % 3) if seed % 4 else placed(*scattered(rng, 20))
        rounds = Rounds(problem, TUNED, seed, moves=True)
        scramble(rounds, rng)
        while rounds.run_round(rng.sample(problem.names, len(problem.names))):  # in a given order, there are no moves
            pass
        costs, changes = [rounds.cost()], [rounds.role_changes]

        def check(name, move, rounds=rounds, costs=costs, changes=changes, seed=seed):
            costs.append(rounds.cost())
            changes.append(2 if move.kind == "replace" else 1)
            kinds[move.kind] += 1
            assert 0 < move.saving <= (costs[-2] - costs[-1]) * (1 + 1e-9), seed
            assert len(costs) < 100, seed

        rounds.on_move = check
        rounds.settle()
        assert rounds.role_changes == sum(changes), f"seed {seed}: the invariant had to mend a move"
        assert not violated(rounds) | out_of_band(rounds), seed
    assert min(kinds[kind] for kind in ("open", "replace", "close")) >= 10, kinds


def test_once_the_network_changes_a_move_must_save_more_than_in_a_cold_start():
    def pair(cheaper_by):
        return placed({"a": 0, "b": 1}, {"a": 100, "b": 100 - cheaper_by})

    rounds = Rounds(pair(10), TUNED, moves=True)
    rounds.force("a", True, 18.0)
    rounds.settle()
    assert rounds.heads == {"b"}
    for cheaper_by, heads in (-10, {"b"}), (-25, {"a"}):
        rounds.update(pair(cheaper_by))
        rounds.settle()
        assert rounds.heads == heads


def test_the_paper_profile_makes_no_moves():
    for seed in range(20):
        rounds = Rounds(random_problem(seed), PAPER, seed, moves=True)
        rounds.settle()
        assert rounds.changes == settled(random_problem(seed), PAPER, seed).changes
