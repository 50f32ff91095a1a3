"""The fleet with overlayd. It begins the day on 0.3, with a hook and a proxy, and is told only two seeds and zones."""

import compileall
import json
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import msgspec

from overlay.protocol.status import Members, Status
from overlayd.config.files import new_key
from overlayd.control import client as control
from overlayd.control.messages import SAFE_DRAIN, ControlReply
from overlayd.testbed.launcher import wait_until

from ..manual import PROJECT
from ..released import COMMITS
from .clients import Door
from .fleet import DOWNLOAD_S, STOP_S, Fleet
from .machine import Machine
from .plan import OFFICE, ZONE_A

CONTROL = "@control"  # an abstract name, so each namespace has its own
PROXY, FORWARDS = Door("127.0.0.1", 8000, 1800), Door("127.0.0.1", 8081, 1884)
OLD_WAY = {"on-change": "./hook.sh", "dns": "127.0.0.1:8053"}


class ElectedFleet(Fleet):
    name = "overlayd"

    def __init__(self, download_s: float = DOWNLOAD_S) -> None:
        super().__init__(download_s)
        self._daemons: dict[Machine, subprocess.Popen[bytes]] = {}
        self._proxies: dict[Machine, subprocess.Popen[bytes]] = {}
        self._settings: dict[Machine, dict[str, Any]] = {}
        self._program = self.group.directory / "overlayd"
        self._install(_unpack("0.3", self.group.directory / "0.3"))
        self._key = new_key()
        self._write_keys(self._key)
        for machine in self.machines.values():
            self._configure(machine, self._first_settings(machine) | OLD_WAY)

    def start_programs(self, machine: Machine) -> None:
        self._daemons[machine] = machine.spawn(f"{self._program} run --config overlayd.toml")
        if self.door(machine) == PROXY:
            self._proxies[machine] = machine.spawn("haproxy -db -f proxy.cfg")

    def stop_programs(self, machine: Machine) -> None:
        self._daemons[machine].terminate()
        self._daemons[machine].wait(STOP_S)

    def door(self, machine: Machine) -> Door:
        return FORWARDS if "forward" in self._settings[machine] else PROXY

    def status(self, machine: Machine) -> Status:
        return msgspec.convert(_order(machine, "status"), Status)

    def head(self, group: str) -> Machine:
        asked = self.members(group)[0]
        return self.machines[wait_until(lambda: self.status(asked).head, what=f"a head for {group}").name]

    def unrest(self) -> list[str]:
        return [complaint for group in self.groups for complaint in self._unrest_in(group)]

    def drain(self, machine: Machine, limit_s: float) -> bool:
        """`overlayd drain --safe --timeout LIMIT`."""
        answer = _ask(machine, SAFE_DRAIN, limit_s)
        self.notes.append(answer.message)
        return answer.outcome == "done"

    def resume(self, machine: Machine) -> None:
        _order(machine, "resume")

    def upgrade(self) -> None:
        """Install this tree and restart each daemon in place, with its settings as they are."""
        self._install(None)
        for machine in self.running:
            if self.status(machine).problems is not None:  # 0.3 lists none
                raise RuntimeError(f"{machine.name} did not begin the day on 0.3")
            _order(machine, "restart")
            if self.status(machine).problems is None:
                raise RuntimeError(f"{machine.name} still runs 0.3")

    def adopt_new_options(self) -> None:
        """`--forward` takes the place of the proxy, and then `--service-command` that of the hook."""
        forwards = [f"{FORWARDS.http_port}:8080", f"{FORWARDS.mqtt_port}:1883"]
        for machine in self.machines.values():
            self._configure(machine, {"forward": forwards})
            if machine.is_on:
                self._leave_proxy(machine)
            else:
                self._replace_hook(machine)
        self.in_each_group(self._replace_hooks)

    def rotate_key(self) -> None:
        """The manual's three steps."""
        old, self._key = self._key, new_key()
        for keys in (old, self._key), (self._key, old), (self._key,):
            self._write_keys(*keys)
            for machine in self.running:
                _order(machine, "reload")
            wait_until(self._keys_agree, what="`overlayd members` to show the same keys on every node", interval_s=1)

    def _first_settings(self, machine: Machine) -> dict[str, Any]:
        return {
            "listen": "0.0.0.0",
            "key-file": "key",
            "state-file": "state.json",
            "control": CONTROL,
            "join": [self.founders(group)[0].host.ipv4 for group in (OFFICE, ZONE_A)],
            "zone": machine.place.zone,
            "service-check": "http://:8080/ready",
            "warm-standby": True,
            "drain-timeout": self.download_s + 10,
        }

    def _configure(self, machine: Machine, changes: dict[str, Any]) -> None:
        """None removes a setting."""
        merged = self._settings.get(machine, {}) | changes
        self._settings[machine] = {key: value for key, value in merged.items() if value is not None}
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self._settings[machine].items())
        (machine.folder / "overlayd.toml").write_text("".join(lines))

    def _install(self, release: Path | None) -> None:
        """None is this tree."""
        first_in_path = f"import sys\nsys.path.insert(0, {str(release)!r})\n" if release else ""
        self._program.write_text(f"#!{sys.executable} -I\n{first_in_path}import overlayd.__main__\n")
        self._program.chmod(0o755)

    def _leave_proxy(self, machine: Machine) -> None:
        """The forwarded ports open beside the proxy's, so the programs can change over with no gap."""
        _order(machine, "reload")
        old = self.clients_of(machine)
        self.start_clients(machine)
        old.stop(wait=False)

    def _replace_hooks(self, group: str) -> None:
        """A daemon cannot adopt a service that a hook has started, so each host is drained for it. The head is last."""
        for machine in reversed(self.succession(group)):
            if not self.drain(machine, STOP_S):
                raise RuntimeError(self.notes[-1])
            self._replace_hook(machine)
            _order(machine, "reload")
            self.resume(machine)
            self.wait_for_none(lambda: self._unrest_in(group))
            self._proxies.pop(machine).send_signal(signal.SIGUSR1)  # HAProxy ends with its last connection

    def _replace_hook(self, machine: Machine) -> None:
        self._configure(machine, {"on-change": None, "service-command": "./serve.sh"})

    def _unrest_in(self, group: str) -> list[str]:
        statuses = [self.status(machine) for machine in self.members(group)]
        serving = {status.name for status in statuses if status.serve}
        ready = [status.name for status in statuses if status.ready]
        warm = [status.name for status in statuses if status.warm]
        if len(ready) != 1 or len(warm) != 1 or len(serving) != 2:
            return [f"in {group}, {ready} are ready heads, {warm} are warm and {serving} run the service"]
        for status in statuses:
            named = [other.name for other in (status.head, status.backup) if other]
            if named != ready + warm or not status.settled:
                return [f"{status.name} has not settled on {ready + warm}: it names {named}"]
        return []

    def _keys_agree(self) -> bool:
        nodes = msgspec.convert(_order(self.running[0], "members"), Members).nodes
        return len(nodes) == len(self.running) and len({node.keys for node in nodes}) == 1

    def _write_keys(self, *keys: str) -> None:
        for machine in self.machines.values():
            path = machine.folder / "key"
            path.touch(0o600)
            path.write_text("".join(f"{key}\n" for key in keys))


def _unpack(version: str, folder: Path) -> Path:
    """A release's two packages, from the repository's history. They run with today's dependencies."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", PROJECT, "archive", COMMITS[version], "overlay", "daemon"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    (folder / "daemon").rename(folder / "overlayd")
    compileall.compile_dir(folder, quiet=1)
    return folder


def _ask(machine: Machine, command: str, timeout_s: float | None = None) -> ControlReply:
    """As `overlayd COMMAND` on that machine would, without the cost of starting Python."""
    try:
        with machine.host.entered():
            return control.ask(CONTROL, command, timeout_s=timeout_s)
    except control.NoAnswer as error:
        raise OSError(f"{machine.name}: {error}") from None


def _order(machine: Machine, command: str) -> Any:
    """The result of a command that must succeed."""
    if (answer := _ask(machine, command)).outcome != "done":
        raise RuntimeError(f"{machine.name}: {answer.message}")
    return answer.result
