"""What the fuzzers drive: arbitrary bytes reach a live node at each depth, as if a member with the key sent them."""

import json
from pathlib import Path

import msgspec

from overlay.protocol.wire.envelope import MAX_DATAGRAM_BYTES, Envelope
from overlay.protocol.wire.messages import decode_in_session, decode_sessionless, encode
from overlay.protocol.wire.payloads import Offer, Update, decode_seat, decode_update
from support.nets import KEY, line, started


def recorded(file):
    return [json.loads(row) for row in Path(__file__).with_name(file).read_text().splitlines()]


RECORDED, ADDITIONS = recorded("version1.jsonl"), recorded("additions1.jsonl")
DATAGRAM, SESSIONLESS, IN_SESSION, UPDATE, ANNOUNCEMENT, SEAT = DEPTHS = range(6)
INPUTS_PER_NETWORK = 200


def depth_of(kind):
    return {"Seat": SEAT, "Hello": IN_SESSION, "DialBack": IN_SESSION, "Update": UPDATE}.get(
        kind.split()[0], SESSIONLESS
    )


def read_addition(kind, body):
    readers = {SEAT: decode_seat, IN_SESSION: decode_in_session, UPDATE: decode_update, SESSIONLESS: decode_sessionless}
    return readers[depth_of(kind)](body)


def seeds():
    """Valid inputs to start from: a byte for the depth, then the payload."""
    for record in (record for record in RECORDED if not record["key"]):
        datagram = bytes.fromhex(record["datagram"])
        opened = Envelope("overlayd", ()).open(datagram)
        yield bytes([DATAGRAM]) + datagram
        yield bytes([IN_SESSION if opened.session else SESSIONLESS]) + opened.body
        if record["message"] == "Fragment":
            update = decode_in_session(opened.body).data
            yield bytes([UPDATE]) + update
            yield from (bytes([ANNOUNCEMENT]) + offer.body for offer in decode_update(update).offers)
    for record in ADDITIONS:
        body = bytes.fromhex(record["body"])
        yield bytes([depth_of(record["message"])]) + body
        if record["message"] == "Update with offers":
            yield from (bytes([ANNOUNCEMENT]) + offer.body for offer in decode_update(body).offers)


class Target:
    """The victim, n0, is a client of n1, which sends the input. Each new network takes the next of the keyrings."""

    def __init__(self, keyrings=((KEY,), ())):
        self.keyrings = keyrings
        self.inputs = self.networks = 0

    def sender(self, depth=UPDATE):
        """The session from n1 to the victim, in a new network if the last input ended it."""
        sessions = [] if self.inputs % INPUTS_PER_NETWORK == 0 else self.sessions(depth)
        if not sessions or not sessions[0].channel.idle:
            self.networks += 1
            keys = self.keyrings[self.networks % len(self.keyrings)]
            self.net = started(line(2, 1), {"n1": {"opening_cost": 10}}, network={"routed": True}, keys=keys)
            self.net.run_for(4)
        self.inputs += 1
        return self.sessions(depth)[0]

    def sessions(self, depth):
        mesh = self.net.nodes["n1"]._mesh
        owner = mesh.callers if depth == SEAT else mesh.links
        return [session for session in mesh.sessions.by_id.values() if session.owner is owner]

    def victim(self):
        return self.net.nodes["n0"]

    def feed(self, data):
        depth, payload = (data[0] if data else 0) % len(DEPTHS), data[1:]
        session, net = self.sender(depth), self.net
        envelope = Envelope("overlayd", self.victim().settings.keys)
        if depth == ANNOUNCEMENT:
            offer = Offer(net.nodes["n1"]._mesh.node_id, 1000 + self.inputs, payload)
            payload = encode(Update(0, "", [offer], []))
        if depth == SESSIONLESS:
            payload = envelope.seal(payload)
        elif depth == IN_SESSION:
            session.counter += 1
            header = (session.id, session.opener, session.counter)
            payload = (
                envelope.encrypt(payload, *header, session.cipher)
                if session.cipher
                else envelope.seal(payload, *header)
            )
        if depth < UPDATE:
            net.deliver("n0", payload, net.hosts["n1"].address)
        elif payload:
            net.nodes["n1"]._mesh.sessions.send(session, payload, net.now)
            net.reconfigure("n1")
        net.tap = check_size
        net.run_for(0.1)
        assert json.loads(msgspec.json.encode(self.victim().status(net.now)))["name"] == "n0"


def check_size(name, to, data):
    assert len(data) <= MAX_DATAGRAM_BYTES
