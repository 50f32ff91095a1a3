"""Step into a Linux network namespace. Sockets opened and processes started there stay there."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import BedError

_CLONE_NEWNET = 0x40000000
_OWN = "/proc/thread-self/ns/net"


@contextmanager
def inside(path: str | None) -> Iterator[None]:
    """Move the calling thread to the namespace at `path`, such as /proc/PID/ns/net. None stays where it is."""
    if path is None:
        yield
        return
    with open(path, "rb") as target, _returning():
        _libc("setns", target.fileno(), _CLONE_NEWNET)
        yield


def create() -> int:
    """A descriptor of a new namespace. It has no name, so it vanishes with its last descriptor and process."""
    with _returning():
        _libc("unshare", _CLONE_NEWNET)
        return os.open(_OWN, os.O_RDONLY)


def run(path: str | None, *command: str, stdin: str = "") -> str:
    """Run a command in a namespace and return what it prints."""
    with inside(path):
        result = subprocess.run(command, input=stdin, capture_output=True, text=True)
    if result.returncode:
        raise BedError(f"`{' '.join(command)}` failed: {' '.join(result.stderr.split())}")
    return result.stdout


@contextmanager
def _returning() -> Iterator[None]:
    with open(_OWN, "rb") as home:
        try:
            yield
        finally:
            _libc("setns", home.fileno(), _CLONE_NEWNET)


def _libc(function: str, *arguments: int) -> None:
    # Python has os.setns and os.unshare only from 3.12.
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")
