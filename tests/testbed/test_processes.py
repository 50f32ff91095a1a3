"""A test bed's processes end with their owner, and its ports stay reserved."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from overlayd.testbed import BedError, ports
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import ProcessGroup
from tests.testbed.watching import alive

OWNER = """
import time
from overlayd.testbed.processes import ProcessGroup
group = ProcessGroup()
print(group.spawn(["sleep", "600"]).pid, group.spawn(["sleep", "600"]).pid, group.directory, flush=True)
time.sleep(600)
"""


def test_closing_a_group_ends_its_processes_and_removes_its_files():
    with ProcessGroup() as group:
        child = group.spawn(["sleep", "600"])
        (group.directory / "log").touch()
    assert child.returncode == -signal.SIGKILL
    assert not group.directory.exists()


def test_children_die_with_a_parent_that_is_killed_even_if_they_are_stopped():
    with subprocess.Popen([sys.executable, "-c", OWNER], stdout=subprocess.PIPE, text=True) as owner:
        running, stopped, directory = owner.stdout.readline().split()
        assert alive(int(running))
        os.kill(int(stopped), signal.SIGSTOP)
        owner.kill()
    wait_until(lambda: not alive(int(running)) and not alive(int(stopped)))
    wait_until(lambda: not Path(directory).exists())


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
def test_a_reserved_port_can_be_bound_but_not_reserved_again(kind, monkeypatch):
    with ExitStack() as holder:
        address = ports.reserve(kind, holder)
        monkeypatch.setattr(ports, "_PORTS", [address.port] * 200)
        for other_kind in socket.SOCK_DGRAM, socket.SOCK_STREAM:
            with pytest.raises(BedError, match="no free port"):
                ports.reserve(other_kind, holder)
        with socket.socket(type=kind) as user:
            user.bind(address)
