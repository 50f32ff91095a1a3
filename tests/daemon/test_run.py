"""`overlayd run` as a real process: start, signals, reloads and the service manager."""

import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from overlayd.testbed.launcher import heads, wait_until
from overlayd.testbed.processes import PYTHON
from tests.daemon.helpers import head_of, is_running, lines, linked, metrics


@pytest.mark.parametrize(("kind", "flag"), [(socket.SOCK_DGRAM, "--listen"), (socket.SOCK_STREAM, "--http")])
def test_a_port_in_use_gets_one_line(kind, flag):
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        command = [*PYTHON, "overlayd", "run", "--listen", "127.0.0.1:0", "--http", "off", flag, address]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (2, f"overlayd: cannot bind {address} ({flag}): the port is in use\n")


@pytest.mark.long
def test_a_graceful_stop_moves_the_clients_without_a_time_out(launcher, tmp_path):
    hook = f'echo "$OVERLAYD_ROLE$OVERLAYD_STOPPING" >> {tmp_path}/roles'
    first = launcher.start("first", opening_cost=1, on_change=hook)
    second = launcher.start("second", opening_cost=1000, peer=[first.address])
    client = launcher.start("client", opening_cost="inf", peer=[first.address, second.address])
    launcher.settle(lambda statuses: heads(statuses) == {"first"} and len(linked(client)) == 2)
    assert first.stop() == 0
    wait_until(lambda: head_of(client) == "second")
    assert f"link to first ({first.address}) is down: it left" in client.log()
    assert lines(tmp_path / "roles")[-2:] == ["head", "client1"]


@pytest.mark.long
def test_a_node_that_was_frozen_blames_nobody(launcher):
    """A node that was not running has missed its peers' hellos, and must not call them dead (hashicorp/consul#1180)."""
    head = launcher.start("head", opening_cost=5)
    frozen = launcher.start("frozen", opening_cost=1000, peer=[head.address])
    launcher.settle(lambda statuses: heads(statuses) == {"head"})
    before = [daemon.status().counters.role_changes for daemon in (head, frozen)]
    frozen.signal(signal.SIGSTOP)
    wait_until(lambda: not linked(head))
    frozen.signal(signal.SIGCONT)
    launcher.settle(lambda statuses: heads(statuses) == {"head"} and linked(head))
    assert metrics(frozen)["overlayd_stalls_total"] >= 1
    assert [daemon.status().counters.role_changes for daemon in (head, frozen)] == before


@pytest.mark.long
def test_reloads_during_an_election_converge_and_a_bad_one_changes_nothing(launcher):
    """Nodes reload while they are electing, which must not leave two heads (acassen/keepalived#2387)."""
    a = launcher.start("a", opening_cost=50, env={"OVERLAYD_DEMAND": "2"})
    b = launcher.start("b", opening_cost=50)
    wait_until(lambda: a.status() and b.status() and "listens" in a.log() and "listens" in b.log())
    b.reload(peer=[a.address])
    for round_ in range(6):
        a.reload(opening_cost=50 + round_, demand=9)
        wait_until(lambda cost=50 + round_: a.status().opening_cost == cost)
    launcher.settle(lambda statuses: len(heads(statuses)) == 1)
    assert a.status().demand == 2

    a.reload(opening_cost=7, peer=["no:port"])
    wait_until(lambda: metrics(a)["overlayd_config_last_reload_successful"] == 0)
    assert "reload failed, the old settings stay" in a.log()
    assert "bad address 'no:port'" in a.log()
    assert (a.status().opening_cost, linked(a)) == (55, {"b"})

    a.reload(peer=[])
    b.reload(peer=[])
    wait_until(lambda: not linked(a))
    assert (a.status().opening_cost, metrics(a)["overlayd_config_last_reload_successful"]) == (7, 1)


def test_a_reload_that_comes_during_the_start_is_not_lost(launcher):
    def handles_sighup():
        caught = Path(f"/proc/{daemon.pid}/status").read_text().partition("SigCgt:")[2].split()[0]
        return int(caught, 16) >> (signal.SIGHUP - 1) & 1

    daemon = launcher.start("a")
    wait_until(handles_sighup, interval_s=0.005)
    daemon.reload(opening_cost=5)
    wait_until(lambda: daemon.status().opening_cost == 5 and "reloaded" in daemon.log())


@pytest.mark.long
def test_a_node_that_its_seed_ignores_says_so(launcher, key_file):
    seed = launcher.start("seed", key_file=launcher.key_file())
    stranger = launcher.start("stranger", key_file=key_file, join=[seed.address])
    wait_until(lambda: f"this node is alone, with no link to {seed.address}" in stranger.log())
    assert "alone" not in seed.log()


def test_a_flag_still_wins_after_a_reload(launcher):
    daemon = launcher.start("a", prefix=["sh", "-c", 'exec "$@" --opening-cost 3', "sh"])
    wait_until(lambda: "listens" in daemon.log())
    daemon.reload(opening_cost=9, demand=4)
    wait_until(lambda: daemon.status().demand == 4)
    assert daemon.status().opening_cost == 3


def test_a_hook_that_hangs_is_killed_with_its_children_and_stalls_nothing(launcher, tmp_path):
    daemon = launcher.start(
        "a", on_change=f"sleep 600 & echo $! >> {tmp_path}/pids; wait", hook_timeout=1, hook_retries=0
    )
    wait_until(lambda: lines(tmp_path / "pids"))
    wait_until(lambda: daemon.get("/v1/is-head")[0] == 200)
    assert metrics(daemon)["overlayd_hook_failures_total"] == 1
    assert "hook was killed after 1 s" in daemon.log()
    daemon.reload(hook_timeout=600)
    wait_until(lambda: "reloaded" in daemon.log())
    daemon.signal(signal.SIGTERM)
    wait_until(lambda: len(lines(tmp_path / "pids")) == 2)
    assert [daemon.get(path)[0] for path in ("/healthz", "/readyz", "/v1/is-head")] == [200, 503, 503]
    assert daemon.stop(signal.SIGINT) == 1
    wait_until(lambda: not any(map(is_running, lines(tmp_path / "pids"))))


def test_the_service_manager_is_told_each_step(launcher):
    def next_message(start):
        while not (message := manager.recv(1000).decode()).startswith(start):
            pass
        return message

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path := str(launcher.group.directory / "notify"))
        manager.settimeout(60)
        daemon = launcher.start("a", opening_cost="inf", env={"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "600000"})
        next_message("READY=1")
        assert daemon.get("/readyz")[0] == 200
        next_message("WATCHDOG=1")
        next_message("WATCHDOG=1")
        asked_us = time.monotonic_ns() // 1000
        daemon.reload(demand=2)
        assert int(next_message("RELOADING=1\nMONOTONIC_USEC=").rpartition("=")[2]) >= asked_us
        next_message("READY=1")
        assert daemon.status().demand == 2
        daemon.reload(opening_cost=1, health_check="false")
        next_message("STATUS=client: its health check is failing")  # though neither role nor head changed
        assert daemon.stop() == 0
        assert next_message("STOPPING=1") == f"STOPPING=1\nEXTEND_TIMEOUT_USEC={8 + 2 * 30 + 5}000000"
