"""Query a daemon over HTTP. This uses `http.client`, which follows no redirects and ignores proxy variables."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import TypeVar

import msgspec

from overlay.address import Address
from overlay.protocol.status import Status

T = TypeVar("T")

MAX_BODY_BYTES = 16 << 20
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # where to find a daemon that listens on every address


class Unreachable(OSError):
    """No daemon answered. The message is one line for people."""


def get(address: Address, path: str, timeout_s: float = 5.0) -> tuple[int, bytes]:
    with _response(address, path, timeout_s) as response:
        return response.status, response.read(MAX_BODY_BYTES)


def events(address: Address, path: str, timeout_s: float = 5.0) -> Iterator[bytes]:
    """Yield the data of each server-sent event. The daemon always writes an event's data on one line."""
    with _response(address, path, timeout_s) as response:
        if response.status == 503:
            raise Unreachable(f"the daemon at {address} has too many readers of {path}")
        if response.getheader("Content-Type") != "text/event-stream":
            raise _no_such_route(address, path, response.status, response.read(MAX_BODY_BYTES))
        while (line := response.readline(MAX_BODY_BYTES)).endswith(b"\n"):
            if line.startswith(b"data: "):
                yield line.removeprefix(b"data: ")


@contextmanager
def _response(address: Address, path: str, timeout_s: float) -> Iterator[HTTPResponse]:
    host = _LOOPBACK.get(address.host, address.host)
    try:
        with closing(HTTPConnection(host, address.port, timeout=timeout_s)) as connection:
            connection.request("GET", path)
            with connection.getresponse() as response:
                yield response
    except Unreachable:
        raise
    except OSError as error:
        raise Unreachable(f"no daemon answers at {address}: {error.strerror or error}") from None
    except HTTPException:
        raise Unreachable(f"what answers at {address} does not speak HTTP") from None


def fetch_status(address: Address, timeout_s: float = 5.0) -> Status:
    return fetch_status_and_json(address, timeout_s)[0]


def fetch_status_and_json(address: Address, timeout_s: float = 5.0) -> tuple[Status, bytes]:
    return fetch(address, "/v1/status", Status, timeout_s)


def fetch(address: Address, path: str, kind: type[T], timeout_s: float = 5.0) -> tuple[T, bytes]:
    """Return the answer as `kind`, and as raw JSON, which keeps the fields that only a newer daemon knows."""
    code, body = get(address, path, timeout_s)
    try:
        return msgspec.json.decode(body, type=kind), body
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise _no_such_route(address, path, code, body) from None


def _no_such_route(address: Address, path: str, code: int, body: bytes) -> Unreachable:
    if code == 404 and b"/v1/status" in body:  # a daemon's 404 page lists the routes that it has
        return Unreachable(f"the daemon at {address} is too old to have {path}: upgrade it")
    return Unreachable(f"what answers at {address} is not overlayd (HTTP status {code})")
