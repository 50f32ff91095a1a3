"""The steps of a scenario, such as a crash or a cut link. The simulator and the test beds both play them.

A step's `at_s` counts from the moment at which the cluster first settled.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


class Target(Protocol):
    """The interface that a scenario's steps call. The simulator and the test beds implement it.

    A cut link keeps its latency, and a crashed node keeps its costs. A step may change these while the link or node is
    down, and the new value applies once it is back.
    """

    def set_rtt(self, a: str, b: str, rtt_ms: float, /) -> None: ...
    def cut(self, a: str, b: str, /) -> None: ...
    def heal(self, a: str, b: str, /) -> None: ...
    def crash(self, name: str, /) -> None: ...
    def start(self, name: str, /) -> None: ...
    def restart(self, name: str, /) -> None: ...
    def kill_service(self, name: str, /) -> None: ...
    def set_opening_cost(self, name: str, opening_cost: float, /) -> None: ...
    def set_demand(self, name: str, demand: float, /) -> None: ...


@dataclass(frozen=True)
class SetRtt:
    at_s: float
    a: str
    b: str
    rtt_ms: float

    def apply(self, target: Target) -> None:
        target.set_rtt(self.a, self.b, self.rtt_ms)

    def __str__(self) -> str:
        return f"set the link {self.a} – {self.b} to {self.rtt_ms:g} ms"


@dataclass(frozen=True)
class Cut:
    at_s: float
    a: str
    b: str

    def apply(self, target: Target) -> None:
        target.cut(self.a, self.b)

    def __str__(self) -> str:
        return f"cut the link {self.a} – {self.b}"


@dataclass(frozen=True)
class Heal:
    at_s: float
    a: str
    b: str

    def apply(self, target: Target) -> None:
        target.heal(self.a, self.b)

    def __str__(self) -> str:
        return f"heal the link {self.a} – {self.b}"


@dataclass(frozen=True)
class Crash:
    at_s: float
    name: str

    def apply(self, target: Target) -> None:
        target.crash(self.name)

    def __str__(self) -> str:
        return f"crash {self.name}"


@dataclass(frozen=True)
class Start:
    at_s: float
    name: str

    def apply(self, target: Target) -> None:
        target.start(self.name)

    def __str__(self) -> str:
        return f"start {self.name}"


@dataclass(frozen=True)
class Restart:
    at_s: float
    name: str

    def apply(self, target: Target) -> None:
        target.restart(self.name)

    def __str__(self) -> str:
        return f"restart {self.name} in place"


@dataclass(frozen=True)
class KillService:
    at_s: float
    name: str

    def apply(self, target: Target) -> None:
        target.kill_service(self.name)

    def __str__(self) -> str:
        return f"kill the service on {self.name}"


@dataclass(frozen=True)
class SetOpeningCost:
    at_s: float
    name: str
    opening_cost: float

    def apply(self, target: Target) -> None:
        target.set_opening_cost(self.name, self.opening_cost)

    def __str__(self) -> str:
        return f"set the opening cost of {self.name} to {self.opening_cost:g}"


@dataclass(frozen=True)
class SetDemand:
    at_s: float
    name: str
    demand: float

    def apply(self, target: Target) -> None:
        target.set_demand(self.name, self.demand)

    def __str__(self) -> str:
        return f"set the demand of {self.name} to {self.demand:g}"


Step = SetRtt | Cut | Heal | Crash | Start | Restart | KillService | SetOpeningCost | SetDemand
