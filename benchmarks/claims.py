"""The paper's claims, measured in its round model: the values of docs/algorithm.md. Everything is seeded.

- Radius, cost, certificate: 2,000 graphs of up to 12 nodes, against the exact optimum. Half have distances on the edges
  of balls; half include costs of 0 and `inf`, and demands of 0.
- Rounds, recovery: 2,000 graphs of up to 40 nodes, from random roles and radii.
- Theorem 4: 50 runs of 10 nodes that move between way-points, in 75 steps each.
- Single events, on up to 9 nodes in the plane: a node moves to just past the point where a radius or an invariant
  fails. Every order of activation is then explored.
- Faults: 500 on a network of 200 nodes, with opening costs from 0.5 to 8. A link's latency changes by up to 8 times, or
  a head may no longer be one.

The optimum of up to 20 nodes comes from branch and bound, which is tested against all subsets. Larger ones come from
HiGHS, which is tested against that.
"""

import random
from collections.abc import Iterator
from itertools import chain
from statistics import mean

from overlay.election.profiles import PAPER, TUNED, Profile
from overlay.sim.rounds import Rounds
from overlay.solvers.optimum import optimum
from overlay.solvers.problem import Problem
from overlay.topology.load import load_topology
from support.paper import constructions, events
from support.paper.instances import random_problem, scramble, settled

from .table import Row

PROBLEMS = 2_000
FAULTS = 500
NETWORK, NETWORK_OPENING_COST = "topohub:gabriel/200/0", 2.0


def measure() -> Iterator[Row]:
    yield from _radius_and_cost()
    yield from _settling()
    yield from _event_counts()
    for profile in PAPER, TUNED:
        yield from _single_events(profile)
        yield from _faults(profile)
    yield from _constructions()


def _at_most(what: str, value: float, bound: float | None) -> Row:
    if bound is None:
        return Row(what, f"{value:.4g}")
    return Row(what, f"{value:.4g}", f"at most {bound:.4g}", value <= bound * (1 + 1e-9))


def _radius_and_cost() -> Iterator[Row]:
    radii, certificates = [], []
    ratios: dict[Profile, list[float]] = {PAPER: [], TUNED: []}
    for seed in range(PROBLEMS):
        problem = random_problem(seed, extremes=seed % 2)
        best = optimum(problem).cost
        exact = [(name, radius) for name, radius in problem.exact_radii.items() if radius]
        radii += [PAPER.radius(problem.opening_costs[name], problem.around(name)) / radius for name, radius in exact]
        if best:
            certificates.append(problem.lower_bound() / best)
            for profile, found in ratios.items():
                rounds = Rounds(problem, profile, seed)
                scramble(rounds, random.Random(seed))
                rounds.settle()
                found.append(rounds.cost() / best)
    yield Row("Lemma 1: r / r*", f"{min(radii):.3f} to {max(radii):.3f}", "1 to 4", 1 <= min(radii) <= max(radii) <= 4)
    for profile, found in ratios.items():
        yield _at_most(f"{profile.name}: worst cost / optimum", max(found), profile.proven_ratio)
    yield _at_most("certificate / optimum, greatest", max(certificates), 1)


def _settling() -> Iterator[Row]:
    for profile in PAPER, TUNED:
        shares, longest, changes = [], 0, 0
        for seed in range(PROBLEMS):
            rng, rounds = random.Random(seed), Rounds(random_problem(seed, most=40), profile, seed)
            scramble(rounds, rng)
            longest = max(longest, rounds.settle())
            shares.append(rounds.rounds / len(set(rounds.radii.values())))
            changes = max(changes, *rounds.changes.values(), 0)
        what = f"{profile.name}, from arbitrary roles and radii"
        yield _at_most(f"{what}: most rounds per distinct radius (Theorem 3)", max(shares), 2)
        yield _at_most(f"{what}: most rounds", longest, None)
        yield _at_most(f"{what}: most changes of one node", changes, 3 if profile is PAPER else None)


def _event_counts() -> Iterator[Row]:
    journeys = [events.journey(seed, size=10) for seed in range(50)]
    shares = [count / (dynamics * (span + 4)) for dynamics, count, span, _ in journeys]
    yield _at_most("Theorem 4: most events / (x · (span of radii + 4))", max(shares), 2)
    yield _at_most("Theorem 4: steps with a change but no event", sum(journey[3] for journey in journeys), 0)


