"""The machines on their network. A subclass says what they run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.processes import ProcessGroup

from .files import Origin
from .machine import Machine
from .network import Network
from .plan import GROUPS, ORIGIN, PLACES

STEADY = 5  # answers in a row


class Fleet(ExitStack, ABC):
    def __init__(self) -> None:
        super().__init__()
        with ExitStack() as resources:
            self.group = resources.enter_context(ProcessGroup())
            self.network = Network(resources, self.group)
            sites = self.network.sites
            self.origin = Origin(sites[ORIGIN].add_host(), self.group)
            self.machines = {p.name: Machine(p, sites[p.site], self.origin, self.group) for p in PLACES}
            self.neighbours = {name: site.add_host() for name, site in sites.items()}  # they are not of the fleet
            self.network.connect()
            resources.callback(self.stop_requests)
            self.push(resources.pop_all())

    @abstractmethod
    def command(self, machine: Machine) -> Sequence[str | Path]:
        """What the machine runs when it boots."""

    @abstractmethod
    def head(self, group: str) -> Machine:
        """The machine whose cache the group uses."""

    @abstractmethod
    def unrest(self) -> list[str]:
        """What keeps the running machines from having a head and a second cache for each group."""

    @abstractmethod
    def upgrade(self, machine: Machine) -> None: ...

    @abstractmethod
    def rotate_key(self) -> None: ...

    @property
    def running(self) -> list[Machine]:
        return [machine for machine in self.machines.values() if machine.manager]

    def members(self, group: str) -> list[Machine]:
        return [machine for machine in self.machines.values() if machine.place.group == group]

    def start(self) -> None:
        """The day begins with the fleet at rest, and its caches empty."""
        firsts = [self.members(group)[0] for group in GROUPS]
        others = [m for m in self.machines.values() if m not in firsts and not m.place.visitor]
        for machine in firsts + others:
            machine.boot(self.command(machine))
        self._wait_for_none(self.unrest)
        for machine in self.running:
            machine.start_requests()

    def boot(self, machines: Iterable[Machine]) -> None:
        for machine in machines:
            machine.boot(self.command(machine))
            machine.start_requests()

    def stop_requests(self) -> None:
        for machine in self.machines.values():
            machine.stop_requests()

    def settle(self) -> None:
        """Wait until the fleet is at rest, and every machine has had new answers from its group's head."""
        before = {machine: len(machine.outcomes) for machine in self.running}

        def unserved() -> list[str]:
            heads = {group: self.head(group).name for group in GROUPS}
            latest = {machine: machine.outcomes[count:][-STEADY:] for machine, count in before.items()}
            return [
                f"{machine.name} is not served by its head"
                for machine, outcomes in latest.items()
                if [(o.served_by or "-").split()[0] for o in outcomes] != [heads[machine.place.group]] * STEADY
            ]

        self._wait_for_none(lambda: self.unrest() or unserved())

    def logs(self) -> str:
        paths = (path for m in self.machines.values() for path in (m.example / "starts", *m.folder.glob("*.log")))
        return "".join(f"--- {p.relative_to(self.group.directory)}\n{p.read_text(errors='replace')}" for p in paths)

    def _wait_for_none(self, complaints: Callable[[], list[str]]) -> None:
        found: list[str] = []

        def none() -> bool:
            found[:] = complaints()
            return not found

        try:
            wait_until(none, what="the fleet to settle", interval_s=0.25)
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {'; '.join(found)}") from error.__cause__
