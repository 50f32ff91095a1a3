"""Run an operator's command. Data reaches it only through the environment, never on its command line."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Mapping
from subprocess import DEVNULL

from ..children import signal_group
from ..logs.streams import hook_output

# Prefixes of the environment variables that commands do not inherit. The first two would let a command notify systemd
# as the daemon. The third is stale data, present if this daemon was started from another daemon's hook.
_WITHHELD = ("NOTIFY_SOCKET", "WATCHDOG_", "OVERLAYD_HEAD_META_")
# The prefix of a failure that is this host's fault, and says nothing about the service.
NOT_RUN = "could not be started"
_NOT_FOUND = 127  # the shell's exit status for a command that it cannot find


async def run_command(command: str, variables: Mapping[str, str], timeout_s: float, *, quiet: bool) -> str | None:
    """Run a shell command, and return how it failed, or None. A time-out or cancellation kills its process group."""
    environment = environment_with(variables)
    try:
        output = DEVNULL if quiet else hook_output()
        process = await asyncio.create_subprocess_shell(
            command, stdin=DEVNULL, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    except (OSError, ValueError) as error:
        return f"{NOT_RUN}: {error}"
    try:
        async with asyncio.timeout(timeout_s):
            code = await process.wait()
    except TimeoutError:
        return f"was killed after {timeout_s:g} s"
    finally:
        if process.returncode is None:
            await kill_group(process)
    return how_it_ended(code) if code else None


def was_not_run(failure: str | None) -> bool:
    return failure is not None and failure.startswith(NOT_RUN)


def environment_with(variables: Mapping[str, str]) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_WITHHELD)}
    return inherited | {name: os.fsdecode(value.encode()) for name, value in variables.items()}  # always UTF-8


def how_it_ended(code: int) -> str:
    if code < 0:
        return f"was ended by signal {-code}"
    return f"exited with status {code}" + (", command not found" if code == _NOT_FOUND else "")


async def kill_group(process: asyncio.subprocess.Process) -> None:
    signal_group(process.pid, signal.SIGKILL)
    # Limit the wait: a process that hangs in the kernel, or has become another user, cannot be killed.
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(1):
            await process.wait()
