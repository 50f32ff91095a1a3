"""Nodes of 0.3 beside this tree's in virtual time, with a service check and a warm standby."""

import pytest

from overlay.protocol.events import CheckService
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.status import Status
from overlay.sim.network import Network
from support import released
from support.nets import KEY, at_rest, changes_since, head_of, heads, lan, record_events, status, time_until

pytestmark = pytest.mark.skipif(not released.available(), reason="the releases are not in this clone's history")

SERVED = {"service_check": "all", "warm_standby": True, "awaits_ready": True, "keys": (KEY,)}
COSTS = {"n0": 10, "n1": 50, "n2": float("inf"), "n3": float("inf")}  # the head, its standby and two clients
MIXES = pytest.mark.parametrize("older", [("n0", "n2"), ("n1", "n2"), tuple(COSTS)], ids=["head", "standby", "all"])


def starting(older, service_start_s=0.5):
    net = Network(lan(len(COSTS)), routed=True)
    for name, host in net.hosts.items():
        host.service_start_s = service_start_s
        if name in older:
            host.make_node = released.node_of("0.3")
        net.start(Settings(name, opening_cost=COSTS[name], **SERVED))
    return net


def served(older):
    net = starting(older)
    time_until(net, lambda: all(own.backup for own in net.statuses()))
    assert heads(at_rest(net)) == {"n0"}
    return net


def await_head(net, head):
    time_until(net, lambda: status(net, head).ready and all(head_of(net, name) == head for name in net.nodes))


def test_a_head_of_0_3_is_ready_once_its_hook_has_ended_and_it_and_its_clients_check_the_service():
    net = starting(COSTS, service_start_s=3)
    checks = record_events(net, CheckService)
    time_until(net, lambda: status(net, "n0").state == "preparing")
    assert time_until(net, lambda: status(net, "n0").ready) == pytest.approx(3, abs=0.2)
    await_head(net, "n0")
    assert {("n0", True), ("n2", False), ("n3", False)} <= {(name, check.own) for name, check in checks}
    assert all(type(own) is Status for own in net.statuses())


@MIXES
def test_the_warm_standby_replaces_a_head_whose_service_dies(older):
    net = served(older)
    net.kill_service("n0")
    time_until(net, lambda: status(net, "n0").service_failure == "was refused")
    await_head(net, "n1")
    time_until(net, lambda: status(net, "n0").held_back_ms)
    assert not any(own.counters.drops["malformed"] for own in net.statuses())


@MIXES
def test_clients_leave_a_head_whose_service_they_cannot_reach(older):
    net = served(older)
    net.hosts["n0"].service.hidden = True
    time_until(net, lambda: [head_of(net, name) for name in ("n1", "n2", "n3")] == ["n1"] * 3)
    assert status(net, "n1").ready


@MIXES
def test_nodes_of_0_3_restart_into_this_tree_and_nothing_changes(older):
    net = served(older)
    began_at = net.now
    for name in older:
        net.restart(name)
        at_rest(net)
    assert all(type(node) is Node for node in net.nodes.values())
    assert changes_since(net, began_at) == []
    net.crash("n0")
    await_head(net, "n1")
