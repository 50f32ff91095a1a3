"""One network, saved as people, Windows and spreadsheets save it."""

import unicodedata

import pytest

from overlay.encoding import unicode_text
from overlay.errors import InputError
from overlay.topology.reading.numbers import Numbers, is_number
from tests.topology.checks import links, told

EDGES = "source,target,rtt_ms\nZürich,New York,1075.125\nZürich,ams,12.5\nams,New York,80\n"
MATRIX = ",Zürich,New York,ams\nZürich,0,1075.125,12.5\nNew York,1075.125,0,80\nams,12.5,80,0\n"
EXPECTED = {"New York-Zürich": 1075.125, "Zürich-ams": 12.5, "New York-ams": 80}


def german(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "clean": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("Zürich", unicodedata.normalize("NFD", "Zürich"), 1),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "plain columns": lambda text: text.replace("New York", '"New York"').replace(",", "   "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "tabs after commas": lambda text: text.replace(",", ",\t"),
    "no-break spaces": lambda text: text.replace("New York", "New\xa0York", 1),
    "decimal commas": german,
    "decimal commas in plain columns": lambda text: german(text.replace("New York", '"New York"')).replace(";", " "),
    "points between thousands": lambda text: german(text).replace("1075", "1.075"),
    "commas between thousands": lambda text: text.replace("1075.125", '"1,075.125"'),
    "spaces between thousands": lambda text: text.replace("1075", "1\u202f075"),
    "exponents": lambda text: text.replace("12.5", "1.25E+01"),
    "units in cells": lambda text: text.replace("12.5", "12.5 ms").replace("80", "80ms"),
    "all quoted": lambda text: each_line(text, lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "separator hint": lambda text: "sep=;\n" + german(text),
    "trailing separators": lambda text: each_line(text, lambda line: line + ",,"),
    "empty rows": lambda text: each_line(text, lambda line: "\n,,\n  \n" + line),
    "title": lambda text: "Latency from site to site, 2024\n\n" + text,
    "padded title": lambda text: "Latency report,,,\n" + text,
    "title over semicolons": lambda text: "Backbone, March 2024\n" + german(text),
    "comments": lambda text: "# exported by hand\n" + text + "# the end\n",
    "code fence": lambda text: f"```csv\n{text}```\n",
    "terminal colours": lambda text: text.replace("ams", "\x1b[32mams\x1b[0m", 1),
    "totals": lambda text: text + "Total,,1167.625\n",
    "remark": lambda text: text + "Measured in March\n",
    "column of notes": lambda text: each_line(text, lambda line: line + ",note"),
    "columns reversed": lambda text: each_line(text, lambda line: ",".join(line.split(",")[::-1])),
    "letter case": lambda text: "\nAMS".join(text.replace("source", "Source").rsplit("\nams", 1)),
}


@pytest.mark.parametrize("clean", [EDGES, MATRIX], ids=["edges", "matrix"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(load, clean, spelling):
    topology = load(SPELLINGS[spelling](clean))
    found = {pair.casefold(): rtt_ms for pair, rtt_ms in links(topology).items()}
    assert {frozenset(pair.split("-")): rtt_ms for pair, rtt_ms in found.items()} == {
        frozenset(pair.casefold().split("-")): rtt_ms for pair, rtt_ms in EXPECTED.items()
    }
    assert len(topology.graph) == 3
    assert topology.routed == (clean is MATRIX)


def test_a_guessed_code_page_is_announced(load):
    assert told(load(EDGES.encode("cp1252")), "Windows-1252, in which line 2 has 'Zürich'")


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("東京", "cp932"), ("Łódź", "cp1250")])
def test_another_code_page_must_be_named(load, refusal, name, encoding):
    data = f"source,target,rtt_ms\nams,{name},40\n".encode(encoding)
    assert "line 2" in refusal(data)
    assert "--encoding" in refusal(data)
    assert name in load(data, encoding=encoding).graph


def test_a_file_of_two_encodings_is_refused(refusal):
    assert "line 5: byte 0xfc" in refusal(EDGES.encode() + "Zürich,fra,6\n".encode("cp1252"))


@pytest.mark.parametrize("encoding", ["nonsense", "hex", "punycode"])
def test_an_unknown_encoding_is_refused(refusal, encoding):
    assert "not a known encoding" in refusal(EDGES, encoding=encoding)


def test_unicode_text_never_guesses():
    assert unicode_text("a = 1\r\n".encode("utf-16")) == "a = 1\n"
    with pytest.raises(UnicodeDecodeError):
        unicode_text("Zürich".encode("cp1252"))


def test_a_number_that_could_be_either_is_refused_until_the_mark_is_given(load, refusal):
    text = "source;target;rtt_ms\na;b;7\nb;c;1,234\n"
    assert "line 3: '1,234' could be 1.234 or 1234" in refusal(text)
    assert links(load(text, decimal="comma"))["b-c"] == 1.234
    assert links(load(text, decimal="point"))["b-c"] == 1234


@pytest.mark.parametrize(
    ("text", "other", "value"),
    [("1,234", "0,5", 1.234), ("1,234", "0.5", 1234), ("1.234", "0,5", 1234), ("1.234", "7", 1.234)],
)
def test_the_other_numbers_settle_the_decimal_mark(text, other, value):
    assert Numbers([text, other]).number(text) == value


@pytest.mark.parametrize("text", ["10.0.0.1", "1,2,3", "5 apples", "0x10", "1__0", "--5", "5e", ""])
def test_what_is_not_a_number(text):
    assert not is_number(text)
    with pytest.raises(InputError):
        Numbers().quantity(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# nothing\n,,\n", "only comments"),
        (b"PK\x03\x04rest", "save it as CSV"),
        (b"\x1f\x8b\x08", "unpack"),
        (b"a,b,5\nb,c\0,6\n", "line 2: a zero byte"),
        (b'a,b,5\nb,"c,6\n', "line 2: a quotation mark"),
    ],
)
def test_what_is_no_table_is_named(refusal, content, cause):
    assert cause in refusal(content)
