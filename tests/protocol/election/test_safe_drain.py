"""A safe drain stops a working service only once a successor works, and a hand-over waits for open connections."""

import math

import pytest

from overlay.protocol.events import CountConnections, HandedOver
from support.nets import head_of, heads, lan, sites, status, time_until

from .groups import MODES, WARM


def drain_safely(run, name):
    run.properties.note_fault()
    run.net.reconfigure(name, drained=True, drains_safely=True)


def serve_all_along(run, seconds):
    for _ in range(round(10 * seconds)):
        run.net.run_for(0.1)
        assert run.properties.unserved() == []


@MODES
@WARM
def test_the_service_runs_until_a_slow_successor_is_ready(group, routed, warm):
    run = group(lan(3), 20, routed=routed, warm=warm)
    head = run.serving()
    drain_safely(run, head)
    serve_all_along(run, 30)
    assert (status(run.net, head).state, status(run.net, head).serve) == ("ineligible", False)
    assert len(heads(run.net)) == 1


def test_with_no_sound_successor_the_head_serves_on_and_the_drain_can_be_undone(group):
    run = group(lan(3))
    head = run.serving()
    run.deploy(run.net.hosts.keys() - {head}, "exits")
    drain_safely(run, head)
    serve_all_along(run, 40)
    own = status(run.net, head)
    assert (own.state, own.ready, own.service_failure) == ("leaving", True, None)
    run.net.reconfigure(head, drained=False, drains_safely=False)
    serve_all_along(run, 20)
    assert (heads(run.net), status(run.net, head).state) == ({head}, "head")


def test_a_client_that_starts_meanwhile_is_served(group):
    run = group(lan(3), costs={"n1": math.inf, "n2": math.inf})
    drain_safely(run, run.serving())
    run.net.stop("n2")
    run.start("n2")
    assert run.served_after() < 5


def test_the_head_takes_the_role_back_if_its_successor_dies_during_the_hand_over(group):
    run = group(lan(3), costs={"n0": 50, "n2": math.inf})
    drain_safely(run, run.serving())
    time_until(run.net, lambda: head_of(run.net, "n0") == head_of(run.net, "n2") == "n1")
    run.deploy(["n1"], "exits")
    run.net.run_for(20)
    assert (head_of(run.net, "n2"), run.properties.unserved()) == ("n0", [])


def test_a_far_head_will_do_if_no_near_host_can_take_over(group):
    run = group(sites([2, 2], far_ms=150), costs={"a1": math.inf})
    run.serving()
    drain_safely(run, "a0")
    serve_all_along(run, 15)
    assert [name[0] for name in heads(run.net)] == ["b"]


def test_a_client_that_finds_no_seat_elsewhere_keeps_the_head(group):
    run = group(lan(4), costs={"n0": 50, "n2": math.inf, "n3": math.inf})
    run.serving()
    run.net.reconfigure("n1", max_clients=1)
    drain_safely(run, "n0")
    serve_all_along(run, 45)
    assert "n0" in heads(run.net)


def test_it_holds_nobody_back(group):
    run = group(lan(3), costs={"n0": 10})
    run.serving()
    run.net.run_for(130)
    drain_safely(run, "n0")
    time_until(run.net, lambda: "n0" not in heads(run.net))
    run.net.reconfigure("n0", drained=False, drains_safely=False)
    assert time_until(run.net, lambda: heads(run.net) == {"n0"}, 60) < 15


class Connections:
    """Open connections to one host's service, as its daemon would count them."""

    def __init__(self, net, name, open_until):
        self.left_at_the_end = None
        earlier, node = net.on_event, net.nodes[name]

        def on_event(sender, event):
            earlier(sender, event)
            if sender == name and isinstance(event, CountConnections):
                count = 2 if net.now < open_until else 0
                net.at(net.now + 0.01, net._call, net.hosts[name], node, node.connections_counted, count)
            elif sender == name and isinstance(event, HandedOver):
                self.left_at_the_end = event.connections

        net.on_event = on_event
        net.reconfigure(name, counts_connections=True, drain_timeout_s=20.0)


@pytest.mark.parametrize(
    ("change", "successors", "clock_starts_s"),
    [
        pytest.param({"drained": True}, 1, 0, id="drain"),
        pytest.param({"drained": True}, 0, 0, id="drain with no successor"),
        pytest.param({"stopping": True}, 1, 0, id="stop"),
        pytest.param({"drained": True, "drains_safely": True}, 1, 5, id="safe drain"),
    ],
)
@pytest.mark.parametrize(("open_for_s", "left"), [(12, 0), (100, 2)])
def test_a_hand_over_waits_for_connections_up_to_the_drain_timeout(
    group, change, successors, clock_starts_s, open_for_s, left
):
    run = group(lan(2), 5, costs={"n0": 50, "n1": 100 if successors else math.inf})
    run.serving()
    connections = Connections(run.net, "n0", run.net.now + open_for_s)
    run.net.reconfigure("n0", **change)
    took_s = time_until(run.net, lambda: "n0" not in heads(run.net), 60)
    assert took_s == pytest.approx(min(open_for_s, clock_starts_s + 20) + 0.4, abs=0.6)
    assert connections.left_at_the_end == left


def test_so_does_a_warm_standby_that_is_drained(group):
    run = group(lan(3), warm=True)
    standby = status(run.net, run.serving()).standby
    Connections(run.net, standby, run.net.now + 6)
    run.net.reconfigure(standby, drained=True)
    assert time_until(run.net, lambda: not status(run.net, standby).serve) == pytest.approx(6, abs=0.4)
