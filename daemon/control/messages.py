"""What crosses the control socket: one request, then one answer, each a line of JSON.

While a command runs, the daemon sends empty lines, so that the client can tell a slow command from a frozen daemon.
For `matrix`, those lines hold `# ` and the progress of the measurement. `watch` gets one answer per change.
"""

from typing import Annotated, Any, Literal

import msgspec

from overlay.errors import InputError

MAX_REQUEST_BYTES = 1024
MAX_ANSWER_BYTES = 16 << 20
KEEPALIVE_S = 1.0
PROGRESS = b"# "
SAFE_DRAIN = "drain --safe"
SAFE_DRAIN_S = 120.0
MAX_SAFE_DRAIN_S = 86_400.0

Outcome = Literal["done", "failed", "refused"]
EXIT_CODES: dict[Outcome, int] = {"done": 0, "failed": 1, "refused": 2}


class Request(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A command for the daemon. Unknown fields are refused, since ignoring one could do more than the client meant."""

    command: Annotated[str, msgspec.Meta(max_length=40)]
    node: str | None = None  # for `explain`
    timeout_s: Annotated[float, msgspec.Meta(gt=0, le=MAX_SAFE_DRAIN_S)] | None = None  # for a safe drain


class ControlReply(msgspec.Struct, frozen=True):
    outcome: Outcome
    message: str = ""  # for people
    warnings: tuple[str, ...] = ()
    result: Any = None  # for programs


class Identity(msgspec.Struct, frozen=True):
    """The result of `identify`, by which a client tells daemons apart."""

    name: str
    address: str
    config_file: str | None


class Reloaded(msgspec.Struct, frozen=True):
    """The result of `reload`."""

    keys: tuple[str, ...]  # fingerprints
    copied_from: str | None  # the original key file, if the daemon reads only systemd's copy of it


class Drained(msgspec.Struct, frozen=True):
    """The result of a safe drain: what was cut off when the service stopped."""

    stranded: int  # clients that had not moved
    connections: int  # connections that were still open at the drain timeout
    killed: bool  # the service did not end in time after SIGTERM


def encode(message: Request | ControlReply) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def parse_request(line: bytes) -> Request:
    """Decode a request. Any bad input raises `InputError`, and never another exception."""
    if len(line) > MAX_REQUEST_BYTES:
        raise InputError(f"a request may have up to {MAX_REQUEST_BYTES} bytes")
    try:
        return msgspec.json.decode(line, type=Request)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"not a request: {error}") from None
