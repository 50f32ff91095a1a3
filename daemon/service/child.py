"""`--service-command`: run the service as a child, for as long as the node wants it.

The node decides when to restart the service, and signals that by a new `Changed.run`. This module only obeys.
"""

import asyncio
import contextlib
import logging
import math
import os
import signal
import socket
import time
from pathlib import Path

import msgspec

from overlay.address import parse_address

from ..children import exit_status, signal_group, spawn
from ..config.options import Config
from ..node.driver import Driver
from ..tasks import Tasks, in_thread
from .shell import environment_with, how_it_ended

LIFELINE = "service"  # the name under which the socket to the guard (see _GUARD) is handed over in a restart in place
GROUP_POLL_S = 0.05
DETACHES_WITHIN_S = 5.0  # a command that succeeds this soon has probably put the service in the background
AFTER_KILL_S = 1.0  # a process that hangs in the kernel cannot be killed, and is then left behind
# The guard is a shell script that kills the service's process group if the daemon ends, however it ends. It waits for
# the end of its input, a socket whose other end (the lifeline) the daemon holds.
_GUARD = 'read -r _; kill -s TERM -- "-$1" && command -p sleep 1 && kill -s KILL -- "-$1"'

log = logging.getLogger(__name__)


class Process(msgspec.Struct):
    """The latest run of the service. It outlives a restart in place."""

    run: int | None = None  # the `Changed.run` that it was started for
    pid: int | None = None  # also the id of its process group; None once the group is gone
    guard: int | None = None  # the pid of the shell that runs _GUARD
    failure: str | None = None  # how the service ended, unless the daemon stopped it


class Child:
    def __init__(
        self, config: Config, driver: Driver, tasks: Tasks, process: Process, lifeline: socket.socket | None
    ) -> None:
        self.process = process
        self.lifeline = lifeline
        self.is_stopping = False
        self.was_killed = False  # whether the service's latest stop needed SIGKILL
        self._config = config
        self._driver = driver
        self._tasks = tasks
        self._news = asyncio.Event()
        self._exit: asyncio.Task[None] | None = None  # finishes when the service's main process exits
        driver.observe(self._news.set)
        if process.pid:
            self._exit = tasks.start("service", self._await_exit, process.pid, -math.inf)

    @property
    def is_running(self) -> bool:
        """Whether the service is running, and was started for the node's current `Changed.run`."""
        return self.process.run == self._wanted_run and bool(self._exit and not self._exit.done())

    def configure(self, config: Config) -> None:
        self._config = config
        self._news.set()

    async def follow(self) -> None:
        """Start and stop the service as the node asks. Returns when the node has left and the service has stopped."""
        process = self.process
        while self._driver.running or process.pid:
            self._news.clear()
            if process.pid and not self.is_running:
                await self.stop()
            elif process.run != self._wanted_run:
                process.run, process.failure = self._wanted_run, None
                self._start()
            else:
                await self._news.wait()

    async def stop(self) -> None:
        """Stop the service's whole process group: its shell may have exited while the service itself still runs."""
        process, limit_s = self.process, self._config.hook_timeout
        if not process.pid:
            return
        self.is_stopping = True
        signal_group(process.pid, signal.SIGTERM)
        signal_group(process.pid, signal.SIGCONT)
        self.was_killed = not await self._has_ended(process.pid, limit_s)
        if self.was_killed:
            self._driver.warn(f"the service was killed, since it had not ended {limit_s:g} s after SIGTERM")
            signal_group(process.pid, signal.SIGKILL)
            await self._has_ended(process.pid, AFTER_KILL_S)
        else:
            log.info("the service has stopped")
        if guard := process.guard:
            signal_group(guard, signal.SIGKILL)
            await exit_status(guard)
        process.pid = process.guard = None
        self.is_stopping = False
        self.close()

    def close(self) -> None:
        """Close the lifeline. The guard then kills a service that still runs, unless the next daemon holds a copy."""
        if self.lifeline:
            self.lifeline.close()
            self.lifeline = None

    @property
    def _wanted_run(self) -> int | None:
        change = self._driver.latest
        return change.run if self._driver.running and change.serve and self._config.service_command else None

    def _start(self) -> None:
        config, process = self._config, self.process
        if process.run is None or config.service_command is None:
            return
        listening = parse_address(config.listen, any_port=True).host
        environment = environment_with({"OVERLAYD_NAME": config.name, "OVERLAYD_LISTEN_HOST": listening})
        self.was_killed = False
        try:
            process.pid = spawn(["/bin/sh", "-c", config.service_command], environment)
            self.lifeline, watched = socket.socketpair()
            with watched:
                process.guard = spawn(["/bin/sh", "-c", f"exec 2>&-; {_GUARD}", "guard", str(process.pid)], {}, watched)
        except OSError as error:
            self._report_exit(f"could not be started: {error}")
        if process.pid:
            log.info("the service has started as process %d", process.pid)
            self._tasks.replace("service", None)
            self._exit = self._tasks.start("service", self._await_exit, process.pid, time.monotonic())

    async def _await_exit(self, pid: int, started_at: float) -> None:
        status = await exit_status(pid)
        if status == 0 and time.monotonic() < started_at + DETACHES_WITHIN_S:
            self._report_exit("exited with status 0, but must stay in the foreground")
        else:
            self._report_exit("has ended" if status is None else how_it_ended(status))
        self._news.set()

    def _report_exit(self, how: str) -> None:
        if not self.is_stopping and self.process.run is not None:
            self.process.failure = how
            self._driver.service_exited(self.process.run, how)

    async def _has_ended(self, group: int, limit_s: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(limit_s):
                if self._exit:
                    await asyncio.wait([self._exit])
                while await in_thread(_has_live_members, group):
                    await asyncio.sleep(GROUP_POLL_S)
                return True
        return False


def _has_live_members(group: int) -> bool:
    """Whether the process group has a member that is not a zombie.

    Probing with signal 0 would count zombies too, and in some containers nobody ever reaps them.
    """
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            if os.getpgid(int(pid)) == group and b") Z " not in Path(f"/proc/{pid}/stat").read_bytes():
                return True
    return False
