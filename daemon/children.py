"""Child processes that outlive a restart in place.

They are tracked by pid and not by asyncio, because the new program inherits only their pids.
"""

import contextlib
import os
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence

from .logs.streams import hook_output
from .tasks import in_thread


def spawn(argv: Sequence[str], environment: Mapping[str, str], stdin: socket.socket | None = None) -> int:
    """Start a process in a group of its own, with its output in the log. Pass its id to `exit_status`."""
    output = hook_output()
    process = subprocess.Popen(
        argv,
        stdin=stdin.fileno() if stdin else subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        env=environment,
        start_new_session=True,
    )
    process.returncode = 0  # Otherwise `subprocess` might reap the child later, and its exit status would be lost.
    return process.pid


async def exit_status(pid: int) -> int | None:
    """Reap a child when it exits, and return its status: negative for a signal, None if it was already reaped."""
    try:
        await in_thread(_wait_without_collecting, pid)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    except ChildProcessError:
        return None


def signal_group(leader: int, number: signal.Signals) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)


def _wait_without_collecting(pid: int) -> None:
    """Block until the child exits, but do not reap it, so that a cancelled `exit_status` can be called again."""
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # Signals are for the main thread.
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
