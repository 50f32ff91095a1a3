"""Strangers, replays and other clusters change nothing, are counted, and cannot use a node as an amplifier."""

from collections import Counter
from random import Random

import pytest
from msgspec.structs import replace

from overlay.address import Address
from overlay.errors import InputError
from overlay.protocol.drops import Dropped
from overlay.protocol.events import Event, Notice
from overlay.protocol.node import Node
from overlay.protocol.ping import PingRequest
from overlay.protocol.settings import Settings
from overlay.protocol.wire.announcement import decode_announcement
from overlay.protocol.wire.messages import encode
from overlay.sim.network import Network
from support.nets import (
    KEY,
    OTHER_KEY,
    at_rest,
    heads,
    line,
    neighbours,
    plane,
    record_datagrams,
    record_events,
    started,
    status,
)

STRANGER = Address("192.0.2.66", 999)


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        ({}, {"cluster": "other"}, "cluster"),
        ({"keys": (KEY,)}, {"keys": (KEY,), "cluster": "other"}, "cluster"),
        ({}, {"profile": "paper"}, "profile"),
        ({"keys": (KEY,)}, {"keys": (OTHER_KEY,)}, "key"),
        ({"keys": (KEY,)}, {}, "unsigned"),
        ({}, {"keys": (KEY,)}, "signed"),
    ],
)
def test_a_mismatched_neighbour_is_refused_counted_and_logged_once(ours, theirs, reason):
    """Two fixed peers differ in a setting that must agree, and keep knocking at each other.

    Reported as prometheus/alertmanager#2250, hashicorp/serf#579.
    """
    net = started(line(2, 1), {"n0": ours, "n1": theirs})
    notices = record_events(net, Notice)
    net.run_for(1000)
    refuser = status(net, "n0")
    assert heads(net) == {"n0", "n1"}
    assert refuser.counters.drops[reason] > 900
    assert (refuser.refused[0].address, refuser.refused[0].reason) == (str(net.hosts["n1"].address), reason)
    assert len([notice for name, notice in notices if name == "n0"]) == 1


def test_keys_rotate_with_no_event_at_all():
    net = at_rest(started(line(4, 1), keys=(KEY,)))
    events = record_events(net, Event)
    for keys in [(KEY, OTHER_KEY), (OTHER_KEY, KEY), (OTHER_KEY,)]:
        for name in net.nodes:
            net.reconfigure(name, keys=keys)
            net.run_for(2)
    assert events == []


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("spoofed", [False, True])
def test_a_replayed_capture_changes_nothing(restart, spoofed):
    net = started(line(2, 1), keys=(KEY,))
    captured = record_datagrams(net)
    at_rest(net).stop("n1")
    net.start(Settings("n1", keys=(KEY,)))
    at_rest(net)
    capture = list(captured)
    if restart:
        net.start(Settings("n0", keys=(KEY,)))
        at_rest(net)
    before, events = status(net, "n0"), record_events(net, Event)
    for _, _, data in capture:  # its own datagrams too
        net.deliver("n0", data, net.hosts["n1"].address if spoofed else STRANGER)
    net.run_for(5)
    after = status(net, "n0")
    assert (events, after.view, after.neighbours) == ([], before.view, before.neighbours)
    assert sum(after.counters.drops.values()) - sum(before.counters.drops.values()) > 0.8 * len(capture)


@pytest.mark.parametrize("option", ["peers", "seeds"])
def test_a_knock_that_is_sent_back_does_not_make_a_node_give_its_peer_up(option):
    net = Network(line(2, 1), routed=True)
    captured = record_datagrams(net)
    net.start(Settings("n0", keys=(KEY,), **{option: (net.hosts["n1"].address,)}))
    net.run_for(5)
    net.deliver("n0", captured[-1][2], STRANGER)
    net.boot("n1", Node(Settings("n1", keys=(KEY,)), net.now, Random(1)))
    net.run_for(35)
    assert neighbours(at_rest(net), "n0") == {"n1"}


def test_a_sender_that_was_put_right_leaves_the_list_of_refusals():
    net = started(line(2, 1), {"n0": {"keys": (KEY,)}})
    net.run_for(5)
    assert status(net, "n0").refused
    net.reconfigure("n1", keys=(KEY,))
    net.run_for(3)
    assert status(net, "n0").refused == ()


def test_a_refused_sender_that_falls_silent_is_forgotten():
    net = started(line(2, 1), {"n0": {"keys": (KEY,)}})
    net.run_for(5)
    assert status(net, "n0").refused
    net.crash("n1")
    net.run_for(100)
    assert status(net, "n0").refused == ()


