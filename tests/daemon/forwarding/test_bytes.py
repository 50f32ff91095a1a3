"""What a forwarded port does with bytes and datagrams, on one host that is its own head."""

import os
import signal
import socket
import struct
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from overlayd.testbed.launcher import Launcher, wait_until

from ..helpers import is_running, metrics, needs_ipv6
from .hosts import PATIENCE_S, Host, echoes, free_port, lone_host, read_all


@pytest.fixture(scope="module")
def host():
    with Launcher() as launcher:
        yield lone_host(launcher)


def ask(sock, data, to):
    sock.settimeout(PATIENCE_S)
    sock.sendto(data, to)
    answer, source = sock.recvfrom(1 << 16)
    assert source[:2] == to
    return answer


@pytest.mark.parametrize("size", [1, 16_384, 20_000_000])
def test_every_byte_arrives_in_order_both_ways(host, size):
    sock, _ = host.connect()
    data = os.urandom(size)

    def send():
        sock.sendall(data)
        sock.shutdown(socket.SHUT_WR)

    with sock:
        threading.Thread(target=send).start()
        assert read_all(sock) == data


def test_an_answer_follows_a_half_close(host):
    sock, _ = host.connect("count")
    with sock:
        sock.sendall(bytes(100_000))
        sock.shutdown(socket.SHUT_WR)
        assert read_all(sock) == b"100000\n"


def test_a_reader_that_stops_holds_the_sender_back_and_nobody_else(host):
    size, before = 100_000_000, host.forward().received_bytes
    stalled, _ = host.connect(f"zeros {size}")
    with stalled:
        wait_until(lambda: host.forward().received_bytes > before + 100_000)
        assert host.server() == "a"
        assert host.forward().received_bytes < before + size / 2
        assert len(read_all(stalled)) == size


def test_a_client_that_resets_leaves_nothing_open(host):
    sock, _ = host.connect("zeros 100000000")
    wait_until(lambda: host.forward().open == 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.close()
    wait_until(lambda: host.forward().open == 0)


def test_each_udp_sender_gets_its_own_answers(host):
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as other:
        for sock, data in (one, b""), (other, bytes(60_000)), (one, b"again"):
            assert ask(sock, data, ("127.0.0.1", host.port)) == b"a " + data


def test_status_and_metrics_show_connections_and_bytes(host, overlayd):
    sock, _ = host.connect()
    with sock:
        forward = wait_until(lambda: host.forward().open == 1 and host.forward())
        shown = metrics(host.daemon)
        assert shown["overlayd_forward_open_connections", forward.name] == 1
        assert shown["overlayd_forward_bytes_total", "sent", forward.name] >= len("echo\n")
        assert shown["overlayd_forward_failures_total", forward.name, "limit"] == 0
        assert f"{forward.name}: 1 open" in overlayd("status", "--config", host.daemon.config_path)[1]


@pytest.mark.long
@needs_ipv6
@pytest.mark.parametrize(("listen", "asked"), [("[::]", ["::1", "127.0.0.9"]), ("0.0.0.0", ["127.0.0.9"])])
def test_both_ip_versions_and_an_answer_from_the_address_that_was_asked(launcher, listen, asked):
    host = lone_host(launcher, "::1")
    forward = f"{listen}:{host.port}:{host.service_port}"
    host.daemon.reload(forward=[forward, f"{forward}/udp"])
    wait_until(lambda: host.forward().name == forward and host.forward().limit)
    assert "has no authentication" in host.daemon.log()
    for address in asked:
        assert host.connect(host=address)[1] == "a"
        with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM) as sock:
            assert ask(sock, b"x", (address, host.port)) == b"a x"


@pytest.mark.long
def test_past_the_limits_the_newest_is_refused_and_counted(launcher):
    host = Host(launcher, "a", "127.0.0.21", free_port(launcher), prefix=["sh", "-c", 'ulimit -n 200; exec "$@"', "sh"])
    limit = wait_until(lambda: host.daemon.status().ready and host.forward().limit)
    with ExitStack() as sockets:
        admitted = [sockets.enter_context(host.connect()[0]) for _ in range(limit)]
        # The reset may come before `connect` returns. `host.connect` would then try again, and be counted twice.
        with pytest.raises(ConnectionError), socket.create_connection(("127.0.0.1", host.port), PATIENCE_S) as refused:
            refused.recv(1)
        assert all(map(echoes, admitted))
    wait_until(lambda: (host.forward().open, host.forward().failures["limit"]) == (0, 1))
    with ExitStack() as sockets:
        senders = [
            sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(host.forward(1).limit + 1)
        ]
        for sock in senders:
            sock.sendto(b"x", ("127.0.0.1", host.port))
        wait_until(lambda: host.forward(1).failures["limit"] == 1)
        assert (senders[0].recv(10), host.server()) == (b"a x", "a")


@pytest.mark.long
def test_a_reload_changes_the_ports_and_keeps_the_connections(launcher, overlayd):
    host = lone_host(launcher)
    sock, _ = host.connect()
    old_port, host.port = host.port, free_port(launcher)
    host.daemon.reload(forward=[f"{host.port}:{host.service_port}"])
    assert (host.server(), echoes(sock)) == ("a", True)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", old_port))

    host.daemon.reload(forward=[f"{host.daemon.http.port}:{host.service_port}"])
    wait_until(
        lambda: f"cannot bind 127.0.0.1:{host.daemon.http.port} (--forward): the port is in use" in host.daemon.log()
    )
    assert host.server() == "a"

    forwarder = host.forwarder_pid()
    host.daemon.reload(forward=[])
    wait_until(lambda: not host.daemon.status().forwards)
    assert echoes(sock)
    sock.close()
    wait_until(lambda: not Path(f"/proc/{forwarder}").exists())


def test_connections_and_the_service_live_through_a_restart_and_end_with_a_killed_daemon(launcher):
    host = lone_host(launcher)
    sock, _ = host.connect()
    children = host.forwarder_pid(), *host.service_pids()
    host.daemon.restart()
    assert echoes(sock)
    assert (host.server(), host.forwarder_pid(), *host.service_pids()) == ("a", *children)
    wait_until(lambda: host.forward().opened == 2)
    host.daemon.kill()
    wait_until(lambda: not any(map(is_running, children)))


@pytest.mark.long
def test_a_forwarding_process_that_dies_is_started_again_and_no_new_connection_is_refused(launcher):
    host = lone_host(launcher)
    host.daemon.restart()
    lost, _ = host.connect()
    os.kill(host.forwarder_pid(), signal.SIGKILL)
    with pytest.raises(ConnectionResetError):
        lost.recv(1)
    with socket.create_connection(("127.0.0.1", host.port), PATIENCE_S) as sock:
        sock.sendall(b"zeros 0\n")
        assert read_all(sock) == b"a\n"
    assert metrics(host.daemon)["overlayd_forwarder_restarts_total"] == 1


@pytest.mark.long
def test_a_connection_waits_for_the_first_head(launcher):
    port = free_port(launcher)
    host = Host(launcher, "a", "127.0.0.21", port)
    assert host.server() == "a"
    assert host.forward().failures.get("no_head", 0) == 0
