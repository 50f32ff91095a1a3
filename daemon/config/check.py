"""Parse the built-in forms of `--service-check`: tcp:// and http://.

A check always connects to the host that runs the service. A name in the URL only sets the Host header.
"""

import contextlib
import re
import unicodedata
import zlib
from typing import NamedTuple

from overlay.address import parse_address
from overlay.errors import InputError

MAX_PATH_CHARACTERS = 1024
MAX_NAME_CHARACTERS = 254  # including a trailing dot
DEFAULT_PORT = 80
_FORMS = "write tcp://:PORT, http://:PORT/PATH, http://NAME:PORT/PATH or a shell command"
# Matches text that looks like a URL or a port, as no shell command does. So a mistyped built-in check is refused, and
# not handed to the shell.
_MEANT_AS_BUILT_IN = re.compile(r"[a-z][a-z0-9+.-]*://|(tcp|https?):|[\w.-]*:[0-9]+(/|$)|[0-9]+$", re.IGNORECASE)
_HEADER_SAFE = re.compile(r"[\w.-]+|\[[0-9A-Fa-f:.]+\]", re.ASCII)


class BuiltIn(NamedTuple):
    port: int
    path: str | None  # the HTTP path; None for a TCP check, which only connects
    host_header: str | None = None  # None: use the checked address as the Host header


def built_in(check: str) -> BuiltIn | None:
    """Parse a built-in check. Returns None for a shell command."""
    if not _MEANT_AS_BUILT_IN.match(check):
        return None
    scheme, _, rest = check.partition("://")
    scheme = scheme.lower()
    if scheme == "https":
        raise InputError("https:// is not built in: use tcp://:PORT, or a command such as curl")
    if scheme not in ("tcp", "http"):
        raise InputError(f"{_FORMS}, not {check[:80]!r}")
    authority, _, path = rest.partition("/")
    return _tcp(authority, path) if scheme == "tcp" else _http(authority, f"/{path}")


def digest_of(check: str) -> int:
    """Return a checksum of the parsed check, so that nodes can compare their checks regardless of spelling.

    A shell command gives 0, since no other node can run it.
    """
    return zlib.crc32(repr(tuple(form)).encode()) if (form := built_in(check)) else 0


def _tcp(authority: str, path: str) -> BuiltIn:
    name, port = _split(authority)
    if name:
        raise InputError("tcp:// takes no host: write tcp://:PORT, and the check goes to each head's own address")
    if path:
        raise InputError("tcp:// takes no path: to ask for one, write http://:PORT/PATH")
    return BuiltIn(_port(port or "", "tcp"), None)


def _http(authority: str, path: str) -> BuiltIn:
    if "@" in authority:  # refuse this first, since the later messages would repeat the password
        raise InputError("http:// takes no user or password: use a command such as curl")
    name, written_port = _split(authority)
    host = _host(name) if name else None
    port = DEFAULT_PORT if host and written_port is None else _port(written_port or "", "http")
    if len(path) > MAX_PATH_CHARACTERS or not re.fullmatch(r'[!"$-~]*', path):
        raise InputError(
            f"the path must be up to {MAX_PATH_CHARACTERS} ASCII characters with no space or #, "
            f"not {path[:80]!r}: write others as %XX"
        )
    if host and port != DEFAULT_PORT:  # curl and browsers also put the port in the Host header only if it is not 80
        host = f"{host}:{port}"
    return BuiltIn(port, path, host)


def _split(authority: str) -> tuple[str, str | None]:
    """Split NAME[:PORT] into the name and the port, or None. A colon in brackets belongs to an IPv6 address."""
    name, colon, port = authority.rpartition(":")
    return (name, port) if colon and "]" not in port else (authority, None)


def _port(port: str, scheme: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 1 <= int(port) <= 65535:
        raise InputError(f"the port must be a number from 1 to 65535, as in {scheme}://:8080, not {port[:80]!r}")
    return int(port)


def _host(name: str) -> str:
    """Validate a host name, and return it in ASCII for the Host header."""
    if len(name) > MAX_NAME_CHARACTERS:  # check the length first, since IDNA encoding is slow
        raise InputError(f"the host must be a name of up to {MAX_NAME_CHARACTERS} characters, not {name[:80]!r}")
    host = ".".join(map(_ascii_label, name.split(".")))
    if _HEADER_SAFE.fullmatch(host):
        with contextlib.suppress(InputError):
            parse_address(host, DEFAULT_PORT)  # the parser knows the limits of names and addresses
            return host
    raise InputError(
        "the host must be a name or an IP address, as in http://example.org:8080 or http://[2001:db8::1]:8080, "
        f"or be left out, as in http://:8080, not {name[:80]!r}"
    )


def _ascii_label(label: str) -> str:
    """Encode one label of a host name in ASCII, and refuse a label that does not decode back to itself.

    Python's codec follows IDNA 2003, so unlike browsers it would turn "ß" into "ss".
    """
    if label.isascii():
        return label
    with contextlib.suppress(UnicodeError):
        encoded = label.encode("idna")
        if encoded.decode("idna") == unicodedata.normalize("NFC", label.lower()):
            return encoded.decode()
    raise InputError(f"write {label[:80]!r} of the host's name in its ASCII form, which begins with xn--")
