"""The file that gives nodes an opening cost and a demand of their own."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from ..errors import InputError
from ..protocol.settings import check_costs
from .formats.places import NAMES
from .model import Topology
from .names import NameIndex
from .reading.place import error_at, quote
from .reading.table import Header, Table, heading, read_table

COLUMNS = {"name": NAMES, "opening_cost": ("opening_cost", "cost", "f"), "demand": ("demand", "c")}
DEFAULT = {"", "-", "default", "na", "n/a", "nan", "null"}  # not `none`, which may mean 0 or never


@dataclass(frozen=True)
class NodeCosts:
    """None stands for the default."""

    opening_cost: float | None = None
    demand: float | None = None


def load_node_costs(
    path: str | Path, topology: Topology, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, NodeCosts]:
    """Read a table of `name,opening_cost,demand`. The result has the nodes that it lists, by the topology's names."""
    table = read_table(path, encoding=encoding, decimal=decimal)
    table.drop_footer(topology.graph)
    header = _find_header(table)
    index = NameIndex(topology.graph)
    costs: dict[str, NodeCosts] = {}
    for row in header.rows:
        with table.at(row):
            name = index.find(header.cell(row, "name"))
            texts = header.cell(row, "opening_cost"), header.cell(row, "demand")
            opening_cost, demand = (None if text.lower() in DEFAULT else table.numbers.number(text) for text in texts)
            check_costs(opening_cost or 0.0, demand or 0.0)
            if costs.setdefault(name, NodeCosts(opening_cost, demand)) != NodeCosts(opening_cost, demand):
                raise InputError(f"{quote(name)} is listed above with other values")
    return costs


def _find_header(table: Table) -> Header:
    header = table.find_header(COLUMNS, ("name", "opening_cost")) or table.find_header(COLUMNS, ("name", "demand"))
    if not header:
        raise error_at(table.source, table.rows[0].line, "expected the header name,opening_cost,demand")
    # Other columns are allowed, so a misspelt one would quietly leave every node with the default.
    for key in sorted(COLUMNS.keys() - header.columns.keys()):
        for cell in header.row.cells:
            if heading(key) in heading(cell) or get_close_matches(heading(cell), [heading(key)], cutoff=0.7):
                raise table.error(header.row, f"there is a column {quote(cell)}; did you mean {key}?")
    table.check_width(header)
    return header
