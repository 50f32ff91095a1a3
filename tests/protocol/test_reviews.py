"""When a node reviews its view: which news may skip the gap between reviews, and what its own stall excuses."""

import pytest

from overlay.protocol import timers
from overlay.protocol.events import CheckService
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.wire.messages import encode
from support.nets import heads, joined, lan, line, settled, status, time_until


def test_a_view_changes_nothing_and_tells_of_a_stall_until_the_review_ends():
    net = joined(lan(3))
    mesh = net.nodes["n0"]._mesh
    mesh.on_local_stall(net.now)
    before = encode(mesh.remember()), list(mesh.agenda.deadlines)
    first = mesh.view(net.now)
    assert (first.stalled, mesh.view(net.now)) == (True, first)
    assert (encode(mesh.remember()), mesh.agenda.deadlines) == before
    net.reconfigure("n0")
    net.run_for(0.1)
    assert not mesh.view(net.now).stalled


def test_a_review_just_before_the_verdict_on_a_silent_head_does_not_put_the_takeover_off():
    def takeover_s(reload_after_s=None):
        net = joined(lan(4))
        (head,) = heads(net)
        standby = status(net, head).standby
        net.crash(head)
        if reload_after_s:
            net.at(net.now + reload_after_s, net.reconfigure, standby)
        return time_until(net, lambda: standby in heads(net), step_s=0.001)

    undisturbed_s = takeover_s()
    assert takeover_s(undisturbed_s - timers.REVIEW_GAP_S / 2) == pytest.approx(undisturbed_s, abs=0.002)


def test_after_a_lost_link_in_path_mode_even_routine_news_is_reviewed_soon():
    """One end of a line stops. Two nodes then change their meta in quick succession, which is routine news."""

    def second_change_takes_s(since_loss_s):
        net = settled(line(12, 1), {"n6": {"opening_cost": 10}}, moves=False)
        net.stop("n0")
        net.run_for(since_loss_s)
        net.reconfigure("n2", meta={"change": "first"})
        net.run_for(0.03)
        net.reconfigure("n3", meta={"change": "second"})
        return time_until(net, lambda: sum(bool(entry.meta) for entry in status(net, "n9").view) == 2, step_s=0.005)

    assert second_change_takes_s(0.4) < second_change_takes_s(5 * timers.REROUTE_S) / 2


def test_a_check_that_was_under_way_when_the_node_stalled_gets_its_whole_time_afterwards():
    node = Node(Settings("a", service_check="own"), 0.0)

    def run_until(end, answer):
        while (now := node.deadline) < end:
            node.tick(now)
            for event in node.take_events():
                if answer and isinstance(event, CheckService):
                    node.service_checked(event.check_id, None, now)

    run_until(10, answer=True)
    run_until(11, answer=False)
    node.tick(30)
    run_until(30 + timers.CHECK_PATIENCE_S - 0.1, answer=False)
    assert node.ready
    run_until(30 + timers.CHECK_PATIENCE_S + 0.1, answer=False)
    assert not node.ready
