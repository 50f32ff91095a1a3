"""The timers of one session, with no network."""

import pytest

from overlay.protocol.mesh.transport.liveness import Liveness, LocalHealth


def working(next_s=1.0, health=None):
    """At 10 s, an echo of our hello of 10 s has just arrived."""
    liveness = Liveness(9.0, 0.0, health or LocalHealth(), phase=1.0)
    assert liveness.hello_due(10.0)
    liveness.heard(10.0, next_s, True, 10.0)
    return liveness


def run(liveness, loss=0.0):
    """When hellos go out, and when the session expires, if the peer stays silent."""
    sent = []
    while not liveness.expired(loss, now := liveness.deadline):
        if liveness.hello_due(now):
            sent.append(now)
    return sent, now


def test_a_missed_hello_starts_rapid_probes_and_only_their_failure_ends_the_session():
    sent, expired_at = run(working())
    assert sent[:3] == pytest.approx([11.0, 11.15, 11.2])
    assert len(sent) >= 15
    assert expired_at == pytest.approx(11.85, abs=0.051)


def test_one_answered_probe_ends_the_suspicion():
    liveness = working()
    liveness.hello_due(11.2)
    assert liveness.suspected_since == 11.2
    liveness.heard(11.2, 1.0, True, 11.21)
    assert liveness.suspected_since is None


def test_hellos_that_echo_nothing_new_do_not_keep_a_session_up():
    liveness = working()
    for now in (11.0, 12.0):
        liveness.heard(10.0, 1.0, True, now)
    assert run(liveness)[1] == pytest.approx(13.2, abs=0.051)


def test_loss_lengthens_the_wait():
    assert run(working(), loss=0.25)[1] == pytest.approx(12.55, abs=0.051)


def test_a_peer_is_given_the_time_that_it_asked_for():
    assert run(working(next_s=8.0))[1] == pytest.approx(18.85, abs=0.051)


def test_a_poll_that_goes_unanswered_is_suspect_whatever_the_peer_promised():
    liveness = working()
    liveness.polls = True
    liveness.heard(10.0, 8.0, True, 10.0)
    assert run(liveness)[1] == pytest.approx(11.85, abs=0.051)


def test_a_local_stall_restarts_the_wait():
    liveness = working()
    liveness.suspect(10.5)
    assert liveness.expired(0.0, 13.0)
    liveness.on_local_stall(13.0)
    assert not liveness.expired(0.0, 13.6)