def _single_events(profile: Profile) -> Iterator[Row]:
    proven, farthest, most = profile is PAPER, [], []
    for rounds in chain(events.small_events(profile, range(700)), constructions.crowded_events(profile, range(1_000))):
        changes = events.most_changes(rounds)
        farthest.append(events.reach(rounds, events.disturbed(rounds), changes))
        most.append(max(changes.values(), default=0))
    what = f"{profile.name}, {len(most)} single events in every order"
    yield _at_most(f"{what}: farthest change, in radii (Theorem 5)", max(farthest), 12 if proven else None)
    yield _at_most(f"{what}: most changes of one node (Theorem 7)", max(most), 2 if proven else None)


def _faults(profile: Profile) -> Iterator[Row]:
    """What happens to real networks: a link's latency jumps, or a head is lost. Each is many of the paper's events."""
    rng, graph = random.Random(0), load_topology(NETWORK).graph
    opening_costs = {name: NETWORK_OPENING_COST * 2 ** rng.uniform(-2, 2) for name in sorted(graph)}
    rounds = settled(Problem(graph, opening_costs), profile)
    farthest, most, totals = 0.0, 0, []
    for fault in range(FAULTS):
        changed, costs = graph.copy(), dict(opening_costs)
        if fault % 2:
            origins = rng.choice(sorted(graph.edges))
            changed.edges[origins]["rtt_ms"] *= 2 ** rng.uniform(-3, 3)
        else:
            origins = (rng.choice(sorted(rounds.heads)),)
            costs[origins[0]] = float("inf")
        before = rounds.changes.copy()
        rounds.update(Problem(changed, costs))
        rounds.settle()
        changes = rounds.changes - before
        for name in changes.keys() - set(origins):
            farthest = max(farthest, min(events.reach(rounds, [origin], [name]) for origin in origins))
        most = max(most, *changes.values(), 0)
        totals.append(changes.total())
        rounds.update(Problem(graph, opening_costs))
        rounds.settle()
    what = f"{profile.name}, {FAULTS} faults on {len(graph)} nodes"
    yield _at_most(f"{what}: farthest change, in radii", farthest, None)
    yield _at_most(f"{what}: most changes of one node", most, None)
    yield Row(f"{what}: role changes a fault", f"mean {mean(totals):.2f}, most {max(totals)}")


def _constructions() -> Iterator[Row]:
    rounds = Rounds(constructions.tempting_head(), PAPER)
    rounds.run_round(["cheap", "client"])
    yield _at_most("Theorem 1, constructed: cost / optimum", rounds.cost() / optimum(rounds.problem).cost, 17)
    for profile, twice in (PAPER, constructions.opens_and_closes), (TUNED, constructions.opens_closes_and_opens):
        rounds, proven = constructions.cascade(profile, 8), profile is PAPER
        farthest = events.reach(rounds, ["h0"], events.most_changes(rounds))
        yield _at_most(f"{profile.name}, a cascade of 8 radii: farthest change", farthest, 12 if proven else None)
        most = max(events.most_changes(twice()).values())
        yield _at_most(f"{profile.name}, constructed: most changes of one node", most, 2 if proven else None)
    crowd = constructions.abandoned_crowd(300)
    crowd.run_round(f"n{i}" for i in range(300))
    yield _at_most("Theorem 6, 300 nodes lose their head: changes in one round", crowd.role_changes, 288)
    star = constructions.star(64, 1.01 / 64)
    best, short_sighted = optimum(star).cost, star.cost(settled(constructions.star(64, None), PAPER).heads)
    yield Row("Theorem 8, 64 leaves: cost / optimum, seeing 1/64", f"{short_sighted / best:.4g}")
    yield Row("Theorem 8, 64 leaves: cost / optimum, paper", f"{settled(star, PAPER).cost() / best:.4g}")
    before, after = (optimum(constructions.forked_line(20, 0.01, moved_by)).heads for moved_by in (0, 0.02))
    yield Row("Theorem 9, 64 nodes: role changes of the optimum", str(len(before ^ after)))
