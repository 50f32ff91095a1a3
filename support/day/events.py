"""What goes wrong. An event is a generator, and its fault lasts for as long as it is paused at its `yield`."""

import signal
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .fleet import Fleet
from .plan import BRANCH, OFFICE, ORIGIN, ZONE_A
from .saturation import saturated


class Event(NamedTuple):
    name: str
    act: Callable[[Fleet], Iterator[None]]
    calls_for: int = 0  # starts of a cache: one for each that the event ends
    least_s: float = 0.0  # how long the fault must last before the daemons would act on it


def _nothing(_: Fleet) -> Iterator[None]:
    yield


def _power_loss(fleet: Fleet) -> Iterator[None]:
    head = fleet.head(OFFICE)
    head.lose_power()
    yield
    fleet.boot([head])


def _crash(fleet: Fleet) -> Iterator[None]:
    fleet.head(BRANCH).signal_cache(signal.SIGKILL)
    yield


def _freeze(fleet: Fleet) -> Iterator[None]:
    fleet.head(ZONE_A).signal_cache(signal.SIGSTOP)
    yield


def _saturation(fleet: Fleet) -> Iterator[None]:
    with saturated(fleet.neighbours[OFFICE], fleet.neighbours[ORIGIN]):
        yield


def _coming_and_going(fleet: Fleet) -> Iterator[None]:
    visitors = [machine for machine in fleet.machines.values() if machine.place.visitor]
    fleet.boot(visitors)
    yield
    for visitor in visitors:
        visitor.shut_down()
    head = fleet.head(OFFICE)
    head.shut_down()
    fleet.boot([head])


def _cut(fleet: Fleet) -> Iterator[None]:
    fleet.network.cut_off(BRANCH)
    yield
    fleet.network.reconnect(BRANCH)


def _upgrade(fleet: Fleet) -> Iterator[None]:
    for machine in fleet.running:
        fleet.upgrade(machine)
    yield


def _new_key(fleet: Fleet) -> Iterator[None]:
    fleet.rotate_key()
    yield


EVENTS = (
    Event("nothing, with empty caches", _nothing),
    Event("a head loses power, and boots again", _power_loss, calls_for=1),
    Event("a cache crashes", _crash, calls_for=1),
    Event("a cache freezes", _freeze, calls_for=1),
    Event("an uplink is saturated", _saturation, least_s=12),
    Event("three hosts come and go, and a head reboots", _coming_and_going, calls_for=1),
    Event("a site is cut off, and returns", _cut, least_s=5),
    Event("every daemon is upgraded", _upgrade),
    Event("the key is rotated", _new_key),
)
