"""The built-in forms of `--service-check`. They name no host, since that is whichever one runs the service."""

import re
from typing import NamedTuple

from overlay.errors import InputError

MAX_PATH_CHARACTERS = 1024
_FORMS = "write tcp://:PORT, http://:PORT/PATH or a shell command"
# No command starts like this, so a near miss is refused and not handed to the shell.
_MEANT_AS_BUILT_IN = re.compile(r"[a-z][a-z0-9+.-]*://|(tcp|https?):|[\w.-]*:[0-9]+(/|$)|[0-9]+$", re.IGNORECASE)


class BuiltIn(NamedTuple):
    port: int
    path: str | None  # None: a connection is enough


def built_in(check: str) -> BuiltIn | None:
    """None for a shell command."""
    if not _MEANT_AS_BUILT_IN.match(check):
        return None
    scheme, _, rest = check.partition("://")
    scheme = scheme.lower()
    if scheme == "https":
        raise InputError("https:// is not built in: use tcp://:PORT, or a command such as curl")
    if scheme not in ("tcp", "http"):
        raise InputError(f"{_FORMS}, not {check[:80]!r}")
    authority, slash, path = rest.partition("/")
    if authority and not authority.startswith(":"):
        raise InputError(f"leave the host out, as in {scheme}://:8080: the check goes to each head's own address")
    port = authority[1:]
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 1 <= int(port) <= 65535:
        raise InputError(f"the port must be a number from 1 to 65535, as in {scheme}://:8080, not {port[:80]!r}")
    if scheme == "tcp":
        if path:
            raise InputError("tcp:// takes no path: to ask for one, write http://:PORT/PATH")
        return BuiltIn(int(port), None)
    if len(path) >= MAX_PATH_CHARACTERS or not re.fullmatch(r'[!"$-~]*', path):
        raise InputError(
            f"the path must be up to {MAX_PATH_CHARACTERS} ASCII characters with no space or #, "
            f"not {(slash + path)[:80]!r}: write others as %XX"
        )
    return BuiltIn(int(port), "/" + path)
