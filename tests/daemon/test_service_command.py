"""`--service-command`: the daemon runs the service as a child."""

import os
import signal
import socket
import time

import pytest

from overlayd import Daemon
from overlayd.testbed.launcher import wait_until

from .forwarding.hosts import Host, free_port, lone_host, service_command
from .helpers import config, in_loop, is_running, lines, until


def test_it_gets_its_name_logs_its_output_works_beside_a_hook_and_is_stopped_with_its_group(launcher, tmp_path):
    polite = f"trap 'sleep 0.3; echo stopped >> {tmp_path}/said; exit' TERM; while :; do sleep 0.05; done"
    command = f'echo "I am $OVERLAYD_NAME"; ({polite}) & wait'
    daemon = launcher.start("a", service_command=command, on_change=f'echo "hook $OVERLAYD_ROLE" >> {tmp_path}/hook')
    wait_until(lambda: daemon.status().ready)
    assert daemon.stop() == 0
    assert (lines(tmp_path / "said"), lines(tmp_path / "hook")) == (["stopped"], ["hook head", "hook client"])
    assert "I am a" in daemon.log()


@pytest.mark.long
@pytest.mark.parametrize("restarted", [False, True], ids=["own child", "inherited child"])
def test_an_exit_is_a_failure_and_the_service_is_started_again(launcher, restarted):
    host = lone_host(launcher)
    if restarted:
        host.daemon.restart()
    os.kill(host.service_pids()[0], signal.SIGKILL)
    wait_until(lambda: "the service was ended by signal 9" in host.daemon.log())
    assert (host.server(), len(host.service_pids())) == ("a", 2)
    wait_until(lambda: host.daemon.status().ready and not host.daemon.status().failing)


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-program", "exited with status 127, command not found"),
        ("sleep 60 &", "must stay in the foreground"),
        ("sleep 5.5", "exited with status 0. Its output"),
    ],
)
def test_status_names_the_cause_of_an_exit(launcher, overlayd, command, cause):
    daemon = launcher.start("a", service_command=command)
    wait_until(lambda: cause in overlayd("status", "--config", daemon.config_path)[1])
    assert not daemon.status().ready


@pytest.mark.long
@pytest.mark.parametrize("protocol", ["tcp", "udp"])
def test_with_no_check_it_is_ready_once_it_has_opened_a_forwarded_port(launcher, tmp_path, protocol):
    port = free_port(launcher)
    command = f"until [ -e {tmp_path}/go ]; do sleep 0.05; done; {service_command(port)}"
    forward = f"{free_port(launcher)}:{port}/{protocol}"
    daemon = Host(launcher, "a", "127.0.0.21", port, service_command=command, forward=[forward]).daemon
    assert str(port) in wait_until(lambda: daemon.status().failing.get("service-command"))
    assert daemon.status().state == "preparing"
    (tmp_path / "go").touch()
    wait_until(lambda: daemon.status().ready)


@pytest.mark.long
def test_one_that_ignores_sigterm_is_killed_after_the_hook_timeout_and_also_when_the_daemon_is(launcher):
    for end in signal.SIGTERM, signal.SIGKILL:
        port = free_port(launcher)
        command = f"trap '' TERM; {service_command(port)} & wait"
        host = Host(launcher, "a", "127.0.0.21", port, service_command=command, hook_timeout=0.5)
        assert host.server() == "a"
        host.daemon.stop(end)
        wait_until(lambda port=port: socket.socket().connect_ex(("127.0.0.21", port)))
        assert ("the service was killed" in host.daemon.log()) == (end == signal.SIGTERM)


@pytest.mark.long
def test_a_reload_adds_and_removes_it_and_leaves_a_changed_one_running(launcher, overlayd):
    host = Host(launcher, "a", "127.0.0.21", free_port(launcher), service_command="")
    wait_until(lambda: host.daemon.status().ready)
    host.daemon.reload(service_command=service_command(host.service_port))
    assert host.server() == "a"
    host.daemon.reload(service_command="sleep 60")
    wait_until(lambda: "keeps its old command" in host.daemon.log())
    time.sleep(0.3)
    (pid,) = host.service_pids()
    assert is_running(pid)
    host.daemon.reload(service_command="")
    wait_until(lambda: not is_running(pid))


@pytest.mark.long
@in_loop
async def test_it_passes_from_one_embedded_daemon_to_the_next(tmp_path):
    settings = config("a", service_command=f"echo $$ >> {tmp_path}/pids; exec sleep 60")
    async with Daemon(settings) as first:
        await until(lambda: first.status().ready)
        inheritance = await first.suspend()
    async with Daemon(settings, inheritance) as second:
        (pid,) = lines(tmp_path / "pids")
        await until(lambda: second.status().settled)
        assert is_running(pid)
    assert (is_running(pid), lines(tmp_path / "pids")) == (False, [pid])
