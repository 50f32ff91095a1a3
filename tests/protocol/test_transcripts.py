"""Who sent what, message by message. Read the files in `transcripts/` to learn the protocol.

After a change that is meant, `REWRITE=1 pytest tests/protocol/test_transcripts.py` writes them anew: read the diff.
"""

import os
from pathlib import Path
from random import Random

from overlay.protocol.events import Changed, LinkDown, LinkUp, Transition
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.wire import messages, payloads
from overlay.protocol.wire.envelope import Envelope
from overlay.sim.network import Network
from support.nets import graph_of, heads, joined, started, time_until


class Transcript:
    def __init__(self, net, omit=()):
        self.lines = []
        self._net, self._omit, self._began_at = net, omit, net.now
        self._names = {host.address: name for name, host in net.hosts.items()}
        net.tap, net.on_event = self._datagram, self._event

    def say(self, text):
        self.lines.append(f"{1000 * (self._net.now - self._began_at):6.0f} ms  {text}")

    def check(self, name):
        file, text = Path(__file__).with_name("transcripts") / f"{name}.txt", "\n".join(self.lines) + "\n"
        if os.environ.get("REWRITE"):
            file.write_text(text)
        assert text == file.read_text()

    def _event(self, name, event):
        match event:
            case Transition():
                self.say(f"{name}       {event}")
            case Changed():
                self.say(f"{name}       tells its program: {event.role}, head {event.head and event.head.name}")
            case LinkUp() | LinkDown():
                self.say(f"{name}       its link to {event.name} is {'up' if isinstance(event, LinkUp) else 'down'}")

    def _datagram(self, sender, to, data):
        opened = Envelope("overlayd", ()).open(data)
        message = (messages.decode_in_session if opened.session else messages.decode_sessionless)(opened.body)
        text = self._describe(message, self._net.nodes[sender]._mesh.sessions.by_id.get(opened.session))
        if text.split()[0].rstrip(":") not in self._omit:
            self.say(f"{sender} -> {self._names[to]}  {text}")

    def _describe(self, message, session):
        match message:
            case messages.Hello():
                return f"Hello: echoes {message.echo}" + (", asks for an answer" if message.asks else "")
            case messages.Accept():
                return f"Accept: {message.purpose.name.lower()}"
            case messages.WitnessReply():
                return f"WitnessReply: unanswered for {message.unanswered_us // 1000} ms"
            case messages.Fragment() if session.purpose is messages.Purpose.CLIENT:
                seat = payloads.decode_seat(message.data)
                return f"Seat: admitted {seat.admitted}, standby {seat.standby and seat.standby.name}"
            case messages.Fragment():
                return f"Update: {self._summary(payloads.decode_update(message.data))}"
        return type(message).__name__

    def _summary(self, update):
        names = {node._mesh.node_id: name for name, node in self._net.nodes.items()}
        parts = [f"version {v.sequence} of {names[v.node]}" for v in (*update.offers, *update.patches)]
        parts += [f"offers {names[node]}" for node in update.named]
        parts += [f"subscribes to {names[node]}" for node in update.subscribed]
        return ", ".join(parts) or f"interest {update.interest_us / 1000:g} ms"


def test_a_handshake_and_the_first_announcements():
    net = Network(graph_of(("a", "b", 4)), routed=True)
    transcript = Transcript(net)
    net.start(Settings("a", peers=(net.hosts["b"].address,)))
    net.boot("b", Node(Settings("b"), 0.0, Random(1)))
    net.run_for(0.4)
    transcript.check("handshake")


def test_an_election_on_a_line_of_three():
    net = started(graph_of(("a", "b", 4), ("b", "c", 4)), moves=False)
    net.run_for(0.15)
    transcript = Transcript(net, omit={"Hello", "Ack"})
    assert net.settle()
    assert heads(net) == {"b"}
    transcript.check("election")


def test_a_failover_to_the_standby():
    net = joined(
        graph_of(("a", "b", 2), ("a", "c", 2), ("b", "c", 2)), {"a": {"opening_cost": 10}, "b": {"opening_cost": 50}}
    )
    net.run_for(5)
    transcript = Transcript(net, omit={"Hello", "Ack", "Probe", "ProbeReply", "Update"})
    transcript.say("a       crashes")
    net.crash("a")
    time_until(net, lambda: net.changes[-1][1] == "c" and net.changes[-1][2].head.name == "b")
    transcript.check("failover")
