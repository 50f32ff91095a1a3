"""What goes wrong. An event is a generator, and its fault lasts for as long as it is paused at its `yield`."""

import signal
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .fleet import Fleet
from .machine import Machine
from .plan import BRANCH, OFFICE, ORIGIN, PLANT, ZONE_A
from .saturation import saturated
from .targets import NOTHING_FAILS, Target, head_is_left, served_after, serves_itself, stays_calm

REBOOT_S = 20
DRAIN_LIMIT_S = 45
CROWD = 120  # users. The service's queue then holds about 4 s of work
LOSS_PERCENT = 20


class Event(NamedTuple):
    name: str
    act: Callable[[Fleet], Iterator[None]]
    target: Target | None
    span_s: float  # until the next event
    fault_s: float = 0.0


def _upgrade(fleet: Fleet) -> Iterator[None]:
    fleet.upgrade()
    yield


def _new_options(fleet: Fleet) -> Iterator[None]:
    fleet.adopt_new_options()
    yield


def _nothing(_: Fleet) -> Iterator[None]:
    yield


def _power_loss(fleet: Fleet) -> Iterator[None]:
    head = fleet.head(OFFICE)
    fleet.lose_power(head)
    yield
    fleet.boot([head])


def _crash(fleet: Fleet) -> Iterator[None]:
    fleet.head(BRANCH).signal_service(signal.SIGKILL)
    yield


def _freeze(fleet: Fleet) -> Iterator[None]:
    fleet.head(ZONE_A).signal_service(signal.SIGSTOP)
    yield


def _full_uplink(fleet: Fleet) -> Iterator[None]:
    with saturated(fleet.neighbours[OFFICE], fleet.neighbours[ORIGIN]):
        yield


def _coming_and_going(fleet: Fleet) -> Iterator[None]:
    visitors = [machine for machine in fleet.machines.values() if machine.place.visitor]
    fleet.boot(visitors)
    yield
    fleet.shut_down(visitors)


def _maintenance(fleet: Fleet) -> Iterator[None]:
    _drain_and_reboot(fleet, fleet.head(BRANCH))
    yield


def _cut(fleet: Fleet) -> Iterator[None]:
    fleet.network.cut_off(BRANCH)
    yield
    fleet.network.reconnect(BRANCH)


def _new_key(fleet: Fleet) -> Iterator[None]:
    fleet.rotate_key()
    yield


def _bad_deploy(fleet: Fleet) -> Iterator[None]:
    """It takes the worst half of each group: the head first, and then whichever host is next in line."""
    lines = [fleet.succession(group) for group in fleet.groups]
    broken = [machine for line in lines for machine in line[: (len(line) + 1) // 2]]
    for machine in broken:
        machine.deploy(broken=True)
    yield
    for machine in broken:
        machine.deploy(broken=False)


def _shared_outage(fleet: Fleet) -> Iterator[None]:
    fleet.database.unlink()
    for machine in fleet.running:
        machine.signal_service(signal.SIGTERM)
    yield
    fleet.database.touch()


def _crowd(fleet: Fleet) -> Iterator[None]:
    hosts = [fleet.clients_of(machine) for machine in fleet.members(OFFICE)]
    users = [hosts[number % len(hosts)].add_user() for number in range(CROWD)]
    yield
    for user in users:
        user.stop(wait=False)


def _lossy_head(fleet: Fleet) -> Iterator[None]:
    head = fleet.head(OFFICE)
    with head.site.losing_packets(head.host, LOSS_PERCENT):
        yield


def _drain_without_successor(fleet: Fleet) -> Iterator[None]:
    head, *others = fleet.succession(OFFICE)
    for machine in others:
        machine.deploy(broken=True)
    _drain_and_reboot(fleet, head)
    yield
    for machine in others:
        machine.deploy(broken=False)


def _new_site(fleet: Fleet) -> Iterator[None]:
    fleet.boot([machine for machine in fleet.machines.values() if machine.place.site == PLANT])
    yield


def _drain_and_reboot(fleet: Fleet, machine: Machine) -> None:
    if fleet.drain(machine, DRAIN_LIMIT_S):
        fleet.shut_down([machine])
        time.sleep(REBOOT_S)
        fleet.boot([machine])
        fleet.resume(machine)


# The day of the overlayd fleet must begin with these two, since it starts on 0.3.
UPGRADE = Event("every daemon is upgraded", _upgrade, NOTHING_FAILS, 50)
NEW_OPTIONS = Event("the hook and the proxy are replaced", _new_options, NOTHING_FAILS, 100)
POWER_LOSS = Event("a head loses power", _power_loss, served_after(1), 90, fault_s=40)
BAD_DEPLOY = Event("a deploy breaks half the hosts", _bad_deploy, served_after(15), 110, fault_s=60)
NEW_SITE = Event("a new site appears", _new_site, serves_itself(PLANT), 70)
EVENTS = (
    UPGRADE,
    NEW_OPTIONS,
    Event("nothing happens", _nothing, NOTHING_FAILS, 50),
    POWER_LOSS,
    Event("a service crashes", _crash, served_after(1), 40),
    Event("a service freezes", _freeze, served_after(3.5), 60),
    Event("an uplink is saturated", _full_uplink, NOTHING_FAILS, 70, fault_s=45),
    Event("three hosts come and go", _coming_and_going, NOTHING_FAILS, 70, fault_s=30),
    Event("a head is drained and rebooted", _maintenance, NOTHING_FAILS, 100),
    Event("a site is cut off", _cut, None, 110, fault_s=40),
    Event("the key is rotated", _new_key, NOTHING_FAILS, 30),
    BAD_DEPLOY,
    Event("every service exits in a shared outage", _shared_outage, served_after(45 + 30), 110, fault_s=45),
    Event("a service is saturated", _crowd, stays_calm(OFFICE), 130, fault_s=90),
    Event("a head loses a fifth of its packets", _lossy_head, head_is_left(OFFICE, 60), 130, fault_s=90),
    Event("a safe drain has no sound successor", _drain_without_successor, NOTHING_FAILS, 130, fault_s=90),
    NEW_SITE,
)
