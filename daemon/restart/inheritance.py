"""What a daemon gets from the one that it replaces in place, and how that crosses an `exec`.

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

VARIABLE = "OVERLAYD_INHERITANCE"  # holds the descriptor of a file that has no name
SHARED_MEMORY = "/dev/shm"  # keeps the secrets in that file off the disk. Some Pythons lack `os.memfd_create`
IDENTITY = ("name", "cluster", "profile", "listen")  # if one of these options changes, the peers see another node


class Kept(msgspec.Struct):
    identity: dict[str, str]
    memory: bytes | None  # the node's memory; None if the node handed over and left
    state: State
    told: Told
    healthy: bool
    hosts: dict[str, list[str]]  # what each configured name resolved to
    remotes: list[tuple[Address, Control | None, float]]
    history: History = msgspec.field(default_factory=History)
    service: Process = msgspec.field(default_factory=Process)
    forwarder: int | None = None  # the id of the forwarding process


class _Parcel(msgspec.Struct):
    kept: Kept | None
    listeners: list[tuple[str, str | None, int]]
    descriptors: dict[str, int]
    children: dict[str, int]


def identity_of(config: Config) -> dict[str, str]:
    return {option: getattr(config, option) for option in IDENTITY}


@dataclass
class Inheritance:
    """What a suspended daemon leaves. Give it to one new `Daemon`, in this program or through `execute`."""

    listeners: list[Listener] = field(default_factory=list)
    kept: Kept | None = None
    descriptors: dict[str, int] = field(default_factory=dict)  # other descriptors to keep open, by name
    children: dict[str, int] = field(default_factory=dict)  # the ids of child processes, by name

    def execute(self, argv: Sequence[str]) -> NoReturn:
        """Replace this process with a program that calls `receive`. On an error the inheritance is still good."""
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
        """What `execute` passed to this process, if anything."""
        if not (number := os.environ.pop(VARIABLE, "")):
            return None
        try:
            with open(int(number), "r+b") as file:
                file.seek(0)
                parcel = msgspec.msgpack.decode(file.read(), type=_Parcel)
                # If a wrapper script starts the daemon again, that one must not reuse the memory, and with it nonces.
                file.truncate(0)
            listeners = [Listener(option, value, socket.socket(fileno=fd)) for option, value, fd in parcel.listeners]
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise InputError(f"cannot take over from the daemon that ran before ({VARIABLE}): {error}") from None
        for descriptor in (*(each.socket.fileno() for each in listeners), *parcel.descriptors.values()):
            os.set_inheritable(descriptor, False)
        return cls(listeners, parcel.kept, parcel.descriptors, parcel.children)
