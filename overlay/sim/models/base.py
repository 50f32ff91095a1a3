"""What a simulation needs of a model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from ..outcome import Measured, NodeResult
from ..scenario import Step


class Ending(NamedTuple):
    nodes: list[NodeResult]  # the live nodes, by name
    violations: list[str]  # found by a check that shares no state with the election
    settled: bool
    settled_after_s: float | None = None
    rounds: int | None = None
    caveat: str | None = None
    measured: Measured | None = None
    bytes_sent: int | None = None
    datagrams_sent: int | None = None
    simulated_s: float | None = None


class Model(Protocol):
    unit: str  # of the times that `cold_start` yields

    @property
    def role_changes(self) -> int: ...

    def cold_start(self) -> Iterator[float]:
        """Run until settled, and pause now and then to tell the time."""

    def advance(self, to_s: float) -> Iterator[float]:
        """Run until `to_s` seconds after the end of the cold start, and pause now and then to tell the time."""

    def apply(self, steps: Sequence[Step]) -> None:
        """Follow steps that the world has just taken."""

    def count_heads(self) -> int: ...

    def cost(self) -> float:
        """The cost by the true distances. It is infinite while a client with demand has no live head."""

    def finish(self) -> Ending:
        """Come to rest, if that can be done, and report."""
