"""The state and sockets that a daemon passes to its replacement in a restart in place, across an `exec`.

The two daemons may be of different releases. So these records follow the rules of `overlay.protocol.memory`,
and share its version number.
"""

import os
import socket
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn, Self

import msgspec

from overlay.address import Address
from overlay.errors import InputError

from ..config.options import Config
from ..net.listeners import Listener
from ..net.remotes import Control
from ..node.history import History
from ..service.child import Process
from ..service.hooks import Told
from ..state.file import State

VARIABLE = "OVERLAYD_INHERITANCE"  # holds the descriptor of the unnamed temporary file with the saved state
# The file is made here, to keep its secrets off the disk. (Some Python builds lack `os.memfd_create`.).
SHARED_MEMORY = "/dev/shm"
IDENTITY = ("name", "cluster", "profile", "listen")  # if one of these options changes, the peers see another node


class Kept(msgspec.Struct):
    identity: dict[str, str]
    memory: bytes | None  # the node's state from `Node.pause`; None if the node handed over and left
    state: State
    told: Told
    healthy: bool
    hosts: dict[str, list[str]]  # what each configured name resolved to
    remotes: list[tuple[Address, Control | None, float]]
    history: History = msgspec.field(default_factory=History)
    service: Process = msgspec.field(default_factory=Process)
    forwarder: int | None = None  # the pid of the forwarding process


class _Parcel(msgspec.Struct):
    kept: Kept | None
    listeners: list[tuple[str, str | None, int]]
    descriptors: dict[str, int]
    children: dict[str, int]


def identity_of(config: Config) -> dict[str, str]:
    return {option: getattr(config, option) for option in IDENTITY}


@dataclass
class Inheritance:
    """The state and sockets of a suspended daemon. Give it to one new `Daemon`, directly or through `execute`."""

    listeners: list[Listener] = field(default_factory=list)
    kept: Kept | None = None
    descriptors: dict[str, int] = field(default_factory=dict)  # other descriptors to keep open, by name
    children: dict[str, int] = field(default_factory=dict)  # the ids of child processes, by name

    def execute(self, argv: Sequence[str]) -> NoReturn:
        """Exec `argv`, a program that must call `receive`. If that fails, this inheritance can still be used."""
        listeners = [(each.option, each.configured, each.socket.fileno()) for each in self.listeners]
        with tempfile.TemporaryFile(dir=SHARED_MEMORY) as file:
            file.write(msgspec.msgpack.encode(_Parcel(self.kept, listeners, self.descriptors, self.children)))
            file.flush()
            passed = [file.fileno(), *(number for _, _, number in listeners), *self.descriptors.values()]
            try:
                for number in passed:
                    os.set_inheritable(number, True)
                os.execve(argv[0], list(argv), os.environ | {VARIABLE: str(file.fileno())})
            finally:
                for number in passed:
                    os.set_inheritable(number, False)

    @classmethod
    def receive(cls) -> Self | None:
        """Return the inheritance that `execute` passed to this process, or None if there is none."""
        if not (number := os.environ.pop(VARIABLE, "")):
            return None
        try:
            with open(int(number), "r+b") as file:
                file.seek(0)
                parcel = msgspec.msgpack.decode(file.read(), type=_Parcel)
                # Empty the file: if a wrapper script starts the daemon again, reusing the state would repeat nonces.
                file.truncate(0)
            listeners = [Listener(option, value, socket.socket(fileno=fd)) for option, value, fd in parcel.listeners]
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise InputError(f"cannot take over from the daemon that ran before ({VARIABLE}): {error}") from None
        for descriptor in (*(each.socket.fileno() for each in listeners), *parcel.descriptors.values()):
            os.set_inheritable(descriptor, False)
        return cls(listeners, parcel.kept, parcel.descriptors, parcel.children)
