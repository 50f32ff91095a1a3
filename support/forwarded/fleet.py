"""Hosts that each run one `overlayd run` line in a folder of their own, as a reader of the manual would."""

import os
import signal
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from overlay.address import Address
from overlayd.config.values import HTTP_PORT
from overlayd.http.client import fetch_status
from overlayd.testbed.launcher import Launcher, wait_until

from ..namespaces import Namespaces

PATH = f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin"


class Machine:
    def __init__(self, fleet, name):
        self.name, self.host = name, fleet.lan.add_host()
        self.folder = fleet.launcher.group.directory / name
        self.folder.mkdir()
        self.daemon = None
        self._fleet = fleet

    def spawn(self, line, env=(), **options):
        """Run a line of shell here. Its output goes to `log`, unless the options say otherwise."""
        named = ["unshare", "--uts", "sh", "-c", f"hostname {self.name}; exec {line.strip()}"]
        with self.host.entered(), (self.folder / "log").open("ab") as log:
            options = {"stdout": log, "stderr": log} | options
            return self._fleet.launcher.group.spawn(named, cwd=self.folder, env={"PATH": PATH, **dict(env)}, **options)

    def run(self, line):
        return self.spawn(line).wait()

    def status(self):
        with self.host.entered():
            return fetch_status(Address("127.0.0.1", HTTP_PORT))

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def lose_power(self):
        """The link goes first, so that no other host sees a connection close."""
        self._fleet.lan.ip(f"link set port{self._fleet.lan.hosts.index(self.host) + 1} down")
        self.host.end_processes()

    def kill_service(self, port=8080):
        """Returns once its port is closed. A connection that it has accepted until then is lost with it."""
        os.killpg(self.status().service_pid, signal.SIGKILL)
        with self.host.entered():
            wait_until(lambda: not _listens(port), interval_s=0.0005)


def _listens(port):
    with socket.socket() as sock:
        return sock.connect_ex(("127.0.0.1", port)) == 0


class Fleet(ExitStack):
    def __init__(self, size):
        super().__init__()
        self.launcher = self.enter_context(Launcher())
        self.launcher.group.directory.chmod(0o755)  # for a service that drops root
        self.lan = self.enter_context(Namespaces()).lan()
        self.machines = [self.add(f"n{index}") for index in range(size)]

    def add(self, name):
        """A host that is not among `machines` runs no daemon."""
        machine = Machine(self, name)
        self.callback(machine.host.end_processes)
        return machine

    def write(self, file, text):
        for machine in self.machines:
            (machine.folder / file).write_text(text)

    def start(self, line, env_of=lambda machine: {}, heads=1):
        """Returns the heads, once they are ready and every daemon is at rest."""
        line = line.replace("seed.example.org", self.machines[0].host.ipv4)
        for machine in self.machines:
            (machine.folder / "key").touch(0o600)
            (machine.folder / "key").write_text(self.launcher.key_file().read_text())
            machine.daemon = machine.spawn(line, env_of(machine))

        def ready_heads():
            statuses = [machine.status() for machine in self.machines]
            ready = [machine for machine, status in zip(self.machines, statuses, strict=True) if status.ready]
            at_rest = all(s.settled and s.standby and (s.backup or "--warm-standby" not in line) for s in statuses)
            return at_rest and len(ready) == sum(s.role == "head" for s in statuses) == heads and ready

        try:
            return wait_until(ready_heads, what="the fleet to elect its heads", interval_s=0.25)
        except TimeoutError:
            self.print_logs()
            raise

    def others(self, *machines):
        return [machine for machine in self.machines if machine not in machines]

    def print_logs(self):
        for machine in self.machines:
            print(f"--- {machine.name}\n{machine.log()}")
