"""One real `overlayd run` process."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from signal import SIGHUP, SIGKILL, SIGTERM
from typing import Any

from overlay.address import Address, parse_address
from overlay.protocol.status import Status

from ..config import toml
from ..control import client as control
from ..http import client
from . import BedError
from .netns import inside
from .processes import PYTHON, ProcessGroup

_STOP_TIMEOUT_S = 20.0
# Environment variables that daemons must not inherit: the caller's settings would override the configuration file.
_NOT_INHERITED = ("OVERLAYD_", "NOTIFY_SOCKET", "WATCHDOG_")


class DaemonProcess:
    """A daemon's process and its configuration file.

    `options` holds the file's keys, with `_` for `-`. Changes to it apply at `start` or `reload`.
    """

    def __init__(
        self,
        group: ProcessGroup,
        stem: Path,
        options: dict[str, Any],
        netns: str | None,
        prefix: Sequence[str],
        env: Mapping[str, str],
    ) -> None:
        self.name: str = options["name"]
        self.options = options
        self.netns = netns
        self.config_path = stem.with_suffix(".toml")
        self.log_path = stem.with_suffix(".log")
        self.process: subprocess.Popen[bytes] | None = None  # None unless the daemon is meant to be running
        # The command to run. Replace it to run the `overlayd` of another release.
        self.program: Sequence[str | Path] = (*PYTHON, "overlayd")
        self.passed_descriptors: Sequence[int] = ()
        self._group = group
        self.prefix = prefix
        self._env = {key: value for key, value in os.environ.items() if not key.startswith(_NOT_INHERITED)} | dict(env)

    @property
    def address(self) -> Address:
        return parse_address(str(self.options["listen"]))

    @property
    def http(self) -> Address:
        return parse_address(str(self.options["http"]))

    @property
    def pid(self) -> int:
        return self._running().pid

    def start(self) -> None:
        """Start the daemon, on the same ports each time. This does not wait until the daemon is ready."""
        if self.process:
            raise BedError(f"{self.name} is running already")
        self._write_config()
        command = [*self.prefix, *self.program, "run", "--config", self.config_path]
        with self.log_path.open("ab") as log, inside(self.netns):
            self.process = self._group.spawn(
                command, stdout=log, stderr=log, env=self._env, pass_fds=self.passed_descriptors
            )

    def reload(self, **changes: Any) -> None:
        self.options.update(changes)
        self._write_config()
        self.signal(SIGHUP)

    def drain(self) -> None:
        """Drain the daemon, and wait until it has handed over. Raises BedError if it left clients without a head."""
        self._command("drain")

    def restart(self, **changes: Any) -> None:
        """Restart the daemon in place. Returns once the daemon is back, and raises BedError if it refuses."""
        self.options.update(changes)
        self._write_config()
        self._command("restart")

    def signal(self, number: int) -> None:
        self._running().send_signal(number)

    def stop(self, number: int = SIGTERM) -> int:
        """Send a signal, SIGTERM by default, wait for the end and return the exit code."""
        self.signal(number)
        code = self._running().wait(_STOP_TIMEOUT_S)
        self.process = None
        return code

    def kill(self) -> None:
        self.stop(SIGKILL)

    def get(self, path: str) -> tuple[int, bytes]:
        """The HTTP status and body. Raises OSError if nothing answers, and BedError if the daemon has died."""
        self._check_alive()
        with inside(self.netns):
            return client.get(self.http, path)

    def status(self) -> Status:
        self._check_alive()
        with inside(self.netns):
            return client.fetch_status(self.http)

    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def _command(self, command: str) -> None:
        try:
            with inside(self.netns):
                answer = control.ask(control.find(self.config_path, None), command)
        except control.NoAnswer as error:
            raise BedError(f"cannot {command} {self.name}: {error}") from None
        if answer.outcome != "done":
            raise BedError(answer.message)

    def _running(self) -> subprocess.Popen[bytes]:
        if self.process is None:
            raise BedError(f"{self.name} is not running")
        return self.process

    def _check_alive(self) -> None:
        if (code := self._running().poll()) is not None:
            last_words = "".join(self.log().splitlines()[-1:])
            raise BedError(f"the daemon {self.name} ended with code {code}: {last_words}")

    def _write_config(self) -> None:
        draft = self.config_path.with_suffix(".new")
        draft.write_text(toml.dumps(self.options), encoding="utf-8")
        draft.replace(self.config_path)
