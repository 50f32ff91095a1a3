"""Why the election follows the paper's definitions where its pseudocode differs."""

import math

from overlay.election.invariant import SEPARATION, Head, holds, outranking
from overlay.election.profiles import PAPER
from overlay.election.radius import exact_radius, paper_radius


def algorithm_2(opening_cost, demand, others):
    """Algorithm II as printed, with two favours: the node is counted once, and the exponent becomes a radius."""
    k = math.ceil(math.log2(opening_cost / demand)) + 1
    weight = demand + sum(c for d, c in others if d <= 2 ** (k + 1))
    while weight >= opening_cost * 2**-k:
        weight -= sum(c for d, c in others if 2 ** (k - 1) < d <= 2**k)
        k -= 1
    return 2 ** (k + 2)


def test_algorithm_2_as_printed_breaks_lemma_1_by_keeping_the_weight_of_its_outer_shell():
    assert algorithm_2(4, 1, []) == paper_radius(4, [(0, 1)])
    around = [(0, 1), (12, 15)]
    assert algorithm_2(4, 1, around[1:]) == 0.5
    assert exact_radius(4, around) == 4
    assert paper_radius(4, around) == 8


def test_the_edge_of_a_ball_is_inside_it_as_in_the_invariant_and_unlike_algorithm_1():
    assert not holds(True, 4, PAPER.beta, [Head("other", 4, 8)])
    assert holds(False, 4, PAPER.beta, [Head("other", 4, 16)])


def together(steps, heeded):
    """The heads after each step in which two near nodes of equal radius act at the same instant."""
    heads, history = set(), []
    for _ in range(steps):
        seen = {name: [Head(other, 4, SEPARATION) for other in heads - {name}] for name in "ab"}
        heads = {
            name
            for name in "ab"
            if (holds(True, 4, 4, heeded(name, seen[name])) if name in heads else not holds(False, 4, 4, seen[name]))
        }
        history.append(len(heads))
    return history


def test_algorithm_1_run_simultaneously_never_settles_without_the_fixed_order():
    assert together(6, lambda _, others: others) == [2, 0, 2, 0, 2, 0]
    assert together(6, lambda name, others: outranking(name, 4, others)) == [2, 1, 1, 1, 1, 1]
