"""The one table that every benchmark adds its rows to."""

from typing import NamedTuple

HEADER = "| what | measured | target | met |\n| --- | --- | --- | --- |"


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None  # None: reported, with no target

    def __str__(self) -> str:
        verdict = "" if self.met is None else "yes" if self.met else "**no**"
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"
