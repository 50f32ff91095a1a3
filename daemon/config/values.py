"""Parsers of option values. Each accepts a flag's or variable's text, a TOML value, or a value already parsed."""

import os
import re
from collections.abc import Callable, Mapping

from overlay.address import Address, ip_of, parse_address
from overlay.errors import InputError
from overlay.protocol.settings import FAILOVER_RANGE_S, MAX_CLIENTS, MAX_DRAIN_TIMEOUT_S

from .check import built_in
from .forward import parse_forward

UDP_PORT = 7468
HTTP_PORT = 9468
DNS_PORT = 53
MAX_DOMAIN_CHARACTERS = 128  # so that every answer fits in the 512 bytes of plain DNS
MAX_RETRIES = 1000
MAX_INTERFACES = 32
SECONDS_RANGE = (0.05, 86_400)

Reader = Callable[[object], object]


def text(value: object) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"expected text in quotes, not {_shown(value)}")
    return value


def optional_text(value: object) -> str | None:
    """Return the stripped text, or None if it is empty. So an empty flag or variable can unset the file's value."""
    return None if value is None else text(value).strip() or None


def path(value: object) -> str | None:
    return optional_text(os.fspath(value) if isinstance(value, os.PathLike) else value)


def number(value: object) -> float:
    try:
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"expected a number, not {_shown(value)}")


def seconds(value: object) -> float:
    return _seconds(value, *SECONDS_RANGE)


def failover(value: object) -> float:
    return _seconds(value, *FAILOVER_RANGE_S)


def drain_timeout(value: object) -> float:
    return _seconds(value, 0, MAX_DRAIN_TIMEOUT_S)


def retries(value: object) -> int:
    return _count(value, MAX_RETRIES)


def capacity(value: object) -> int | None:
    """Parse `--max-clients`. `off` and `inf` give None, for no limit, so that a flag can lift the file's limit."""
    unlimited = value is None or str(value).strip().lower() in ("", "off", "false", "inf")
    return None if unlimited else _count(value, MAX_CLIENTS)


def switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"expected true or false, or on or off, not {_shown(value)}")
    return word in ("true", "yes", "on", "1")


def choice(*words: str) -> Reader:
    def read(value: object) -> str:
        if (word := text(value).strip().lower()) not in words:
            raise InputError(f"expected {', '.join(words[:-1])} or {words[-1]}, not {_shown(value)}")
        return word

    return read


def udp_listener(value: object) -> str:
    return str(parse_address(text(value), UDP_PORT, any_port=True))


def http_listener(value: object) -> str | None:
    if _is_off(value):
        return None
    pasted = text(value).strip().removeprefix("http://").removesuffix("/")
    return str(parse_address(pasted, HTTP_PORT, any_port=True))


def dns_listener(value: object) -> str | None:
    return None if _is_off(value) else str(parse_address(text(value), DNS_PORT, any_port=True))


def domain(value: object) -> str:
    name = text(value).strip().strip(".")
    if len(name) > MAX_DOMAIN_CHARACTERS or not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}", name, re.ASCII):
        raise InputError(
            f"expected a domain such as overlayd.internal, in up to {MAX_DOMAIN_CHARACTERS} ASCII characters, "
            f"not {_shown(value)}"
        )
    return name.lower()


def control_socket(value: object) -> str:
    """Parse `--control`: a path, `@NAME` for an abstract socket, `auto` or `off`."""
    if not isinstance(value, os.PathLike) and _is_off(value):
        return "off"
    place = path(value) or "off"
    return "auto" if place.lower() == "auto" else place


def service_check(value: object) -> str | None:
    if _is_off(value):
        return None
    check = text(value).strip()
    built_in(check)
    return check


def advertised(value: object) -> str | None:
    """Validate `--advertise`. No default port is added: a bare host later gets the port that the daemon binds."""
    if (given := optional_text(value)) is not None:
        one_host(given)
    return given


def one_host(given: str) -> Address:
    address = parse_address(given, UDP_PORT)
    if (ip := ip_of(address.host)) and (ip.is_unspecified or ip.is_multicast):
        raise InputError(f"bad address {given!r}: it must be that of one host")
    return address


def remotes(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(one_host(word)) for word in _words(value)))


def forwards(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(parse_forward(word)) for word in _words(value)))


def interfaces(value: object) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(_words(value)))
    if len(names) > MAX_INTERFACES:
        raise InputError(f"there may be up to {MAX_INTERFACES} interfaces")
    for name in names:
        if not re.fullmatch(r"[^/:%]{1,15}", name) or not name.isprintable() or ip_of(name):
            raise InputError(f"{_shown(name)} is not the name of an interface, as eth0 is")
    return names


def pairs(value: object) -> dict[str, str]:
    """Parse `--meta`: a table, a list of `KEY=VALUE`, or one string of such pairs separated by commas or spaces."""
    if isinstance(value, Mapping):
        items = list(value.items())
    else:
        given = re.split(r"(?<![\s,])[\s,]+(?=[\w.-]+=)", value.strip()) if isinstance(value, str) else _list(value)
        if bare := [pair for pair in given if "=" not in pair]:
            raise InputError(f"expected KEY=VALUE, not {_shown(bare[0])}")
        items = [pair.partition("=")[::2] for pair in given]
    return {text(key): _scalar(item) for key, item in items}


def _seconds(value: object, least: float, most: float) -> float:
    if not least <= (result := number(value)) <= most:
        raise InputError(f"expected {least:g} to {most:g} seconds, not {result:g}")
    return result


def _count(value: object, most: int) -> int:
    if not (0 <= (result := number(value)) <= most and result.is_integer()):
        raise InputError(f"expected a whole number from 0 to {most}, not {_shown(value)}")
    return int(result)


def _is_off(value: object) -> bool:
    return value is None or value is False or text(value).strip().lower() in ("", "off")


def _scalar(value: object) -> str:
    return str(value).lower() if isinstance(value, int | float) else text(value)


def _list(value: object) -> list[str]:
    return [text(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _words(value: object) -> list[str]:
    return [word for item in _list(value) for word in item.replace(",", " ").split()]


def _shown(value: object) -> str:
    return repr(value)[:80]
