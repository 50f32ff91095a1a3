"""Whom a node measures among 1,000 others. Node n is n / 100 ms away by path; from node 258 on, none is sampled."""

from math import inf
from random import Random

import pytest

from overlay.protocol.election.election import Election, first_announcement
from overlay.protocol.mesh.database import Database
from overlay.protocol.mesh.direct.targets import MAX_TARGETS, Targets
from overlay.protocol.mesh.mesh import Mesh
from overlay.protocol.mesh.standpoint import Standpoint
from overlay.protocol.settings import Settings
from overlay.protocol.view import View
from tests.protocol.election.rigs import client, head, load

SETTINGS = Settings("a", opening_cost=inf)
CROWD = {node: client(node, node / 100) for node in range(2, 1002)}


class Measurer:
    """A mesh's targets and contacts under a real election. Every probe has its result by the next review."""

    def __init__(self):
        self.mesh = Mesh(first_announcement(SETTINGS), SETTINGS, lambda *_: [], [], Random(0), 0.0)
        self.targets = Targets(self.mesh.prober, self.mesh.sessions.links, Database(1, 0.0))
        self.election = Election(1, SETTINGS, Random(0), -10.0)

    def view(self, now, *heads):
        by_path = list((CROWD | {each.node_id: each for each in heads}).values())
        self.targets.follow(by_path, set(), Standpoint(), now)
        return self.targets.with_round_trips(View(1, True, by_path, by_path, horizon_ms=SETTINGS.horizon_ms))

    def probe(self, unreachable=()):
        for node, target in self.mesh.prober.targets.items():
            target.reachable = node not in unreachable

    def review(self, now, *heads, unreachable=()):
        """The heads that it asks for a seat."""
        view = self.view(now, *heads)
        output = self.election.review(view, now)
        self.targets.prioritise(output.urgent, view, now)
        self.mesh.contacts.keep(output.contacts, now)
        self.probe(unreachable)
        return set(output.contacts)


def far_head(node, **fields):
    return head(node, node / 100, **fields)


def test_a_head_outside_the_sample_is_not_forgotten_in_the_review_that_lists_it():
    measurer = Measurer()
    view = measurer.view(0)
    measurer.targets.prioritise(set(range(300, 700)), view, 0)
    measurer.targets.prioritise(set(), view, 0)
    measurer.probe()
    assert (300 in view.weights, len(measurer.mesh.prober.targets) > MAX_TARGETS) == (False, True)
    asked = [measurer.review(now, far_head(300)) for now in (1, 2)]
    assert (asked[-1], len(measurer.mesh.prober.targets) <= MAX_TARGETS + 1) == ({300}, True)


@pytest.mark.parametrize("trouble", ["full", "unreachable"])
def test_seventy_heads_that_cannot_serve_do_not_keep_an_empty_one_from_being_measured(trouble):
    measurer, useless = Measurer(), range(300, 370)
    heads = [far_head(node, load=load(1, 1 if trouble == "full" else 2)) for node in useless]
    heads.append(far_head(900, load=load(0, 1)))
    unreachable = useless if trouble == "unreachable" else ()
    asked = [measurer.review(now, *heads, unreachable=unreachable) for now in (0, 1, 2, 3)]
    assert asked[-2:] == [{900}] * 2


def test_a_far_node_with_much_of_the_demand_is_measured_and_stands_for_itself():
    view = Measurer().view(0, client(900, 9.0, demand=50.0))
    assert (view.weights[900], sum(view.weights.values())) == (1, pytest.approx(len(CROWD)))


def test_a_node_outside_the_sample_may_be_as_near_as_any_measured_one_that_is_as_far_by_path():
    measurer = Measurer()
    measurer.targets.prioritise({500, 900}, measurer.view(0), 0)
    measurer.probe()
    for node, rtt_us in (500, 1500), (900, 8000):
        measurer.mesh.prober.targets[node].rtt.rtt_us = rtt_us
    least_ms = measurer.view(1).least_ms
    assert [least_ms[node] for node in (400, 600, 850, 1000)] == [1.5, 6, 8, 8]
