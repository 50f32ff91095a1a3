"""hashicorp/serf#72: one parser reads every address, IPv6 literals too."""

import pytest

from overlay.address import parse_address
from overlay.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 192.0.2.1:80 ", "192.0.2.1:80"),
        ("[2001:DB8:0::1]:80", "[2001:db8::1]:80"),
        ("[fe80::1%eth0.5]:80", "[fe80::1%eth0.5]:80"),
        ("::1", "[::1]:7468"),
        ("[::1]", "[::1]:7468"),
        ("seed_1.example.org.", "seed_1.example.org.:7468"),
    ],
)
def test_addresses_are_read_into_one_form(text, expected):
    assert str(parse_address(text, 7468)) == expected


@pytest.mark.parametrize(
    "text", ["", ":80", "a:0", "a:65536", "a:x", "a:", "1.2.3.999:1", "7468", "[a]:1", "a b:1", "a"]
)
def test_a_bad_address_is_named(text):
    with pytest.raises(InputError, match=f"bad address {text!r}".replace("[", r"\[")):
        parse_address(text)