@pytest.mark.parametrize("field", ["address", "http"])
@pytest.mark.parametrize("text", ["\n192.0.2.7:7468", "192.0.2.7:7468\x1f", "-rf:1", "$(id):1"])
def test_an_announced_address_is_nothing_but_an_address(field, text):
    net = at_rest(started(line(2, 1)))
    own = net.nodes["n0"]._mesh.database
    honest = own.held[own.node].announcement
    assert decode_announcement(encode(honest)) == honest
    with pytest.raises(Dropped):
        decode_announcement(encode(replace(honest, **{field: text})))


def test_every_altered_byte_is_caught():
    net = started(line(2, 1), keys=(KEY,))
    captured = record_datagrams(net)
    at_rest(net)
    net.run_for(3)  # until a session that lost the race to open is forgotten
    node, tried = net.nodes["n0"], 0
    before = node.status(net.now).counters.drops
    for data in {len(data): data for sender, _, data in captured if sender == "n1"}.values():
        for index in range(len(data)):
            node.receive(data[:index] + bytes([data[index] ^ 1]) + data[index + 1 :], STRANGER, net.now)
            tried += 1
    drops = Counter(node.status(net.now).counters.drops) - Counter(before)
    # An encrypted datagram whose session was altered finds no key to be checked with.
    assert drops["key"] + drops["malformed"] + drops["version"] + drops["unsigned"] + drops["session"] == tried
    assert node.take_datagrams() == []


@pytest.mark.parametrize("keys", [(), (KEY,)], ids=["insecure", "keyed"])
def test_an_unverified_address_never_gets_more_than_it_sent(keys):
    """Every datagram reaches its receiver first from a forged address, as an attacker on the path could make it."""
    graph = plane(Random(1), 10, 20)
    net = Network(graph, routed=True)
    balance, forged = Counter(), []

    def forge(name, to, data):
        if to.port == STRANGER.port:
            balance[to] -= len(data)
            assert balance[to] >= 0
        elif len(forged) % 3 == 0 and (victim := next((h for h in net.hosts.values() if h.address == to), None)):
            source = Address(f"192.0.2.{len(forged) % 250}", STRANGER.port)
            balance[source] += len(data)
            net.at(net.now, net.deliver, victim.name, data, source)
        forged.append(data)

    net.tap = forge
    for name in graph:
        net.start(Settings(name, keys=keys))
    net.run_for(10)
    assert any(neighbours(net, name) for name in graph)
    assert len(balance) > 100


def test_a_flood_of_junk_is_a_counter_and_a_few_lines():
    net = at_rest(started(line(2, 1), keys=(KEY,)))
    rng, events = Random(1), record_events(net, Event)
    for index in range(5000):
        junk = rng.choice([b"", b"ov", b"ov\x01\x00", b"ov\x01\x01"]) + rng.randbytes(rng.randrange(1500))
        net.deliver("n0", junk, Address("192.0.2.66", 1 + index))
    assert sum(status(net, "n0").counters.drops.values()) == 5000
    assert all(isinstance(event, Notice) for _, event in events)
    assert len(events) <= 12
    assert len(status(net, "n0").refused) == 64


@pytest.mark.parametrize(
    ("daemon", "asker", "expected"),
    [
        ({}, {}, None),
        ({"keys": (KEY,)}, {"keys": (KEY,)}, None),
        ({"cluster": "other"}, {}, "it belongs to a cluster of another name"),
        ({"profile": "paper"}, {}, "it runs another profile, 'paper'"),
        ({}, {"keys": (KEY,)}, "it has no key, and this node has one"),
        ({"keys": (KEY,)}, {}, "silence"),
        ({"keys": (KEY,)}, {"keys": (OTHER_KEY,)}, "silence"),
    ],
)
def test_an_enquiry_learns_why_but_a_keyed_node_ignores_strangers(daemon, asker, expected):
    name = "n" * 128
    node, enquiry = Node(Settings(name, **daemon), 0.0), PingRequest(Settings("asker", **asker))
    node.receive(enquiry.datagram(), STRANGER, 0.0)
    answers = [enquiry.read(data) for data, _ in node.take_datagrams()]
    assert answers == ([] if expected == "silence" else [(name, expected)])
    assert node.status(0.0).neighbours == ()


def test_a_reload_cannot_change_who_a_node_is():
    with pytest.raises(InputError, match="cluster cannot change"):
        Node(Settings("a"), 0.0).reconfigure(Settings("a", cluster="other"), 0.0)
