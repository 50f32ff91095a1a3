"""For tests of daemons, embedded or real. Real ones are started by the `launcher` fixture."""

import asyncio
import contextlib
import functools
import select
import socket
import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from overlay.address import Address, parse_address
from overlayd import Config, Daemon
from overlayd.http.client import get


def _has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6) as sock:
        sock.bind(("::1", 0))
        return True
    return False


needs_ipv6 = pytest.mark.skipif(not _has_ipv6(), reason="this machine has no IPv6 loopback")


def in_loop(test):
    @functools.wraps(test)
    def run(*args, **fixtures):
        asyncio.run(test(*args, **fixtures))

    return run


def config(name, **options):
    return Config(**{"name": name, "listen": "127.0.0.1:0", "http": "127.0.0.1:0", **options})


def embedded(name, **options):
    return Daemon(config(name, **options))


async def until(condition, timeout_s=30):
    async with asyncio.timeout(timeout_s):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


def linked(daemon):
    return {link.name for link in daemon.status().neighbours if link.up}


def head_of(daemon):
    head = daemon.status().head
    return head and head.name


def port_of(daemon):
    return parse_address(str(daemon.address)).port


async def fetch(daemon, path):
    return await asyncio.to_thread(get, parse_address(daemon.http_address), path)


def samples(body):
    """Metrics as {name: value}, or {(name, label value, ...): value} for those with labels."""
    families = text_string_to_metric_families(body.decode())
    return {(s.name, *s.labels.values()) if s.labels else s.name: s.value for f in families for s in f.samples}


def metrics(process):
    return samples(process.get("/metrics")[1])


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


class Recorder:
    """A relay in front of one daemon, which keeps what it passed on to that daemon."""

    def __init__(self, target):
        self.captured = []
        self._target = target
        self._sock = socket.socket(type=socket.SOCK_DGRAM)
        self._sock.bind(("127.0.0.1", 0))
        self.address = Address(*self._sock.getsockname())
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def send(self, data):
        self._sock.sendto(data, self._target)

    def close(self):
        self._closing.set()
        self._thread.join()
        self._sock.close()

    def _relay(self):
        other = None
        while not self._closing.is_set():
            if select.select([self._sock], [], [], 0.05)[0]:
                data, source = self._sock.recvfrom(2048)
                if source != self._target:
                    other = source
                    self.captured.append(data)
                    self.send(data)
                elif other:
                    self._sock.sendto(data, other)
