"""`Listing`, the common form into which every reader turns its file. `draft.py` then parses the numbers in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, islice
from typing import NamedTuple

from .limits import MAX_ATTRIBUTES, check_limit
from .reading.numbers import Numbers, is_gap
from .units import Measure

SAMPLE_CELLS = 50  # this many cells are enough to tell what a column holds
REQUIRED = {"node": ("id",), "edge": ("source", "target")}  # the attributes that GML and GraphML must give

Pair = tuple[str, str]


class Node(NamedTuple):
    key: str  # the id by which links refer to the node
    cells: Mapping[str, str]  # the node's attributes, such as its label and its coordinates
    line: int | None = None


class Link(NamedTuple):
    """One link of a listing, with its value parsed."""

    source: str
    target: str
    value: float | None  # None where the file has a gap
    unit: str | None = None  # the unit that is written with the value, if one is
    line: int | None = None
    lane: str = ""  # tells parallel links apart, such as a circuit id


@dataclass
class Listing:
    """A table of nodes and a table of links. Every cell is still text, under the name that the file gave it."""

    source: str
    nodes: list[Node] = field(default_factory=list)  # empty if only the links name the nodes

    # Links are stored by column to save memory, because a matrix has up to a million. Each column is a dict keyed by
    # the link's index, because an edge of a graph may lack any attribute.
    pairs: list[Pair] = field(default_factory=list)
    lines: list[int | None] = field(default_factory=list)
    columns: dict[str, dict[int, str]] = field(default_factory=dict)

    titles: list[str] = field(default_factory=list)  # titles and comments, which may state the unit
    notices: list[str] = field(default_factory=list)

    # A reader sets these if the format determines them. `draft.py` works out those that are left as None.
    value: str | None = None  # the column of latencies
    measure: Measure | None = None  # the unit of the `value` column, and whether it is one-way
    numbers: Numbers | None = None  # how the file writes numbers
    plane_unit: str | None = None  # the unit of the nodes' x and y
    directed: bool = True  # true: a-b and b-a are the two directions of one link; false: they are parallel links
    routed: bool = False  # the file is a matrix
    drawn: bool = False  # the nodes' x and y are positions in a picture, and not real locations

    def add_link(self, a: str, b: str, cells: Mapping[str, str], line: int | None = None) -> None:
        for label, text in cells.items():
            if label not in self.columns:
                check_limit(len(self.columns) + 1, MAX_ATTRIBUTES, "different attributes")
                self.columns[label] = {}
            self.columns[label][len(self.pairs)] = text
        self.pairs.append((a, b))
        self.lines.append(line)

    def keep_links(self, indexes: Sequence[int]) -> None:
        """Keep only the links at `indexes`."""
        self.pairs = [self.pairs[index] for index in indexes]
        self.lines = [self.lines[index] for index in indexes]
        for label, column in self.columns.items():
            self.columns[label] = {new: column[old] for new, old in enumerate(indexes) if old in column}

    def cells(self, label: str) -> list[str]:
        """Return the cell of each link in the column `label`, with "" for a link that has none."""
        column = self.columns.get(label, {})
        return [column.get(index, "") for index in range(len(self.pairs))]

    def samples(self) -> dict[str, list[str]]:
        """The first few filled cells of each column."""
        return {
            label: list(islice(filterfalse(is_gap, column.values()), SAMPLE_CELLS))
            for label, column in self.columns.items()
        }
