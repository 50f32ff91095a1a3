"""The speed and memory of `--forward`, beside one thread of HAProxy in TCP mode, in turns on one host."""

import json
import re
import resource
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from overlayd.testbed.launcher import wait_until
from support.forwarded.fleet import Machine
from support.forwarded.web import PORT, Web

from .rigs.machine import missing, resident_mib
from .table import Row

RUNS = 5
SECONDS = 3
FULL_LOAD_S = 60
IDLE_CONNECTIONS = 10_000
BULK_PORT, BULK_FORWARD = 5201, 5202
HAPROXY_PORTS = {PORT: 9081, BULK_FORWARD: 9202}  # by the forwarded port that each is compared with
HAPROXY = """
global
    nbthread 1
defaults
    mode tcp
    timeout connect 5s
    timeout client 1h
    timeout server 1h
listen web
    bind 127.0.0.1:9081
    server head {head}:8080
listen bulk
    bind 127.0.0.1:9202
    server head {head}:5201
"""


def measure() -> Iterator[Row]:
    if why := missing("nginx", "haproxy", "wrk", "iperf3", root=True):
        yield Row("forwarded ports", why)
        return
    with Web(3) as web:
        head = web.start_nginx(f"--forward {BULK_FORWARD}:{BULK_PORT} --forward {BULK_FORWARD}:{BULK_PORT}/udp")
        client = web.others(head)[0]
        head.spawn("iperf3 -s")
        (client.folder / "haproxy.cfg").write_text(HAPROXY.format(head=head.host.ipv4))
        # The kernel shares the processors out by session, and the forwarding process has one of its own.
        haproxy = client.spawn("setsid haproxy -f haproxy.cfg").pid
        wait_until(lambda: client.run("curl -s 127.0.0.1:9081") == 0)
        for machine in web.machines:  # or a run would use up the local ports
            machine.host.sysctl("net.ipv4.tcp_max_tw_buckets", 1000)
        yield _compare("bulk, Gbit/s", 1.0, BULK_FORWARD, lambda port: _bulk_gbit_s(client, port))
        yield _compare("requests a second, 32 open connections", 0.8, PORT, lambda port: _requests(client, port))
        yield _compare("new connections a second", 0.6, PORT, lambda port: _requests(client, port, new=True))
        yield _datagrams(client)
        yield from _memory(client, _forwarder_of(client), haproxy)
        yield _full_load(web)


def _compare(what: str, share: float, port: int, rate) -> Row:
    pairs = [(rate(port), rate(HAPROXY_PORTS[port])) for _ in range(RUNS)]
    ours, theirs = (median(rates) for rates in zip(*pairs, strict=True))
    digits = 1 if ours < 100 else 0
    measured = f"{ours:,.{digits}f}; HAProxy {theirs:,.{digits}f}; {ours / theirs:.2f} of it"
    return Row(what, measured, f"{share:g} of it", ours >= share * theirs)


def _output(machine: Machine, line: str) -> str:
    return machine.spawn(line, stdout=subprocess.PIPE).communicate()[0].decode()


def _iperf(client: Machine, port: int, flags: str = "") -> dict:
    time.sleep(0.3)  # for the server to listen again
    return json.loads(_output(client, f"iperf3 -J -c 127.0.0.1 -p {port} -t {SECONDS} {flags}"))["end"]["sum_received"]


def _bulk_gbit_s(client: Machine, port: int) -> float:
    return _iperf(client, port, "-R")["bits_per_second"] / 1e9


def _wrk(port: int, seconds: int, new: bool) -> str:
    return f"wrk -t1 -c32 -d{seconds} http://127.0.0.1:{port}/" + (" -H 'Connection: close'" if new else "")


def _requests(client: Machine, port: int, new: bool = False) -> float:
    return float(re.search(r"Requests/sec: +([\d.]+)", _output(client, _wrk(port, SECONDS, new)))[1])


def _datagrams(client: Machine) -> Row:
    rates = [_iperf(client, BULK_FORWARD, "-u -b 0 -l 200")["bytes"] / 200 / SECONDS for _ in range(RUNS)]
    return Row("UDP datagrams of 200 bytes that arrive, a second", f"{median(rates):,.0f}")


def _forwarder_of(machine: Machine) -> int:
    children = Path(f"/proc/{machine.daemon.pid}/task/{machine.daemon.pid}/children").read_text().split()
    return next(int(pid) for pid in children if b"forwarding" in Path(f"/proc/{pid}/cmdline").read_bytes())


def _memory(client: Machine, forwarder: int, haproxy: int) -> Iterator[Row]:
    ours, theirs = resident_mib(forwarder), resident_mib(haproxy)
    yield Row(
        "memory after those runs", f"{ours:.0f} MiB; HAProxy {theirs:.0f} MiB", "15 MiB more", ours <= theirs + 15
    )
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    count = min(IDLE_CONNECTIONS, most // 2 - 200)  # each takes two descriptors
    sizes = []
    for port, pid in (PORT, forwarder), (HAPROXY_PORTS[PORT], haproxy):
        with ExitStack() as sockets, client.host.entered():
            for _ in range(count):
                sock = sockets.enter_context(socket.create_connection(("127.0.0.1", port), 10))
                sock.sendall(b"GET / HTTP/1.1\r\nHost: head\r\n\r\n")
                assert sock.recv(4096).startswith(b"HTTP/1.1 200")
            sizes.append(resident_mib(pid))
        time.sleep(2)
    yield Row(f"memory with {count:,} idle connections", f"{sizes[0]:.0f} MiB; HAProxy {sizes[1]:.0f} MiB")


def _full_load(web: Web) -> Row:
    """Every host's forwarder, the head's too, gets all that the processors can send."""

    def changes() -> int:
        return sum(each.status().counters.head_changes for each in web.machines)

    before = changes()
    loads = [each.spawn(_wrk(PORT, FULL_LOAD_S, new)) for each in web.machines for new in (False, True)]
    loads.append(web.machines[-1].spawn(f"iperf3 -c 127.0.0.1 -p {BULK_FORWARD} -t {FULL_LOAD_S}"))
    for load in loads:
        load.wait()
    moved = changes() - before
    return Row(f"changes of head in {FULL_LOAD_S} s of full load on every forwarder", str(moved), "none", not moved)
