"""Tables for a terminal. Text columns are aligned left, and numeric columns right.

A cell may hold text from a peer or a file, so it is made printable, and is never read as markup.
"""

from collections.abc import Container, Iterable, Sequence

from rich.cells import cell_len
from rich.table import Column, Table
from rich.text import Text

from .text import printable


def aligned(rows: Iterable[Sequence[str]], figures: Container[int] = ()) -> list[str]:
    """Lay rows out in columns, never folding a line, so that grep works. Columns in `figures` align right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return space + cell if column in figures else cell + space

    return ["  ".join(padded(column, cell) for column, cell in enumerate(row)).rstrip() for row in cells]


def fitted(words: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[str]] = ()) -> Table:
    """Build a table that wraps its cells to fit the screen. It is too slow for thousands of rows.

    `words` are the titles of the text columns, and `figures` those of the numeric columns after them.
    """
    columns = [Column(title, overflow="fold") for title in words]
    columns += [Column(title, justify="right") for title in figures]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
