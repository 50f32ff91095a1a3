"""With a key, sessions are encrypted, and nobody without it can read, alter or downgrade them."""

from collections import Counter

import pytest

from overlay.protocol.events import Event
from overlay.protocol.wire.cipher import Cipher
from overlay.protocol.wire.envelope import Envelope
from overlay.protocol.wire.messages import Bye, encode
from support.nets import (
    KEY,
    OTHER_KEY,
    at_rest,
    lan,
    line,
    neighbours,
    record_datagrams,
    record_events,
    settled,
    started,
    status,
)


@pytest.mark.parametrize(("keys", "readable"), [((), True), ((KEY,), False)])
def test_a_capture_of_a_keyed_cluster_holds_no_meta(keys, readable):
    net = started(lan(4), network={"routed": True}, keys=keys, meta={"password": "swordfish"})
    captured = record_datagrams(net)
    at_rest(net).take_census("n0")
    net.run_for(1)
    assert any(b"swordfish" in data or b"password" in data for _, _, data in captured) == readable
    assert {link.encrypted for s in net.statuses() for link in s.neighbours} == {not readable}


def test_no_nonce_is_used_twice_under_one_key(monkeypatch):
    used, encrypt = {}, Cipher.encrypt

    def spy(cipher, header, counter, body):
        assert used.setdefault((cipher._sending, counter), body) == body
        return encrypt(cipher, header, counter, body)

    monkeypatch.setattr(Cipher, "encrypt", spy)
    net = started(lan(4), network={"routed": True, "loss": 0.1, "duplication": 0.3}, keys=(KEY,))
    captured = record_datagrams(net)
    at_rest(net).move("n1")
    for _, _, data in captured[-200:]:  # from a new address, each draws a path check
        net.deliver("n0", data, net.hosts["n2"].address)
    at_rest(net)
    assert len({key for key, _ in used}) >= 12


def test_a_signed_datagram_is_no_way_into_an_encrypted_session():
    net = settled(line(2, 1), keys=(KEY,))
    (link,) = net.nodes["n1"]._mesh.links.by_node.values()
    bye = Envelope("overlayd", (KEY,)).seal(encode(Bye(True)), link.id, link.opener, 10**6)
    net.deliver("n0", bye, net.hosts["n1"].address)
    assert (neighbours(net, "n0"), status(net, "n0").counters.drops["malformed"]) == ({"n1"}, 1)


@pytest.mark.parametrize("flip_direction", [False, True])
def test_a_reflected_datagram_is_refused(flip_direction):
    net = settled(line(2, 1), keys=(KEY,))
    captured, events = record_datagrams(net), record_events(net, Event)
    net.run_for(3)
    own = [data for sender, _, data in captured if sender == "n0"]
    for data in own:
        net.deliver("n0", data[:3] + bytes([data[3] ^ 2 * flip_direction]) + data[4:], net.hosts["n1"].address)
    assert +Counter(status(net, "n0").counters.drops) == {"key" if flip_direction else "replay": len(own)}
    assert not any(type(event).__name__ != "Notice" for _, event in events)


def test_a_session_does_not_outlive_the_key_that_it_was_opened_with():
    net = settled(line(2, 1), keys=(KEY,))
    net.reconfigure("n0", keys=(OTHER_KEY,))
    net.run_for(4)
    assert neighbours(net, "n0") == neighbours(net, "n1") == set()


def test_sessions_in_the_clear_are_renewed_when_a_key_arrives():
    net = settled(line(2, 1))
    for name in net.nodes:
        net.reconfigure(name, keys=(KEY,))
    net.run_for(2)
    assert [link.encrypted for link in status(at_rest(net), "n0").neighbours] == [True]
