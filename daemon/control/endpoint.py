"""Where control sockets are, and who may use one.

The default is a name in Linux's abstract namespace, written `@NAME`. It needs no writable folder, cannot go stale,
and belongs to one network namespace. It has no file mode, so both ends ask the kernel who the other is.
"""

import contextlib
import errno
import os
import secrets
import socket
import stat
import struct
from collections.abc import Callable, Iterator

from overlay.errors import InputError

UNIT_PATH = "/run/overlayd/control"  # as in systemd/overlayd.service
AUTO_PREFIX = "@overlayd-"
_CREDENTIALS = struct.Struct("iII")  # pid, uid, gid


def to_sockaddr(place: str) -> str:
    return "\0" + place[1:] if place.startswith("@") else place


def peer_uid(sock: socket.socket) -> int:
    return _credentials(sock)[1]


def in_other_container(place: str) -> bool:
    """Whether the process that listens at `place` is in another container, in which case its pid reads as 0.

    Containers that share a network namespace see each other's abstract sockets.
    """
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(to_sockaddr(place)) == 0 and _credentials(probe)[0] == 0


def _credentials(sock: socket.socket) -> tuple[int, ...]:
    return _CREDENTIALS.unpack(sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))


def may_control(client_uid: int, daemon_uid: int) -> bool:
    return client_uid in (daemon_uid, 0)


def default_places() -> list[str]:
    """List where daemons may listen: the systemd unit's socket, and each `auto` socket in this network namespace."""
    names: set[str] = set()
    with contextlib.suppress(OSError), open("/proc/thread-self/net/unix", errors="replace") as table:
        names = {name for line in table for name in line.split()[7:8] if name.startswith(AUTO_PREFIX)}
    return [UNIT_PATH, *sorted(names)]


@contextlib.contextmanager
def listen(
    control: str, inherited: socket.socket | None = None, passed_on: Callable[[], bool] = lambda: False
) -> Iterator[tuple[socket.socket, str]]:
    """Yield the listening socket and its address. `auto` picks a random name, so that no other user can squat on it.

    The socket's file is removed at the end, unless `passed_on()` is true, which means that the next daemon inherits it.
    """
    place = AUTO_PREFIX + secrets.token_hex(4) if control == "auto" else control
    with inherited or socket.socket(socket.AF_UNIX) as sock, contextlib.ExitStack() as cleanup:
        try:
            if inherited:
                place = os.fsdecode(sock.getsockname()).replace("\0", "@", 1)
            elif place.startswith("@"):
                sock.bind(to_sockaddr(place))
            else:
                _remove_stale(place)
                os.fchmod(sock.fileno(), 0o600)  # the file is made with this mode, so it is never open to others
                sock.bind(place)
            if not place.startswith("@") and os.path.lexists(place):
                own = os.path.abspath(place), os.lstat(place)
                cleanup.callback(lambda: None if passed_on() else _remove_own(*own))
            sock.listen()
        except OSError as error:
            cause = "another daemon listens there" if error.errno == errno.EADDRINUSE else error.strerror or error
            raise InputError(f"cannot bind {place} (--control): {cause}") from None
        yield sock, place


def _remove_stale(path: str) -> None:
    """Remove the socket that a killed daemon left behind, but never another kind of file or a socket in use."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise OSError("it exists, and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)


def _remove_own(path: str, own: os.stat_result) -> None:
    with contextlib.suppress(OSError):
        if os.path.samestat(os.lstat(path), own):
            os.unlink(path)
