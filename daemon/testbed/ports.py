"""Reserve loopback ports, so that they stay free until a daemon binds them, and while it restarts.

The ports are below the ephemeral range, so the kernel never assigns one by accident. A UDP port is reserved by holding
the TCP port of the same number, and vice versa. Other test beds skip a port unless both are free.
"""

import errno
import random
import socket
from contextlib import ExitStack

from overlay.address import Address

from . import BedError

LOOPBACK = "127.0.0.1"
_PORTS = range(20_000, 32_768)
_ATTEMPTS = 200


def reserve(kind: socket.SocketKind, holder: ExitStack) -> Address:
    """A free address for a socket of this kind, reserved until `holder` is closed."""
    twin_kind = socket.SOCK_STREAM if kind == socket.SOCK_DGRAM else socket.SOCK_DGRAM
    for port in random.SystemRandom().sample(_PORTS, _ATTEMPTS):
        with socket.socket(type=kind) as trial, ExitStack() as attempt:
            twin = attempt.enter_context(socket.socket(type=twin_kind))
            try:
                twin.bind((LOOPBACK, port))
                trial.bind((LOOPBACK, port))
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                holder.push(attempt.pop_all())
                return Address(LOOPBACK, port)
    raise BedError(f"found no free port from {_PORTS[0]} to {_PORTS[-1]}")
