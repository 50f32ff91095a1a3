"""For the fuzzers: a node asks what the commands ask, and any bytes stand in for its neighbour's answers."""

from unittest.mock import patch

import msgspec

from overlay.protocol.drops import Dropped
from overlay.protocol.events import CensusTaken
from overlay.protocol.wire.messages import encode
from overlay.protocol.wire.payloads import Update, decode_update
from overlayd.cli import explain as explain_command
from overlayd.cli import matrix_csv, members
from support import inquiries
from support.nets import line, started
from tests.wire.target import INPUTS_PER_NETWORK


def _members(net):
    return members.page(_as_sent(inquiries.ask(net, "n0", CensusTaken, net.nodes["n0"].take_census).members))


def _explanation(net):
    return explain_command.page(_as_sent(inquiries.explain(net, "n0")))


def _matrix(net):
    matrix = _as_sent(inquiries.matrix(net, "n0"))
    return [*matrix_csv.lines(matrix), *matrix_csv.remarks(matrix)]


def _as_sent(result):
    """Over the control socket."""
    return msgspec.json.decode(msgspec.json.encode(result), type=type(result))


PAGES = _members, _explanation, _matrix


class Asker:
    """An input is a byte that picks the page, and then an update. Networks are alike, so node numbers stay valid."""

    def __init__(self):
        self.taken = 0
        self.net = _network()

    def seeds(self):
        for number, page in enumerate(PAGES):
            heard = []
            self._print(page, lambda records, heard=heard: heard.extend(records) or records)
            yield bytes([number]) + encode(Update(0, "", [], [], records={0: heard}))

    def feed(self, data):
        try:
            update = decode_update(data[1:])
        except Dropped:
            return
        if self.taken % INPUTS_PER_NETWORK == 0:
            self.net = _network()
        self.taken += 1
        records = [record for each in update.records.values() for record in each]
        for text in self._print(PAGES[data[0] % len(PAGES)], lambda _: records):
            assert not any(character < " " or character == "\x7f" for character in text), ascii(text)

    def _print(self, page, instead_of):
        census = self.net.nodes["n0"]._mesh.census
        receive = census.receive

        def swapped(neighbour, update, now):
            update.records = {query: instead_of(records) for query, records in update.records.items()}
            receive(neighbour, update, now)

        with patch.object(census, "receive", swapped):
            return list(page(self.net))


def _network():
    net = started(line(3, 1), network={"routed": True})
    net.run_for(4)
    return net
