"""Ask a daemon by HTTP. The standard `http.client` follows no redirect, and takes no proxy from the environment."""

from contextlib import closing
from http.client import HTTPConnection, HTTPException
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
    host = _LOOPBACK.get(address.host, address.host)
    try:
        with closing(HTTPConnection(host, address.port, timeout=timeout_s)) as connection:
            connection.request("GET", path)
            with connection.getresponse() as response:
                return response.status, response.read(MAX_BODY_BYTES)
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
        if code == 404 and b"/v1/status" in body:  # a daemon's 404 page lists the routes that it has
            raise Unreachable(f"the daemon at {address} is too old to have {path}: upgrade it") from None
        raise Unreachable(f"what answers at {address} is not overlayd (HTTP status {code})") from None
