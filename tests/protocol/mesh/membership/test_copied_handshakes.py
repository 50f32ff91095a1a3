"""A knock does not say whom it is for, so a copy can draw an answer from another member. That must change no link.

n1 is near n0, and n2 is far. Whatever n0 sends to n2 in a handshake reaches n1 first. Only the knocker can tell, so
n0 always runs today's code.
"""

from random import Random

import pytest

from overlay.protocol.events import Changed, LinkDown, LinkUp
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.wire.messages import Accept, Challenge, Knock
from overlay.sim.network import Network
from support import released
from support.datagrams import sessionless
from support.nets import KEY, at_rest, graph_of, neighbours, record_events

KEYS = (KEY,)
needs_history = pytest.mark.skipif(not released.available(), reason="0.1 and 0.2 are not in this clone's history")


def network(routed=False, older=()):
    net = Network(graph_of(("n0", "n1", 1), ("n0", "n2", 20), ("n1", "n2", 20)), routed=routed)
    for name, version in zip(("n1", "n2"), older, strict=False):
        net.hosts[name].make_node = released.node_of(version)
    return net


def copy_handshakes(net, relayed):
    """A list that fills with the copies. If `relayed`, they come from n2's address, and the answers are passed back."""
    copies, at = [], {name: host.address for name, host in net.hosts.items()}

    def tap(sender, to, data):
        if to == at["n2"] and sender == "n0" and isinstance(sessionless(data, KEYS), Knock | Accept):
            copies.append(data)
            net.at(net.now, net.deliver, "n1", data, at["n2" if relayed else "n0"])
        elif relayed and to == at["n2"] and sender == "n1" and isinstance(sessionless(data, KEYS), Challenge):
            net.at(net.now, net.deliver, "n0", data, at["n2"])

    net.tap = tap
    return copies


@pytest.mark.parametrize("relayed", [False, True], ids=["copied", "relayed"])
@pytest.mark.parametrize("routed", [True, False], ids=["joined", "fixed peers"])
@pytest.mark.parametrize("older", [(), pytest.param(("0.1", "0.2"), marks=needs_history)], ids=["alike", "mixed"])
def test_no_healthy_link_closes(older, routed, relayed):
    net = network(routed, older)
    for name in net.hosts:
        net.start(Settings(name, keys=KEYS, opening_cost=100 if name == "n1" else 1000))
    at_rest(net)
    copies, events = copy_handshakes(net, relayed), record_events(net, LinkDown | LinkUp | Changed)
    for _ in range(84):  # 300 s. A node knocks at a fixed peer only when that is late
        net.stall("n2", 0 if routed else 0.7)
        net.run_for(3.6)
    assert (events, len(copies) >= 3) == ([], True)


@pytest.mark.parametrize("late_s", [0, 10])
@pytest.mark.parametrize("near_is_linked", [False, True])
def test_a_missing_fixed_link_still_forms(near_is_linked, late_s):
    """Only n0 knows of the others, so n2 cannot make up for a knock that n0 leaves out."""
    net = network(routed=True)
    near, far = (net.hosts[name].address for name in ("n1", "n2"))

    def boot(name, **settings):
        net.boot(name, Node(Settings(name, keys=KEYS, **settings), net.now, Random(name)))

    boot("n1")
    boot("n0", peers=(near,) * near_is_linked)
    net.run_for(5)
    copies = copy_handshakes(net, relayed=False)
    net.reconfigure("n0", peers=(near,) * near_is_linked + (far,))
    net.at(net.now + late_s, boot, "n2")
    net.run_for(late_s + 35)
    assert ("n2" in neighbours(net, "n0"), bool(copies)) == (True, True)
