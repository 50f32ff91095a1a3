"""Whatever becomes of the daemon's standard streams, it and its hooks do their work and exit as documented."""

import subprocess
import sys

import pytest

from overlayd.logs.streams import MAX_QUEUED_BYTES
from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import PYTHON
from tests.daemon.helpers import lines, metrics

NOISY_LINES = MAX_QUEUED_BYTES  # each line has two bytes, so these overflow the queue
# This script runs a command, with its streams set up as the first argument says. Nobody reads the pipes.
SPOIL = """
import contextlib, os, sys
fault = sys.argv[1]
reader, writer = os.pipe()
if fault.startswith("full"):
    os.set_inheritable(reader, True)
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, bytes(4096))
    os.set_blocking(writer, "non-blocking" not in fault)
for number in 1, 2:
    os.dup2(os.open("/dev/full", os.O_WRONLY) if fault == "full disk" else writer, number)
if fault == "closed":
    os.closerange(0, 3)
os.execv(sys.argv[2], sys.argv[2:])
"""


def spoilt(fault):
    return [sys.executable, "-S", "-c", SPOIL, fault]


def check_that_it_works(launcher, fault):
    roles = launcher.group.directory / "roles"
    hook = f'set -e; yes | head -n {NOISY_LINES}; echo more >&2; echo "$OVERLAYD_ROLE" >> {roles}'
    daemon = launcher.start("a", prefix=spoilt(fault), on_change=hook)
    wait_until(lambda: lines(roles) == ["head"])
    wait_until(lambda: metrics(daemon)["overlayd_log_lines_dropped_total"] >= NOISY_LINES / 2)
    daemon.reload(demand=2)
    wait_until(lambda: daemon.status().demand == 2)
    assert metrics(daemon)["overlayd_hook_failures_total"] == 0
    assert daemon.stop() == 0
    assert lines(roles) == ["head", "client"]


def test_a_full_pipe_holds_up_neither_the_daemon_nor_its_hooks(launcher):
    """Nobody reads the daemon's log, so its pipe fills (hashicorp/nomad#11278). The system tests have other faults."""
    check_that_it_works(launcher, "full pipe")


@pytest.mark.parametrize(
    ("words", "code", "err"),
    [
        ("--version >&-", 0, ""),
        ("--version >/dev/full", 1, "overlayd: cannot write the output: No space left on device\n"),
        ("mistake 2>&-", 2, ""),
        ("mistake 2>/dev/full", 2, ""),
    ],
)
def test_other_commands_bear_a_closed_or_full_stream(words, code, err, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    ended = subprocess.run(["sh", "-c", f'"$@" {words}', "sh", *PYTHON, "overlayd"], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (code, "", err)
