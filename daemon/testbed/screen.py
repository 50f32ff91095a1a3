"""The terminal output of a test bed: scrolling lines and, on a terminal, a live table beneath them."""

from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from .bed import Bed
from .tables import Seen, group_table, node_table

_ROWS_BESIDE_THE_NODES = 6
_FILE_WIDTH = 120


class Screen:
    def __init__(self, *, stderr: bool = False) -> None:
        self._console = Console(highlight=False, stderr=stderr)
        if not self._console.is_terminal:
            self._console.width = _FILE_WIDTH
        self._live = Live(console=self._console, auto_refresh=False, transient=True)

    @property
    def is_live(self) -> bool:
        return self._console.is_terminal and not self._console.is_dumb_terminal

    def say(self, line: str = "", style: str = "") -> None:
        self._console.print(Text(line, style), soft_wrap=True)

    def update(self, bed: Bed, seen: Seen, caption: str) -> None:
        if not self.is_live:
            return
        fits = len(bed.daemons) + _ROWS_BESIDE_THE_NODES <= self._console.height
        table = _nodes(bed, seen) if fits else group_table(seen)
        self._live.update(Group("", table, Text(caption, "italic", no_wrap=True, overflow="ellipsis")))
        self._live.start()
        self._live.refresh()

    def print_table(self, bed: Bed, seen: Seen) -> None:
        """Replace the live table with a printed one, which stays on the screen."""
        self.hide_table()
        self._console.print("", _nodes(bed, seen), "")

    def hide_table(self) -> None:
        if self._live.is_started:
            self._live.update("")
            self._live.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.hide_table()


def _nodes(bed: Bed, seen: Seen) -> Table:
    absent = {
        name: "no answer" if daemon.process else "down" for name, daemon in bed.daemons.items() if name not in seen
    }
    return node_table(seen, absent, bed.problem())
