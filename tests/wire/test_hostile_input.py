"""The quick, seeded side of `tests/fuzz.py`. The target asserts that the node still runs after each input."""

import math
import tracemalloc
import unicodedata
from random import Random

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from overlay.election.radius import RADIUS_CEILING_MS
from overlay.errors import InputError
from overlay.protocol.drops import Dropped
from overlay.protocol.settings import check_name
from overlay.protocol.wire.announcement import Zone, decode_announcement

from .answers import Asker
from .target import ANNOUNCEMENT, DEPTHS, Target, seeds

VALID = ["n1", "192.0.2.1:1", 3, 1.0, 1.0, 1.0, 0, {}, {}, None]


@pytest.mark.long
def test_mutated_messages_are_dropped_or_taken_but_never_crash():
    rng, target, corpus = Random(0), Target(), list(seeds())
    malformed = {}  # by network: an input can end one at any time, so the last may have had few
    for _ in range(1500):
        data = bytearray(rng.choice(corpus))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(1, len(data))
            data[at : at + rng.choice([0, 1, 1, 1])] = rng.randbytes(1)
        target.feed(bytes(data))
        malformed[target.networks] = target.victim()._mesh.drops.counts["malformed"]
    assert sum(malformed.values()) > 100


@pytest.mark.long
def test_mutated_answers_to_a_census_still_make_a_page_of_plain_text():
    rng, asker = Random(0), Asker()
    corpus = list(asker.seeds())
    for _ in range(600):
        data = bytearray(rng.choice(corpus))
        data[rng.randrange(1, len(data))] = rng.randrange(256)
        asker.feed(bytes(data))
    assert asker.taken > 100


RADII = st.floats(0, RADIUS_CEILING_MS)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(0, 3), RADII, RADII, st.floats(0, 1e12), st.sampled_from([0, 10**9]), st.integers(1, 10**7))
def test_any_announcement_that_the_format_allows_is_taken(state, radius, exact, demand, range_us, rtt_us):
    target = Target()
    links = {target.sender().node: rtt_us, 7: rtt_us}
    body = msgspec.msgpack.encode(["odd", None, state, radius, exact, demand, range_us, links, {}, None])
    target.feed(bytes([ANNOUNCEMENT]) + body)
    target.net.run_for(4)
    assert [entry.name for entry in target.victim().status(0).view] == ["odd"]


@pytest.mark.parametrize(
    ("index", "value"),
    [
        *((0, name) for name in ("", "a\nb", "\x1b[2J", "x" * 129)),
        *((1, address) for address in ("$(reboot):1", "a b:1", "[fe80::1%$(reboot)]:1")),
        *((3, radius) for radius in (None, -1.0, math.nan, math.inf)),
        (5, math.nan),
        *((7, links) for links in ({1: 0}, dict.fromkeys(range(513), 1))),
        *((8, meta) for meta in ({"a=b": "c"}, {"a": "\0"}, {"a": "x" * 600})),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_an_announcement_with_a_bad_field_is_refused(index, value):
    assert decode_announcement(msgspec.msgpack.encode(VALID)).name == "n1"
    with pytest.raises(Dropped):
        decode_announcement(msgspec.msgpack.encode([*VALID[:index], value, *VALID[index + 1 :]]))


@pytest.mark.parametrize("zone", [Zone("", 1.0), Zone("a\nb", 1.0), Zone("a", -1.0), Zone("a", math.nan)], ids=repr)
def test_an_announcement_with_a_bad_zone_is_refused(zone):
    valid = decode_announcement(msgspec.msgpack.encode(VALID))
    with pytest.raises(Dropped):
        decode_announcement(msgspec.msgpack.encode(msgspec.structs.replace(valid, zone=zone)))


@pytest.mark.parametrize(
    "bomb", [b"\xdd\x7f\xff\xff\xff", b"\xdf\x7f\xff\xff\xff", b"\xc6\x7f\xff\xff\xff", b"\x91" * 3000]
)
def test_a_length_that_lies_allocates_nothing(bomb):
    target = Target()
    target.sender()
    prefixes = [b"", b"\x94\x00\xa0", b"\x95\x00\xa0\x90\x90", b"\x9a\x02\x01\x01\xa1a\xa0\xc4\x00\x00\xc2"]
    tracemalloc.start()
    for depth in DEPTHS:
        for prefix in [*prefixes, b"\x9a" + msgspec.msgpack.encode(VALID[:7])[1:]]:
            target.feed(bytes([depth]) + prefix + bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


@pytest.mark.parametrize("character", ["\U0001fae8", "\U00011f04", "\U0001fae9", "\U00050000"], ids=ascii)
def test_a_character_that_this_interpreter_does_not_know_is_taken(character):
    """They are of Unicode 15 and 16, and of none yet. Hosts whose Pythons differ must agree."""
    body = msgspec.msgpack.encode([character, *VALID[1:8], {"k": character}, None])
    assert decode_announcement(body).name == character


def test_every_character_that_this_interpreter_prints_is_taken_and_no_control_is():
    def taken(character):
        try:
            check_name("name", "a" + character)
        except InputError:
            return False
        return True

    for character in map(
        chr, [*range(0x3100), *range(0xD7F0, 0xE010), *range(0xF8F0, 0x14000), *range(0xE0000, 0xE0200)]
    ):
        if unicodedata.category(character) != "Cn":
            assert taken(character) == character.isprintable(), ascii(character)
