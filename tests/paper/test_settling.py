"""Lemma 2, Theorem 3, and the recovery from wrong state that the paper only conjectures."""

import random

import pytest

from overlay.election.profiles import PAPER, TUNED
from overlay.sim.rounds import Rounds
from support.paper.events import most_changes, scattered
from support.paper.instances import out_of_band, placed, random_problem, scramble, settled, violated

both_profiles = pytest.mark.parametrize("profile", [PAPER, TUNED], ids=lambda profile: profile.name)


def unlucky_order(rounds, rng):
    """An order of activation that overturns most decisions: large radii first, and clients before heads.

    Or any order at all, with repeats.
    """
    names = rounds.problem.names
    if rng.random() < 0.5:
        return sorted(names, key=lambda name: (-rounds.radii[name], name in rounds.heads))
    return rng.sample(names + rng.choices(names, k=len(names)), 2 * len(names))


@both_profiles
def test_lemma_2_opening_disturbs_only_strictly_larger_radii(profile):
    disturbances = 0
    for seed in range(150):
        rng, rounds = random.Random(seed), settled(random_problem(seed), profile)
        for name, radius in list(rounds.radii.items()):
            rounds.force(name, rng.random() < 0.3, radius)
        for name in unlucky_order(rounds, rng):
            before = violated(rounds)
            if rounds.activate(name) and name in rounds.heads:
                newly = violated(rounds) - before
                assert all(rounds.radii[other] > rounds.radii[name] for other in newly), seed
                disturbances += len(newly)
    assert disturbances > 20


@both_profiles
def test_theorem_3_each_distinct_radius_settles_within_two_more_rounds(profile):
    for seed in range(80):
        rng, rounds = random.Random(seed), settled(random_problem(seed, most=14), profile)
        for name, radius in list(rounds.radii.items()):
            rounds.force(name, rng.random() < 0.5, radius)
        stable = set()
        for radius in sorted(set(rounds.radii.values())):
            changes = {name: rounds.changes[name] for name in stable}
            for _ in range(2):
                rounds.run_round(unlucky_order(rounds, rng))
            assert changes == {name: rounds.changes[name] for name in stable}, seed
            stable |= {name for name in rounds.radii if rounds.radii[name] == radius}
            assert not violated(rounds) & stable, seed


def test_theorem_3_one_radius_can_need_both_rounds():
    rounds = settled(placed({"a": 0, "b": 2, "c": 6}, 0.5), PAPER)
    for name in "abc":
        rounds.force(name, name != "c", 1.0)
    rounds.run_round("cba")
    assert violated(rounds) == {"c"}
    rounds.run_round("cba")
    assert rounds.invariant_holds()


@both_profiles
def test_corollary_1_a_cold_start_takes_two_rounds_for_each_distinct_radius(profile):
    for seed in range(60):
        rounds = settled(random_problem(seed, most=40), profile, seed)
        assert not violated(rounds), seed
        assert 1 <= rounds.rounds <= 2 * len(set(rounds.radii.values())), seed


@both_profiles
def test_arbitrary_wrong_roles_and_radii_are_repaired_as_fast(profile):
    for seed in range(120):
        rng, rounds = random.Random(seed), Rounds(random_problem(seed, most=20, extremes=True), profile, seed)
        scramble(rounds, rng)
        rounds.run_round(unlucky_order(rounds, rng))
        rounds.settle()
        assert rounds.heads <= set(rounds.problem.candidates), seed
        assert not violated(rounds) | out_of_band(rounds), seed
        assert rounds.rounds <= 2 * len(set(rounds.radii.values())), seed


def test_from_any_state_and_in_any_order_a_node_changes_its_role_at_most_three_times():
    for seed in range(60):
        rng = random.Random(seed)
        rounds = Rounds(placed(*scattered(rng, 5)), PAPER)
        scramble(rounds, rng)
        assert max(most_changes(rounds).values(), default=0) <= 3, seed


def test_a_head_that_shows_a_wrong_radius_can_cause_all_three():
    rounds = settled(placed({"small": -3, "victim": 0, "wrong": 5}, {"small": 1, "victim": 2, "wrong": 4}), PAPER)
    assert rounds.radii == {"small": 2, "victim": 4, "wrong": 8}
    rounds.force("small", False, 2.0)
    rounds.force("victim", True, 4.0)
    rounds.force("wrong", True, 1.0)
    assert most_changes(rounds)["victim"] == 3
