"""Real daemons at loopback addresses of their own, each of which runs `service.py` and forwards a port to its head."""

import random
import re
import shlex
import socket
import sys
from contextlib import suppress
from pathlib import Path

from overlay.address import Address
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.ports import reserve

PATIENCE_S = 30


def free_port(launcher):
    """For TCP and UDP at once. `reserve` holds a port by the other protocol, so this one is held by a name."""
    while True:
        port = random.randrange(10_000, 20_000)
        with suppress(OSError), socket.create_server(("", port)), socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("", port))
            launcher.resources.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0test port {port}")
            return port


def service_command(port):
    return shlex.join([sys.executable, "-I", "-S", str(Path(__file__).with_name("service.py")), str(port)])


class Host:
    def __init__(self, launcher, name, address, service_port, **options):
        self.name, self.port, self.service_port = name, free_port(launcher), service_port
        defaults = {
            "listen": Address(address, reserve(socket.SOCK_DGRAM, launcher.resources).port),
            "service_command": service_command(service_port),
            "forward": [f"{self.port}:{service_port}", f"{self.port}:{service_port}/udp"],
            "failover": 2,  # other tests share the processors
        }
        self.daemon = launcher.start(name, **defaults | options)

    def connect(self, command="echo", host="127.0.0.1"):
        """Returns the connection, and the name of the host that serves it."""
        sock = wait_until(lambda: socket.create_connection((host, self.port), PATIENCE_S))
        sock.sendall(f"{command}\n".encode())
        name = b""
        while (byte := sock.recv(1)) not in (b"\n", b""):
            name += byte
        return sock, name.decode()

    def server(self):
        sock, name = self.connect()
        sock.close()
        return name

    def forward(self, index=0):
        return self.daemon.status().forwards[index]

    def service_pids(self):
        return [int(pid) for pid in re.findall(r"the service has started as process (\d+)", self.daemon.log())]

    def forwarder_pid(self):
        for stat in Path("/proc").glob("[0-9]*/stat"):
            try:
                parent = int(stat.read_text().rpartition(") ")[2].split()[1])
                if parent == self.daemon.pid and b"forwarding.process" in stat.with_name("cmdline").read_bytes():
                    return int(stat.parent.name)
            except OSError:
                continue
        return None


def lone_host(launcher, address="127.0.0.21", **options):
    host = Host(launcher, "a", address, free_port(launcher), **options)
    wait_until(lambda: host.daemon.status().ready)
    return host


def three_hosts(launcher, **options):
    """`a` is the head, `b` is to be its successor, and `c` is never a head."""
    a = lone_host(launcher, opening_cost=1, **options)
    options["join"] = [a.daemon.address]
    b = Host(launcher, "b", "127.0.0.22", a.service_port, **options)
    c = Host(launcher, "c", "127.0.0.23", a.service_port, opening_cost="inf", **options)
    wait_until(lambda: a.daemon.status().clients == ("b", "c") and c.daemon.status().standby == "b")
    return a, b, c


def echoes(sock, data=b"ping"):
    sock.sendall(data)
    with sock.makefile("rb") as source:  # MSG_WAITALL does not wait on a socket that has a timeout
        return source.read(len(data)) == data


def read_all(sock):
    with sock.makefile("rb") as source:
        return source.read()
