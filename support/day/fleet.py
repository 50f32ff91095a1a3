"""The machines on their network, with their clients. A subclass says what they run, and how an operator tends them."""

import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import ProcessGroup

from .clients import Clients, Door
from .machine import Machine
from .network import Network
from .origin import Origin
from .plan import ORIGIN, PLACES

DOWNLOAD_S = 20
STEADY = 2  # answers in a row
STOP_S = 90  # systemd's patience


class Fleet(ExitStack, ABC):
    name: str

    def __init__(self, download_s: float = DOWNLOAD_S) -> None:
        super().__init__()
        self.download_s = download_s
        self.clients: list[Clients] = []  # all that have run today
        self.notes: list[str] = []  # what the operator was told
        with ExitStack() as resources:
            self.group = resources.enter_context(ProcessGroup())
            self.network = Network(resources, self.group)
            sites = self.network.sites
            self.origin = Origin(sites[ORIGIN].add_host(), self.group)
            self.database = self.group.directory / "database"  # no service starts without it
            self.database.touch()
            self.machines = {place.name: Machine(place, sites[place.site], self.group) for place in PLACES}
            for machine in self.machines.values():
                machine.install(self.origin, download_s)
            self.neighbours = {name: site.add_host() for name, site in sites.items()}  # they are not of the fleet
            self.network.connect()
            resources.callback(self.stop_clients, self.machines.values())
            self.push(resources.pop_all())

    @abstractmethod
    def start_programs(self, machine: Machine) -> None:
        """What the machine runs when it boots."""

    @abstractmethod
    def stop_programs(self, machine: Machine) -> None:
        """What it does when it is shut down."""

    @abstractmethod
    def door(self, machine: Machine) -> Door: ...

    @abstractmethod
    def head(self, group: str) -> Machine:
        """The machine whose service the group uses."""

    @abstractmethod
    def unrest(self) -> list[str]:
        """What keeps the running machines from being as the operator wants them."""

    @abstractmethod
    def drain(self, machine: Machine, limit_s: float) -> bool:
        """Move the clients away, as far as the fleet can. Returns whether the operator may now reboot the machine."""

    @abstractmethod
    def resume(self, machine: Machine) -> None:
        """Undo a drain, after the reboot."""

    @abstractmethod
    def upgrade(self) -> None: ...

    @abstractmethod
    def adopt_new_options(self) -> None: ...

    @abstractmethod
    def rotate_key(self) -> None: ...

    @property
    def running(self) -> list[Machine]:
        return [machine for machine in self.machines.values() if machine.is_on]

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(machine.place.group for machine in self.running))

    def members(self, group: str) -> list[Machine]:
        return [machine for machine in self.running if machine.place.group == group]

    def founders(self, group: str) -> list[Machine]:
        return [m for m in self.machines.values() if m.place.group == group and m.place.is_founder]

    def succession(self, group: str) -> list[Machine]:
        """The group's machines: the head first, and then those that run the service too."""
        head = self.head(group)
        return sorted(self.members(group), key=lambda machine: (machine is not head, not machine.service_group()))

    def start(self) -> None:
        """The day begins with the fleet at rest, and its caches empty."""
        founders = [machine for machine in self.machines.values() if machine.place.is_founder]
        self._switch_on(founders)
        self.wait_for_none(self.unrest)
        for machine in founders:
            wait_until(partial(self._answers_at_door, machine), what=f"an answer for {machine.name}")
        for machine in founders:
            self.start_clients(machine)

    def boot(self, machines: Sequence[Machine]) -> None:
        self._switch_on(machines)
        for machine in machines:
            self.start_clients(machine)

    def shut_down(self, machines: Sequence[Machine]) -> None:
        self.stop_clients(machines)
        for machine in machines:
            self.stop_programs(machine)
            machine.switch_off()

    def lose_power(self, machine: Machine) -> None:
        self.clients_of(machine).die()
        machine.switch_off()

    def start_clients(self, machine: Machine) -> None:
        """As soon as their door accepts a connection, whatever is behind it."""
        door = self.door(machine)
        with machine.host.entered():
            address = door.address, door.http_port
            wait_until(lambda: socket.create_connection(address, 1).close() is None, what=f"{machine.name}'s door")
        label = str(sum(clients.machine is machine for clients in self.clients))
        self.clients.append(Clients(machine, door, self.origin, self.download_s, label))

    def clients_of(self, machine: Machine) -> Clients:
        return next(clients for clients in reversed(self.clients) if clients.machine is machine)

    def stop_clients(self, machines: Iterable[Machine]) -> None:
        """Returns when their last requests and downloads have ended."""
        stopping = [clients for clients in self.clients if clients.machine in machines]
        for wait in False, True:
            for clients in stopping:
                clients.stop(wait=wait)

    def in_each_group(self, work: Callable[[str], None]) -> None:
        """The groups are tended side by side."""
        with ThreadPoolExecutor(len(self.groups)) as pool:
            list(pool.map(work, self.groups))

    def settle(self) -> None:
        """Wait until the fleet is at rest, and every machine has had new answers from its group's head."""
        self.wait_for_none(self.unrest)
        self.await_answers(lambda machine, server: server is self.head(machine.place.group))

    def await_answers(self, is_right: Callable[[Machine, Machine], bool]) -> None:
        """Wait until the latest requests of every machine are new, and a server that is right for it has answered."""
        since = time.monotonic()

        def is_served(machine: Machine) -> bool:
            latest = [each for each in self.clients_of(machine).requests if each.began_at > since][-STEADY:]
            servers = [self.machines[each.served_by] for each in latest if each.served_by]
            return len(servers) == STEADY and all(is_right(machine, server) for server in servers)

        self.wait_for_none(
            lambda: [f"{m.name} is not served as it should be" for m in self.running if not is_served(m)]
        )

    def wait_for_none(self, complaints: Callable[[], list[str]]) -> None:
        found: list[str] = []

        def none() -> bool:
            found[:] = complaints()
            return not found

        try:
            wait_until(none, what="the fleet to settle", interval_s=0.25)
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {'; '.join(found)}") from error.__cause__

    def logs(self) -> str:
        return "".join(f"--- {name}\n{(m.folder / 'log').read_text()}" for name, m in self.machines.items())

    def _answers_at_door(self, machine: Machine) -> bool:
        door = self.door(machine)
        with machine.host.entered(), socket.create_connection((door.address, door.http_port), 1) as connection:
            connection.sendall(b"GET /ready HTTP/1.0\r\n\r\n")
            return connection.recv(4096).startswith(b"HTTP/1.1 200")

    def _switch_on(self, machines: Sequence[Machine]) -> None:
        for machine in machines:
            machine.switch_on()
            self.start_programs(machine)
