"""Step into a Linux network namespace. Sockets opened and processes started there stay there."""

import ctypes
import fcntl
import os
import struct
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Literal

from . import BedError

_CLONE_NEWNET = 0x40000000
_OWN = "/proc/thread-self/ns/net"
_TUNSETIFF = 0x400454CA
_DEVICE_FLAGS = {"tun": 0x1001, "tap": 0x1002}  # both with IFF_NO_PI: no header before a packet


class Namespace:
    """An anonymous network namespace that has only loopback. It lasts until `resources` is closed."""

    def __init__(self, resources: ExitStack) -> None:
        descriptor = create()
        resources.callback(os.close, descriptor)
        self.path = f"/proc/{os.getpid()}/fd/{descriptor}"
        self.ip("link set lo up")

    def entered(self) -> AbstractContextManager[None]:
        return inside(self.path)

    def run(self, *command: str, stdin: str = "") -> str:
        return run(self.path, *command, stdin=stdin)

    def ip(self, *lines: str) -> str:
        return self.run("ip", "-batch", "-", stdin="\n".join(lines) + "\n")

    def nft(self, rules: str) -> None:
        self.run("nft", "-f", "-", stdin=rules + "\n")

    def sysctl(self, key: str, value: object) -> None:
        with self.entered(), open(f"/proc/sys/{key.replace('.', '/')}", "w") as file:
            file.write(str(value))


@contextmanager
def inside(path: str | None) -> Iterator[None]:
    """Run the block in the namespace at `path`, such as /proc/PID/ns/net, for this thread only. None does nothing."""
    if path is None:
        yield
        return
    with open(path, "rb") as target, _returning():
        _libc("setns", target.fileno(), _CLONE_NEWNET)
        yield


def create() -> int:
    """Create an anonymous namespace and return its descriptor. It vanishes with its last descriptor and process."""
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
def new_device(path: str, name: str, kind: Literal["tun", "tap"]) -> Iterator[int]:
    """Create a tun or tap device in a namespace, and yield its descriptor. It lasts while any copy of that is open."""
    with inside(path), open("/dev/net/tun", "r+b", buffering=0) as device:
        fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _DEVICE_FLAGS[kind]))
        yield device.fileno()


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
