"""Run an operator's command. Data reaches it only through the environment, never on its command line."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Mapping
from subprocess import DEVNULL

from ..children import signal_group
from ..logs.streams import hook_output

# A command must not speak to systemd as if it were the daemon.
# Nor must it see a head's meta that this daemon inherited, by being started from another daemon's hook.
_WITHHELD = ("NOTIFY_SOCKET", "WATCHDOG_", "OVERLAYD_HEAD_META_")
NOT_RUN = "could not be started"  # begins a failure that is this host's, and says nothing of the service
_NOT_FOUND = 127  # the shell's exit status for a command that it cannot find


async def run_command(command: str, variables: Mapping[str, str], timeout_s: float, *, quiet: bool) -> str | None:
    """Return how the command failed, or None. A time-out or a cancellation kills its whole process group."""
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
    # A process that hangs in the kernel, or has become another user, cannot be killed.
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(1):
            await process.wait()
