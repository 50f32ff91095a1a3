"""Plain tables. Lines are never folded, so that they stay whole for grep."""

from collections.abc import Iterable, Iterator

from rich.cells import cell_len

from overlay.text import printable


def aligned(rows: Iterable[tuple[str, ...]]) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
