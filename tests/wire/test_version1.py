"""Datagrams that release 0.1 sent. Every later release must read them, and write what 0.1 can read.

`additions1.jsonl` has what later releases appended to that version. Never regenerate either file: add to it.
"""

import json
from typing import get_args

import msgspec
import pytest

from overlay.address import Address
from overlay.protocol.drops import Dropped
from overlay.protocol.node import Node
from overlay.protocol.settings import Settings
from overlay.protocol.wire import announcement, messages, payloads
from overlay.protocol.wire.cipher import Cipher
from overlay.protocol.wire.envelope import Envelope

from .target import ADDITIONS, RECORDED, read_addition


def keys_of(record):
    return (bytes.fromhex(record["key"]),) if record["key"] else ()


def read(record):
    opened = Envelope("overlayd", keys_of(record)).open(bytes.fromhex(record["datagram"]))
    return opened, (messages.decode_in_session if opened.session else messages.decode_sessionless)(opened.body)


def assert_has(message, recorded):
    fields = json.loads(msgspec.json.encode(msgspec.structs.asdict(message)))
    if "announcement" in recorded:  # an array within the message, to which later releases append too
        del fields["announcement"][len(recorded["announcement"]) :]
    for query, records in recorded.get("records", {}).items():  # and so is each record of a census
        for now, then in zip(fields["records"][query], records, strict=True):
            del now[len(then) :]
    assert {name: fields[name] for name in recorded} == recorded


def of_kind(kind):
    return [record for record in RECORDED if record["message"] == kind]


def test_every_kind_of_message_is_recorded():
    kinds = {kind.__name__ for kind in get_args(messages.Sessionless | messages.InSession)}
    assert {record["message"].split()[0] for record in RECORDED + ADDITIONS} == kinds | {"Update", "Seat"}


@pytest.mark.parametrize("record", RECORDED, ids=lambda record: record["message"])
def test_it_reads_as_it_did_and_is_written_with_the_same_leading_fields(record):
    opened, message = read(record)
    assert (opened.refusal, [opened.session, opened.from_opener, opened.counter]) == (None, record["header"])
    assert_has(message, record["fields"])
    before = msgspec.msgpack.decode(opened.body)
    assert msgspec.msgpack.decode(messages.encode(message))[: len(before)] == before
    assert Envelope("overlayd", keys_of(record)).seal(opened.body, *record["header"]).hex() == record["datagram"]


@pytest.mark.parametrize("record", of_kind("Fragment"))
def test_updates_and_announcements_read_as_they_did(record):
    update = payloads.decode_update(read(record)[1].data)
    assert_has(update, record["update"])
    for offer, recorded in zip(update.offers, record["announcements"], strict=True):
        assert_has(announcement.decode_announcement(offer.body), recorded)


@pytest.mark.parametrize("record", of_kind("Knock"))
def test_a_recorded_knock_is_answered(record):
    node = Node(Settings("new", keys=keys_of(record)), 0.0)
    node.receive(bytes.fromhex(record["datagram"]), Address("192.0.2.1", 7468), 0.0)
    ((answer, _),) = node.take_datagrams()
    assert read({**record, "datagram": answer.hex()})[1].nonce == record["fields"]["nonce"]


def test_fields_of_a_later_release_are_skipped():
    _, hello = read(of_kind("Hello")[0])
    longer = msgspec.msgpack.encode([*msgspec.msgpack.decode(messages.encode(hello)), {"new": [1, 2]}])
    assert messages.decode_in_session(longer) == hello


def test_another_version_is_refused_as_such():
    data = bytearray.fromhex(RECORDED[0]["datagram"])
    data[2] = 2
    with pytest.raises(Dropped, match="version"):
        Envelope("overlayd", ()).open(bytes(data))


@pytest.mark.parametrize("record", ADDITIONS, ids=lambda record: record["message"])
def test_what_was_added_later_reads_as_it_did(record):
    assert_has(read_addition(record["message"], bytes.fromhex(record["body"])), record["fields"])


def test_keys_are_derived_and_bodies_encrypted_as_they_were():
    keys, cipher = (bytes(range(32)),), Cipher(b"transcript", opener=True)
    cipher.use(keys)
    recorded = "6f7601064395b730aec90fdb000000000000000500000000000000077940675bc44288a59436111a70b770f1644802fb"
    assert Envelope("overlayd", keys).encrypt(b"body", 5, True, 7, cipher).hex() == recorded
