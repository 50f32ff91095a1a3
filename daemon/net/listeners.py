"""The listening sockets: passed by the service manager, kept through a restart in place, or newly bound."""

import os
import socket
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from overlay.address import Address, parse_address
from overlay.errors import InputError

from ..config.options import Config
from ..tasks import in_thread
from .sockets import PortInUse, bind, from_sockaddr

FIRST_PASSED_FD = 3  # sd_listen_fds(3)
ACTIVATED = ("dns", "http")
# The `Listener.option` of a socket that serves no option and is handed over by name, such as a forward's. A daemon of
# 0.3 closes these sockets.
HELD = "held"
FREE_PORT_TRIES = 8


class Listener(NamedTuple):
    option: str  # the option that the socket serves, such as "http"
    # The option's value when the socket was bound, or the name of a HELD socket. None if the service manager bound it.
    configured: str | None
    socket: socket.socket


class Listeners:
    def __init__(self, offered: Iterable[Listener], config: Config) -> None:
        """Keep the inherited sockets. Close any whose option has changed, as its port may be needed again."""
        self._config = config
        self._offered: list[Listener] = []
        self._used: list[Listener] = []
        self.held: dict[str, socket.socket] = {}  # the HELD sockets by name; whoever takes one must close it
        for each in offered:
            if each.option == HELD and each.configured:
                self.held[each.configured] = each.socket
            elif each.configured in (None, getattr(config, each.option, None)):
                self._offered.append(each)
            else:
                each.socket.close()

    def has(self, option: str) -> bool:
        """Whether the daemon should serve `option`: it is configured, or a socket for it was inherited."""
        return bool(getattr(self._config, option)) or any(each.option == option for each in self._offered)

    def take(self, option: str, kind: socket.SocketKind) -> socket.socket | None:
        """Take an inherited socket, if any. The caller must close every socket that it gets from this class."""
        for each in self._offered:
            if (each.option, each.socket.type) == (option, kind):
                self._offered.remove(each)
                self._used.append(each)
                each.socket.setblocking(False)
                return each.socket
        return None

    def take_rest(self, option: str) -> list[socket.socket]:
        """Take the remaining inherited sockets for this option: the service manager may pass several."""
        kinds = [each.socket.type for each in self._offered if each.option == option]
        return [sock for kind in kinds if (sock := self.take(option, kind))]

    def add(self, option: str, sock: socket.socket) -> socket.socket:
        if not any(each.socket is sock for each in self._used):
            self._used.append(Listener(option, getattr(self._config, option), sock))
        return sock

    async def open(self, option: str, kind: socket.SocketKind, address: Address | None = None) -> socket.socket:
        """Take an inherited socket, or else bind a new one."""
        if taken := self.take(option, kind):
            return taken
        address = address or parse_address(getattr(self._config, option), any_port=True)
        return self.add(option, await in_thread(bind, address, kind, option))

    async def open_both(self, option: str) -> tuple[socket.socket, socket.socket]:
        """Open a UDP and a TCP socket on one port. For port 0, retry if the chosen UDP port is in use for TCP."""
        offered = [from_sockaddr(each.socket.getsockname()) for each in self._offered if each.option == option]
        address = offered[0] if offered else parse_address(getattr(self._config, option), any_port=True)
        tries = 1 if address.port else FREE_PORT_TRIES
        while True:
            tries -= 1
            udp = await self.open(option, socket.SOCK_DGRAM, address)
            try:
                return udp, await self.open(option, socket.SOCK_STREAM, from_sockaddr(udp.getsockname()))
            except BaseException as error:
                self._used.pop().socket.close()
                if not (tries and isinstance(error, PortInUse)):
                    raise

    def copies(self, held: Mapping[str, socket.socket]) -> list[Listener]:
        """Copy the sockets in use, for the next daemon. The copies stay open when this daemon closes its own."""
        named = [Listener(HELD, name, sock) for name, sock in held.items()]
        return [each._replace(socket=each.socket.dup()) for each in (*self._used, *named)]

    def close(self) -> None:
        for sock in (*(each.socket for each in self._offered), *self.held.values()):
            sock.close()


def activated(config: Config) -> list[Listener]:
    """Return the sockets passed by systemd's socket activation. They replace the addresses of `--dns` and `--http`."""
    pid, count, names = (os.environ.pop(f"LISTEN_{name}", "") for name in ("PID", "FDS", "FDNAMES"))
    if pid != str(os.getpid()) or not count.isdecimal():
        return []
    sockets = [_passed(FIRST_PASSED_FD + index) for index in range(int(count))]
    dns_ports = {sock.getsockname()[1] for sock in sockets if sock.type == socket.SOCK_DGRAM}
    dns_ports |= {parse_address(config.dns, any_port=True).port} if config.dns else set()
    found = []
    for sock, name in zip(sockets, [*names.split(":"), *[""] * len(sockets)], strict=False):
        address = from_sockaddr(sock.getsockname())
        option = name if name in ACTIVATED else "dns" if address.port in dns_ports else "http"
        if option == "http" and sock.type != socket.SOCK_STREAM:
            raise InputError(f"the service manager passed {address} for HTTP, but it is a datagram socket")
        found.append(Listener(option, None, sock))
    return found


def _passed(descriptor: int) -> socket.socket:
    try:
        sock = socket.socket(fileno=descriptor)
    except OSError as error:
        raise InputError(f"cannot use descriptor {descriptor} of LISTEN_FDS: {error.strerror}") from None
    sock.set_inheritable(False)
    listens = sock.type == socket.SOCK_DGRAM or sock.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
    if sock.family not in (socket.AF_INET, socket.AF_INET6) or not listens:
        sock.close()
        raise InputError(f"descriptor {descriptor} of LISTEN_FDS is no listening TCP or UDP socket")
    return sock
