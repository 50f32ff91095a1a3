"""Keys, with real processes."""

import socket
from contextlib import closing

import pytest

from overlay.protocol.wire.envelope import Envelope
from overlay.protocol.wire.messages import Knock, decode_sessionless
from overlayd.config.files import new_key, read_keys
from overlayd.testbed.launcher import heads, wait_until
from tests.daemon.helpers import Recorder, linked, metrics


def drops(daemon, *reasons):
    return sum(metrics(daemon)["overlayd_dropped_datagrams_total", reason] for reason in reasons)


def changes(daemon):
    counters = daemon.status().counters
    return counters.role_changes, counters.head_changes


@pytest.mark.long
def test_strangers_change_nothing_and_are_counted(launcher, key_file, tmp_path):
    """Nodes with another key, no key or another cluster's name try to link with a member.

    A reused address has merged two clusters elsewhere: see prometheus/alertmanager#2250 and hashicorp/serf#579.
    """
    (other_key := tmp_path / "other").write_text(new_key())
    member = launcher.start("member", key_file=key_file)
    launcher.settle()
    before = changes(member)
    eager = {"peer": [member.address], "opening_cost": 0.01}  # each would take the role, if it were let in
    strangers = [
        launcher.start("key", key_file=other_key, **eager),
        launcher.start("unsigned", **eager),
        launcher.start("cluster", key_file=key_file, cluster="other", **eager),
    ]
    wait_until(lambda: all(s.status().role == "head" and drops(member, s.name) >= 2 for s in strangers))
    assert (member.status().role, changes(member), member.status().neighbours) == ("head", before, ())
    assert [stranger.status().counters.received_datagrams for stranger in strangers[:2]] == [0, 0]
    assert member.log().count("refused") == 3


@pytest.mark.long
def test_a_replayed_capture_changes_nothing_even_after_a_restart(launcher, key_file):
    def replay():
        for data in capture:
            received = member.status().counters.received_datagrams
            recorder.send(data)
            wait_until(lambda n=received: member.status().counters.received_datagrams > n, interval_s=0.001)
            assert member.status().neighbours == ()

    member = launcher.start("member", key_file=key_file, opening_cost="inf")
    with closing(Recorder(member.address)) as recorder:
        head = launcher.start("head", key_file=key_file, peer=[recorder.address])
        launcher.settle(lambda statuses: all(status.head for status in statuses))
        capture = list(recorder.captured)
        # A knock that the member has not seen before is answered, and leads nowhere. All else must be counted.
        opened = map(Envelope("overlayd", read_keys(key_file)).open, capture)
        copies = sum(bool(part.session) or not isinstance(decode_sessionless(part.body), Knock) for part in opened)
        assert copies >= 5

        before, counted = changes(member), drops(member, "replay", "session")
        for data in capture:
            recorder.send(data)
        wait_until(lambda: drops(member, "replay", "session") >= counted + copies)
        assert (changes(member), linked(member)) == (before, {"head"})

        head.stop()
        member.kill()
        member.start()
        wait_until(member.status)
        replay()
        assert drops(member, "replay", "session") >= copies
        assert (changes(member), member.status().head) == ((0, 0), None)


@pytest.mark.long
def test_a_key_rotation_and_a_rolling_restart_of_the_clients_change_no_head(launcher, key_file):
    old, new = key_file.read_text(), new_key()
    head = launcher.start("head", key_file=key_file, opening_cost=5)
    clients = [launcher.start(name, key_file=key_file, peer=[head.address]) for name in "bc"]
    launcher.settle(lambda statuses: heads(statuses) == {"head"})
    before = [changes(daemon) for daemon in launcher.daemons]

    for step, keys in enumerate([(old, new), (new, old), (new,)], 1):
        key_file.write_text("\n".join(keys))
        for daemon in launcher.daemons:
            daemon.reload()
            wait_until(lambda d=daemon, step=step: d.log().count("reloaded") == step)
            if daemon is head:  # hold the mixed state until each client has heard from the head
                marks = {client: client.status().counters.received_datagrams for client in clients}
                wait_until(lambda m=marks: all(c.status().counters.received_datagrams > n for c, n in m.items()))
    assert [changes(daemon) for daemon in launcher.daemons] == before
    assert [drops(daemon, "key") for daemon in launcher.daemons] == [0, 0, 0]

    for client in clients:
        assert client.stop() == 0
        client.start()  # it starts with the new key alone
        wait_until(lambda c=client: c.status().head)
    launcher.settle(lambda statuses: heads(statuses) == {"head"})
    assert [changes(daemon) for daemon in launcher.daemons] == [before[0], (0, 1), (0, 1)]


def test_junk_is_a_counter_and_a_few_lines(launcher, key_file):
    daemon = launcher.start("a", key_file=key_file, opening_cost="inf")
    wait_until(daemon.status)
    for batch in range(1, 21):
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            for size in range(50):
                sock.sendto(bytes([batch]) * (size * 30), daemon.address)
        wait_until(lambda n=batch: sum(daemon.status().counters.drops.values()) == 50 * n, interval_s=0.005)
    assert len(daemon.log().splitlines()) <= 12
