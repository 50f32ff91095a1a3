"""The interface through which a `Simulation` drives a model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from ..outcome import Measured, NodeResult
from ..scenario import Step


class Ending(NamedTuple):
    nodes: list[NodeResult]  # the live nodes, sorted by name
    violations: list[str]  # violations of the invariant, found by a check that is independent of the election
    settled: bool
    settled_after_s: float | None = None
    rounds: int | None = None
    caveat: str | None = None
    measured: Measured | None = None
    bytes_sent: int | None = None
    datagrams_sent: int | None = None
    simulated_s: float | None = None


class Model(Protocol):
    unit: str  # the unit of the times that `cold_start` yields

    @property
    def role_changes(self) -> int: ...

    def cold_start(self) -> Iterator[float]:
        """Run until the election settles. Yields the time now and then, so that the caller can show progress."""

    def advance(self, to_s: float) -> Iterator[float]:
        """Run until `to_s` seconds after the end of the cold start. Yields the time now and then."""

    def apply(self, steps: Sequence[Step]) -> None:
        """Update the model for steps that have just been applied to the `World`."""

    def count_heads(self) -> int: ...

    def cost(self) -> float:
        """Return the total cost at the true distances. It is infinite while a client with demand has no live head."""

    def finish(self) -> Ending:
        """Let the election settle if it can, and return the final state."""
