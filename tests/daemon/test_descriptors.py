"""A daemon that is short of descriptors does not blame its service."""

import os
import resource
import socket
import time
from contextlib import suppress

import pytest

from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import metrics


@pytest.fixture
def service():
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        yield f"tcp://:{listener.getsockname()[1]}"


def passes(daemon):
    return metrics(daemon)["overlayd_service_checks_total", "passed"]


@pytest.mark.long
def test_slow_http_clients_leave_descriptors_for_the_check(launcher, service):
    daemon = launcher.start("a", prefix=["prlimit", "--nofile=64"], service_check=service)
    wait_until(lambda: daemon.status().ready)
    for _ in range(100):
        slow = launcher.resources.enter_context(socket.create_connection(daemon.http))
        with suppress(OSError):
            slow.sendall(b"GET /metrics HTTP/1.1\r\n")
    before = wait_until(lambda: passes(daemon))
    assert len(os.listdir(f"/proc/{daemon.pid}/fd")) < 48
    wait_until(lambda: passes(daemon) > before + 1)
    assert metrics(daemon)["overlayd_service_checks_total", "failed"] == 0


@pytest.mark.long
@pytest.mark.parametrize("is_command", [False, True], ids=["built in", "command"])
def test_a_check_that_could_not_be_run_is_no_failure(launcher, service, is_command):
    checks = {"service_check": "true" if is_command else service, "health_check": "true", "health_interval": 0.2}
    daemon = launcher.start("a", **checks)
    wait_until(lambda: daemon.status().ready)
    logged = len(daemon.log())
    soft, hard = resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (3, hard))
    wait_until(lambda: "the service check could not be started" in daemon.log(), timeout_s=10)
    time.sleep(3)  # longer than a check may stay unanswered
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (soft, hard))
    before = passes(daemon)
    wait_until(lambda: passes(daemon) > before)
    assert metrics(daemon)["overlayd_service_checks_total", "failed"] == 0
    assert [line for line in daemon.log()[logged:].splitlines() if "head" in line] == []
