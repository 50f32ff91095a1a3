"""Start real daemons, wait for them, and leave nothing behind.

with Launcher() as launcher:
    a = launcher.start("a", opening_cost=5)
    launcher.start("b", peer=[a.address])
    statuses = launcher.settle()
"""

import socket
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from overlay.audit import audit
from overlay.protocol.status import Status

from ..config.files import new_key
from .daemons import DaemonProcess
from .netns import inside
from .ports import reserve
from .processes import ProcessGroup

T = TypeVar("T")


class Launcher:
    def __init__(self) -> None:
        self.daemons: list[DaemonProcess] = []
        self.resources = ExitStack()  # closed with the launcher
        self.group = self.resources.enter_context(ProcessGroup())

    def add(
        self,
        name: str,
        *,
        netns: str | None = None,
        prefix: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
        **options: Any,
    ) -> DaemonProcess:
        """Configure a daemon without starting it. `listen` and `http` default to free ports on loopback.

        `netns` is the path of its network namespace, and `prefix` a command that will exec it.
        """
        with inside(netns):
            for key, kind in ("listen", socket.SOCK_DGRAM), ("http", socket.SOCK_STREAM):
                if key not in options:
                    options[key] = reserve(kind, self.resources)
        stem = self.group.directory / str(len(self.daemons))
        daemon = DaemonProcess(self.group, stem, {"name": name, **options}, netns, prefix, env or {})
        self.daemons.append(daemon)
        return daemon

    def start(self, name: str, **options: Any) -> DaemonProcess:
        """`add` a daemon and start it. Does not wait until it is ready."""
        daemon = self.add(name, **options)
        daemon.start()
        return daemon

    def key_file(self) -> Path:
        """Return the path of this launcher's key file, creating it on the first call."""
        path = self.group.directory / "key"
        if not path.exists():
            path.touch(0o600)
            path.write_text(f"{new_key()}\n")
        return path

    @property
    def running(self) -> list[DaemonProcess]:
        return [daemon for daemon in self.daemons if daemon.process]

    def statuses(self) -> list[Status]:
        """The status of each running daemon. Raises OSError if one does not answer."""
        return [daemon.status() for daemon in self.running]

    def settle(self, also: Callable[[list[Status]], object] = bool, timeout_s: float = 60.0) -> list[Status]:
        """Wait until every running daemon is settled, the audit passes and `also(statuses)` is true."""
        found = ["no daemon answered"]

        def settled() -> list[Status] | None:
            statuses = []
            for daemon in self.running:  # stop at the first unsettled one: polling all slows a large cluster
                statuses.append(daemon.status())
                if not statuses[-1].settled:
                    break
            found[:] = check_at_rest(statuses) or ([] if also(statuses) else ["they settled in another state"])
            return None if found else statuses

        try:
            return wait_until(settled, timeout_s, "the daemons to settle", interval_s=0.25)
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {'; '.join(found[:5])}") from None

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_at_rest(statuses: list[Status]) -> list[str]:
    """Return the daemons that have not settled or, if all have, the audit's findings. Empty if all is well."""
    return [f"{status.name} has not settled" for status in statuses if not status.settled] or audit(statuses)


def heads(statuses: Iterable[Status]) -> set[str]:
    return {status.name for status in statuses if status.role == "head"}


def wait_until(
    condition: Callable[[], T | None], timeout_s: float = 60.0, what: str = "a condition", *, interval_s: float = 0.05
) -> T:
    """Poll until `condition` returns something true. An OSError, as from a daemon that is starting, means not yet."""
    deadline = time.monotonic() + timeout_s
    while True:
        cause = None
        try:
            if result := condition():
                return result
        except OSError as error:
            cause = error
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s:g} s for {what}") from cause
        time.sleep(interval_s)
