"""The simulator's table. Each part runs alone too, as in `python -m benchmarks simulated.speed`."""

from collections.abc import Iterator

from .simulated import cold_starts, files, ratios, ratios_in_rounds, seattle, speed
from .table import Row


def measure() -> Iterator[Row]:
    for part in (ratios, ratios_in_rounds, seattle, speed, cold_starts, files):
        yield from part.measure()
