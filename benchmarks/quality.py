"""The cost of the heads on operators' maps, and through the Seattle series, in virtual time."""

from collections.abc import Iterator

from .simulated import ratios, seattle
from .table import Row


def measure() -> Iterator[Row]:
    yield from ratios.measure()
    yield from seattle.measure()
