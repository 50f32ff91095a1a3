"""One host of the fleet: its power, its own copy of the worked example, and its requests."""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import ProcessGroup

from ..served import EXAMPLES, PROXY_PORT
from ..stream import Outcome, Requests
from .files import PAUSE_S, Origin, Reader
from .network import Site
from .plan import Place

STOP_S = 90  # systemd's patience


class Machine:
    def __init__(self, place: Place, site: Site, origin: Origin, group: ProcessGroup) -> None:
        self.place, self.name, self.site = place, place.name, site
        self.host = site.add_host()
        self.example = group.directory / self.name
        self.folder = self.example / "run" / self.name
        self.manager: subprocess.Popen[bytes] | None = None  # overlayd, or what stands in its place
        self._origin, self._group = origin, group
        self._requests: Requests | None = None
        self._earlier: list[Outcome] = []
        shutil.copytree(EXAMPLES / "cache", self.example, ignore=shutil.ignore_patterns("run"))
        self.folder.mkdir(parents=True)
        self._starts = self.example / "starts"
        self.path = f"{self._count_starts()}:{Path(sys.executable).parent}:{os.defpath}:/usr/sbin"
        site.unplug(self.host)

    @property
    def outcomes(self) -> list[Outcome]:
        return self._earlier + (self._requests.outcomes if self._requests else [])

    @property
    def cache_starts(self) -> int:
        return self._starts.read_text().count("cache.conf")

    def boot(self, command: Sequence[str | Path]) -> None:
        self.site.plug_in(self.host)
        self.start_manager(command)

    def start_manager(self, command: Sequence[str | Path]) -> None:
        environment = {"PATH": self.path, "ORIGIN": self._origin.address}
        with self.host.entered(), (self.folder / "console.log").open("ab") as log:
            self.manager = self._group.spawn(command, env=environment, stdout=log, stderr=log)

    def stop_manager(self) -> None:
        self.manager.terminate()
        self.manager.wait(STOP_S)

    def start_requests(self) -> None:
        """As soon as the front door's port is open, whatever is behind it."""
        with self.host.entered():
            door = self.host.ipv4, PROXY_PORT
            wait_until(lambda: socket.create_connection(door).close() is None, what=f"{self.name}'s front door")
        reader = Reader(self._origin, self.host.ipv4, seed=f"{self.name} {bool(self._earlier)}")
        self._requests = Requests(self.host, reader.fetch, PAUSE_S)

    def stop_requests(self) -> None:
        """Those under way end first."""
        if self._requests:
            self._requests.stop()
            self._earlier, self._requests = self.outcomes, None

    def signal_cache(self, number: signal.Signals) -> None:
        """Its master and its workers."""
        os.killpg(int((self.folder / "cache.pid").read_text()), number)

    def lose_power(self) -> None:
        """Its files stay. The program that made its requests dies too, so those under way have no outcome."""
        lost_at = time.monotonic()
        self._switch_off()
        self.stop_requests()
        self._earlier = [outcome for outcome in self._earlier if outcome.ended_at < lost_at]

    def shut_down(self) -> None:
        self.stop_requests()
        self.stop_manager()
        self._switch_off()

    def _switch_off(self) -> None:
        self.site.unplug(self.host)
        self.host.end_processes()
        self.manager.wait()
        self.manager = None

    def _count_starts(self) -> Path:
        """A folder with an `nginx` that notes each of its runs, so that the example needs no change."""
        shim = self.example / "bin/nginx"
        shim.parent.mkdir()
        starts, nginx = shlex.quote(str(self._starts)), shutil.which("nginx")
        shim.write_text(f'#!/bin/sh\necho "$(date "+%F %T.%3N") $*" >>{starts}\nexec {nginx} "$@"\n')
        shim.chmod(0o755)
        self._starts.touch()
        return shim.parent
