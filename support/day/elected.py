"""The fleet with overlayd: every machine runs the worked example's host.sh, with two seeds and its zone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from overlay.protocol.status import Members, Status
from overlayd.config.files import new_key
from overlayd.control import client as control
from overlayd.testbed.launcher import wait_until

from .fleet import Fleet
from .machine import Machine
from .plan import GROUPS, OFFICE, ZONE_A

CONTROL = "@control"  # an abstract name, so each namespace has its own


class ElectedFleet(Fleet):
    def __init__(self) -> None:
        super().__init__()
        self._key = new_key()
        self._write_keys(self._key)

    def command(self, machine: Machine) -> Sequence[str | Path]:
        seeds = [f"--join={self.members(group)[0].host.ipv4}" for group in (OFFICE, ZONE_A)]
        zone = [f"--zone={machine.place.zone}"] if machine.place.zone else []
        return [machine.example / "host.sh", machine.name, machine.host.ipv4, f"--control={CONTROL}", *seeds, *zone]

    def status(self, machine: Machine) -> Status:
        return msgspec.convert(_ask(machine, "status"), Status)

    def census(self) -> Members:
        return msgspec.convert(_ask(self.running[0], "members"), Members)

    def head(self, group: str) -> Machine:
        asked = next(machine for machine in self.members(group) if machine.manager)
        return self.machines[wait_until(lambda: self.status(asked).head, what=f"a head for {group}").name]

    def unrest(self) -> list[str]:
        for group in GROUPS:
            statuses = [self.status(machine) for machine in self.members(group) if machine.manager]
            serving = {status.name for status in statuses if status.serve}
            ready = [status.name for status in statuses if status.ready]
            warm = [status.name for status in statuses if status.warm]
            if len(ready) != 1 or len(warm) != 1 or len(serving) != 2:
                return [f"in {group}, {ready} are ready heads, {warm} are warm and {serving} run a cache"]
            for status in statuses:
                named = [other.name for other in (status.head, status.backup) if other]
                if named != ready + warm or not status.settled:
                    return [f"{status.name} has not settled on {ready + warm}: it names {named}"]
        return []

    def upgrade(self, machine: Machine) -> None:
        _ask(machine, "restart")

    def rotate_key(self) -> None:
        """The three steps of docs/security.md."""
        old, self._key = self._key, new_key()
        for keys in (old, self._key), (self._key, old), (self._key,):
            self._write_keys(*keys)
            for machine in self.running:
                _ask(machine, "reload")
            wait_until(self._keys_agree, what="`overlayd members` to show the same keys on every node", interval_s=1)

    def _keys_agree(self) -> bool:
        nodes = self.census().nodes
        return len(nodes) == len(self.running) and len({node.keys for node in nodes}) == 1

    def _write_keys(self, *keys: str) -> None:
        for machine in self.machines.values():
            path = machine.example / "run/key"
            path.touch(0o600)
            path.write_text("".join(f"{key}\n" for key in keys))


def _ask(machine: Machine, command: str) -> Any:
    """As `overlayd COMMAND` on that machine would, without the cost of starting Python."""
    try:
        with machine.host.entered():
            answer = control.ask(CONTROL, command)
    except control.NoAnswer as error:
        raise OSError(f"{machine.name}: {error}") from None
    if answer.outcome != "done":
        raise RuntimeError(answer.message)
    return answer.result
