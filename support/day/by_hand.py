"""The two fleets that an operator sets up by hand. Each host is told the address of its group's service.

Nobody edits the settings during the day. So a visitor is only a client, and a new site uses the nearest old one.
"""

import signal
import subprocess

from overlayd.testbed.launcher import wait_until

from .clients import Door
from .fleet import STOP_S, Fleet
from .machine import Machine
from .plan import GROUPS, OFFICE, PLANT

KEEPALIVED = (
    "keepalived --dont-fork --vrrp --log-console --no-syslog "
    "--use-file=$PWD/keepalived.conf --pid=$PWD/keepalived.pid --vrrp_pid=$PWD/vrrp.pid"
)


class FixedFleet(Fleet):
    """The first host of each group runs the service, and restarts it when it ends or falls silent."""

    name = "a fixed server"

    def start_programs(self, machine: Machine) -> None:
        if machine in self.servers(machine.place.group):
            machine.spawn("./keep_running.sh")

    def stop_programs(self, machine: Machine) -> None:
        machine.signal_service(signal.SIGTERM)
        wait_until(lambda: not machine.service_group(), what="the service to stop")

    def servers(self, group: str) -> list[Machine]:
        return self.founders(group)[:1]

    def door(self, machine: Machine) -> Door:
        return Door(self.head(machine.place.group).host.ipv4)

    def head(self, group: str) -> Machine:
        return self.servers(_served_from(group))[0]

    def unrest(self) -> list[str]:
        servers = (machine for group in GROUPS for machine in self.servers(group))
        return [f"{machine.name} runs no service" for machine in servers if not machine.service_group()]

    def drain(self, machine: Machine, limit_s: float) -> bool:
        """The operator looks first, and puts the work off while the group's other hosts are broken."""
        may_go = any(not other.is_broken for other in self.members(machine.place.group) if other is not machine)
        self.notes.append(f"the operator {'reboots' if may_go else 'leaves'} {machine.name}")
        return may_go

    def resume(self, machine: Machine) -> None:
        """A drain does not outlast the reboot."""

    def upgrade(self) -> None:
        """There is no daemon to upgrade."""

    def adopt_new_options(self) -> None:
        """The settings stay as they are."""

    def rotate_key(self) -> None:
        """There is no key."""


class KeepalivedFleet(FixedFleet):
    """Every host of a group runs the service in that way, and keepalived gives a shared address to one that works."""

    name = "keepalived"

    def __init__(self) -> None:
        super().__init__()
        self._daemons: dict[Machine, subprocess.Popen[bytes]] = {}

    def start_programs(self, machine: Machine) -> None:
        super().start_programs(machine)
        if machine in self.servers(machine.place.group):
            self._start_keepalived(machine)

    def stop_programs(self, machine: Machine) -> None:
        self._stop_keepalived(machine)
        super().stop_programs(machine)

    def servers(self, group: str) -> list[Machine]:
        return self.founders(group)

    def door(self, machine: Machine) -> Door:
        return Door(self._shared_address(_served_from(machine.place.group)))

    def head(self, group: str) -> Machine:
        return wait_until(lambda: self._holders(_served_from(group)), what=f"a master for {group}")[0]

    def unrest(self) -> list[str]:
        return super().unrest() + [f"{group} needs one master" for group in GROUPS if len(self._holders(group)) != 1]

    def drain(self, machine: Machine, limit_s: float) -> bool:
        """A master that is stopped says so, and the next takes the address at once."""
        if may_go := super().drain(machine, limit_s):
            self._stop_keepalived(machine)
        return may_go

    def upgrade(self) -> None:
        self.in_each_group(self._restart_keepalived)

    def _restart_keepalived(self, group: str) -> None:
        """As its package does. The master is last, so that the address moves only once."""
        for machine in reversed(self.succession(group)):
            self._stop_keepalived(machine)
            log = machine.folder / "log"
            before = log.read_text().count("Entering BACKUP STATE")
            self._start_keepalived(machine)
            wait_until(lambda log=log, before=before: log.read_text().count("Entering BACKUP STATE") > before)

    def _start_keepalived(self, machine: Machine) -> None:
        (machine.folder / "keepalived.conf").write_text(self._config(machine))
        self._daemons[machine] = machine.spawn(KEEPALIVED)

    def _stop_keepalived(self, machine: Machine) -> None:
        if daemon := self._daemons.pop(machine, None):
            daemon.terminate()
            daemon.wait(STOP_S)

    def _shared_address(self, group: str) -> str:
        return self.founders(group)[0].site.shared_addresses[GROUPS.index(group)]

    def _holders(self, group: str) -> list[Machine]:
        address = f"{self._shared_address(group)}/"
        return [machine for machine in self.members(group) if address in machine.host.ip("address show eth0")]

    def _config(self, machine: Machine) -> str:
        """A move breaks every connection. So no host takes the address back, and the check waits for a busy service."""
        group = machine.place.group
        return f"""
            global_defs {{
                router_id {machine.name}
                script_user root
            }}
            vrrp_script service {{
                script "{machine.folder}/check.sh"
                interval 1
                timeout 6
                fall 2
            }}
            vrrp_instance head {{
                version 3
                interface eth0
                virtual_router_id {1 + GROUPS.index(group)}
                priority {250 - 50 * self.servers(group).index(machine)}
                nopreempt
                advert_int 0.25
                virtual_ipaddress {{
                    {self._shared_address(group)}/24
                }}
                track_script {{
                    service
                }}
            }}
            """


def _served_from(group: str) -> str:
    return OFFICE if group == PLANT else group
