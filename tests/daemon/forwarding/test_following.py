"""Connections follow the head: through a drain, a crash and a warm standby's takeover."""

import errno
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from overlayd.control import client as control
from overlayd.testbed.launcher import wait_until

from ..helpers import is_running
from .hosts import PATIENCE_S, echoes, lone_host, service_command, three_hosts

pytestmark = pytest.mark.long


def drain(overlayd, host, *flags):
    return overlayd("drain", "--config", host.daemon.config_path, *flags)


def kill_service(host):
    """Returns once the port refuses. It accepts for some milliseconds after the command's shell has ended."""

    def refuses():
        with socket.socket() as sock:
            return sock.connect_ex(("127.0.0.21", host.service_port)) == errno.ECONNREFUSED

    os.killpg(host.service_pids()[0], signal.SIGKILL)
    wait_until(refuses, interval_s=0.001)


def server_by_udp(sock, host):
    sock.settimeout(PATIENCE_S)
    sock.sendto(b"x", ("127.0.0.1", host.port))
    return sock.recv(10).split()[0].decode()


@pytest.mark.parametrize("forwarded", [True, False], ids=["forwarded", "direct"])
def test_a_drain_moves_new_traffic_at_once_and_waits_for_an_open_connection(launcher, overlayd, forwarded):
    a, _, c = three_hosts(launcher, drain_timeout=60)
    sock = c.connect()[0] if forwarded else socket.create_connection(("127.0.0.21", a.service_port))
    with ThreadPoolExecutor() as pool, socket.socket(type=socket.SOCK_DGRAM) as datagrams, sock:
        assert server_by_udp(datagrams, c) == "a"
        draining = pool.submit(drain, overlayd, a, "--safe")
        wait_until(lambda: c.server() == "b")
        assert server_by_udp(datagrams, c) == "b"
        time.sleep(4)  # well beyond the time that a head lingers
        assert (draining.done(), a.daemon.status().state) == (False, "leaving")
        assert not forwarded or echoes(sock)
        sock.close()
        assert draining.result(PATIENCE_S)[:2] == (0, "a is drained, and its head is b\n")
    assert not is_running(a.service_pids()[0])


def test_at_the_drain_timeout_the_rest_is_closed_and_counted(launcher, overlayd):
    a, _, c = three_hosts(launcher, drain_timeout=3)
    c.daemon.reload(drain_timeout=60)
    sock, _ = c.connect()
    code, said, _ = drain(overlayd, a, "--safe")
    assert (code, said.endswith("it closed 1 connection at the drain timeout\n")) == (0, True)
    assert sock.recv(1) == b""


def test_a_connection_that_a_former_head_would_keep_is_reset_at_the_drain_timeout(launcher, overlayd):
    a, _, c = three_hosts(launcher, drain_timeout=60)
    c.daemon.reload(drain_timeout=1)
    sock, _ = c.connect()
    assert drain(overlayd, a)[0] == 0
    with pytest.raises(ConnectionResetError):
        sock.recv(1)
    assert c.forward().failures["moved"] == 1


def test_when_the_head_falls_silent_its_connections_are_reset_and_not_left_for_the_drain_timeout(launcher):
    a, _, c = three_hosts(launcher, drain_timeout=3600)
    sock, _ = c.connect()
    a.daemon.signal(signal.SIGSTOP)
    with pytest.raises(ConnectionResetError):
        sock.recv(1)
    assert c.server() == "b"
    wait_until(lambda: c.forward().failures["head_died"] == 1)


@pytest.mark.parametrize("warm", [True, False], ids=["warm", "cold"])
def test_a_killed_service_fails_no_new_connection(launcher, warm):
    a, b, c = three_hosts(launcher, warm_standby=warm)
    wait_until(lambda: c.daemon.status().backup or not warm)
    kill_service(a)
    assert [host.server() for host in (c, a, b)] == ["b"] * 3


def test_a_connection_that_the_head_refuses_goes_to_the_backup_before_the_daemon_knows(launcher):
    a, _, c = three_hosts(launcher, warm_standby=True)
    wait_until(lambda: c.daemon.status().backup)
    c.daemon.signal(signal.SIGSTOP)
    kill_service(a)
    assert c.server() == "b"
    c.daemon.signal(signal.SIGCONT)


def test_a_safe_drain_with_no_sound_successor_is_undone(launcher, overlayd, tmp_path):
    a, b, c = three_hosts(launcher)
    b.daemon.reload(service_command="exit 3")
    sock, _ = c.connect()
    code, _, complaint = drain(overlayd, a, "--safe", "--timeout", 3)
    assert (code, "a is not drained, and serves on: no successor took over within 3 s" in complaint) == (1, True)
    wait_until(lambda: a.daemon.status().state == "head" and b.daemon.status().role == "client")
    assert (echoes(sock), c.server(), a.daemon.status().drained) == (True, "a", False)
    assert "exited with status 3" in b.daemon.log()


@pytest.mark.parametrize("fault", ["its service had to be killed", "its hook failed"])
def test_a_safe_drain_that_may_have_left_harm_exits_1(launcher, overlayd, fault):
    a, _, _ = three_hosts(launcher, hook_timeout=1)
    if "killed" in fault:
        a.daemon.reload(service_command=f"trap '' TERM; {service_command(a.service_port)}")
        for command in "drain", "resume":
            assert overlayd(command, "--config", a.daemon.config_path)[0] == 0
        wait_until(lambda: a.daemon.status().ready and len(a.daemon.status().clients) == 2)
    else:
        a.daemon.reload(on_change='test "$OVERLAYD_SERVE"')
    code, _, complaint = drain(overlayd, a, "--safe")
    assert (code, fault in complaint, a.daemon.status().drained) == (1, True, True)
    if "killed" in fault:
        assert drain(overlayd, a, "--safe")[0] == 0  # nothing is left to stop


def test_a_safe_drain_warns_where_no_check_can_tell(launcher, overlayd):
    host = lone_host(launcher, forward=[])
    assert "no check can tell" in drain(overlayd, host, "--safe", "--timeout", 0.1)[2]


def test_a_restart_is_refused_during_a_safe_drain_and_a_resume_ends_that(launcher, overlayd):
    host = lone_host(launcher)
    with ThreadPoolExecutor() as pool:
        draining = pool.submit(control.ask, control.find(host.daemon.config_path, None), "drain --safe")
        wait_until(lambda: host.daemon.status().drained)
        code, _, complaint = overlayd("restart", "--config", host.daemon.config_path)
        assert (code, "a safe drain is under way" in complaint) == (1, True)
        assert overlayd("resume", "--config", host.daemon.config_path)[0] == 0
        assert draining.result(PATIENCE_S).outcome == "failed"
    assert (host.server(), len(host.service_pids())) == ("a", 1)


def test_a_client_that_stops_lets_its_connections_end(launcher):
    _, _, c = three_hosts(launcher, drain_timeout=60)
    sock, _ = c.connect()
    c.daemon.signal(signal.SIGTERM)
    time.sleep(1)
    assert echoes(sock)
    sock.close()
    assert c.daemon.stop() == 0
