"""The day's fleet as one would build it by hand: in each site or zone, two caches and an address that keepalived moves.

The caches and the front doors are the worked example's. A front door tries the shared address in place of the head, and
the second cache in place of the backup. When its check fails, keepalived runs the example's hook to restart the cache.
"""

import shlex
from collections.abc import Sequence
from pathlib import Path

from overlayd.testbed.launcher import wait_until
from support.day.fleet import Fleet
from support.day.machine import Machine
from support.day.plan import GROUPS

from . import keepalived

PRIORITIES = 150, 100


class PairedFleet(Fleet):
    def __init__(self) -> None:
        super().__init__()
        for machine in self.machines.values():
            self._configure(machine)

    def command(self, machine: Machine) -> Sequence[str | Path]:
        front_door = shlex.join(["nginx", "-p", str(machine.folder), "-e", "error.log", "-c", "front.conf"])
        if machine not in self._pair(machine.place.group):
            return ["sh", "-ec", f"{front_door}; exec sleep infinity"]
        for stale in machine.folder.glob("keepalived.[pv]*"):  # its process ids, which are in /run on a real host
            stale.unlink()
        return ["sh", "-ec", f'{front_door}; "$0"; exec "$@"', machine.folder / "serve.sh", *_keepalived(machine)]

    def head(self, group: str) -> Machine:
        return wait_until(lambda: self._holders(group), what=f"a master for {group}")[0]

    def unrest(self) -> list[str]:
        return [
            f"the first host of {group} is not its only master"
            for group in GROUPS
            if self._holders(group) != [machine for machine in self._pair(group) if machine.manager][:1]
        ]

    def upgrade(self, machine: Machine) -> None:
        """As its package does."""
        if machine in self._pair(machine.place.group):
            machine.stop_manager()
            machine.start_manager(_keepalived(machine))
            wait_until(lambda: not self.unrest(), what="the master to be back")

    def rotate_key(self) -> None:
        """VRRP 3 has no key."""

    def _pair(self, group: str) -> list[Machine]:
        return self.members(group)[:2]

    def _shared_address(self, group: str) -> str:
        return f"{self.members(group)[0].site.prefix}{200 + GROUPS.index(group)}"

    def _holders(self, group: str) -> list[Machine]:
        return [m for m in self._pair(group) if f"{self._shared_address(group)}/" in m.host.ip("address show eth0")]

    def _configure(self, machine: Machine) -> None:
        group, address = machine.place.group, machine.host.ipv4
        pair, shared = self._pair(group), self._shared_address(group)
        words = {
            "@ADDRESS@:8080": "8080",  # the shared address too
            "head.overlayd.internal": shared,
            "backup.overlayd.internal": pair[1].host.ipv4,
            "@NAME@": machine.name,
            "@ADDRESS@": address,
            "@USER@": "user root;",
            "@ORIGIN@": self.origin.address,
        }
        for template in machine.example.glob("*.conf"):
            text = template.read_text()
            for word, value in words.items():
                text = text.replace(word, value)
            (machine.folder / template.name).write_text(text)
        if machine in pair:
            serve = machine.folder / "serve.sh"
            variables = f"PATH={machine.path} FOLDER={machine.folder} ADDRESS={address} OVERLAYD_SERVE=1"
            serve.write_text(f"#!/bin/sh\n{variables} exec {machine.example}/hook.sh\n")
            serve.chmod(0o755)
            rank, router_id = pair.index(machine), 1 + GROUPS.index(group)
            peer, restart = pair[1 - rank].host.ipv4, f"notify_fault {serve}"
            config = keepalived.tracking_config(address, peer, PRIORITIES[rank], shared, router_id, restart)
            (machine.folder / "keepalived.conf").write_text(config)


def _keepalived(machine: Machine) -> list[str]:
    return keepalived.command(machine.folder / "keepalived")
