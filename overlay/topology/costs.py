"""The file that gives nodes an opening cost, a demand and a capacity of their own."""

import math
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

VALUES = {"opening_cost": ("opening_cost", "cost", "f"), "demand": ("demand", "c"), "max_clients": ("max_clients",)}
COLUMNS = {"name": NAMES, **VALUES}
DEFAULT = {"", "-", "default", "na", "n/a", "nan", "null"}  # not `none`, which may mean 0 or never


@dataclass(frozen=True)
class NodeCosts:
    """None stands for the default."""

    opening_cost: float | None = None
    demand: float | None = None
    max_clients: float | None = None  # a whole number, or inf for no limit


def load_node_costs(
    path: str | Path, topology: Topology, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, NodeCosts]:
    """Read a table of `name,opening_cost,demand,max_clients`. The result has its nodes, by the topology's names."""
    table = read_table(path, encoding=encoding, decimal=decimal)
    table.drop_footer(topology.graph)
    header = _find_header(table)
    index = NameIndex(topology.graph)
    costs: dict[str, NodeCosts] = {}
    for row in header.rows:
        with table.at(row):
            name = index.find(header.cell(row, "name"))
            texts = (header.cell(row, key) for key in VALUES)
            own = NodeCosts(*(None if text.lower() in DEFAULT else table.numbers.number(text) for text in texts))
            check_costs(own.opening_cost or 0.0, own.demand or 0.0)
            if (most := own.max_clients) and most != math.inf and (most < 0 or not most.is_integer()):
                raise InputError(f"max_clients must be a whole number from 0 up, or inf for no limit, not {most:g}")
            if costs.setdefault(name, own) != own:
                raise InputError(f"{quote(name)} is listed above with other values")
    return costs


def _find_header(table: Table) -> Header:
    header = next(filter(None, (table.find_header(COLUMNS, ("name", key)) for key in VALUES)), None)
    if not header:
        raise error_at(table.source, table.rows[0].line, "expected the header name,opening_cost,demand")
    # Other columns are allowed, so a misspelt one would quietly leave every node with the default.
    for key in sorted(COLUMNS.keys() - header.columns.keys()):
        likeness = 0.85 if key == "max_clients" else 0.7  # `clients` is another thing, not a slip
        for cell in header.row.cells:
            if heading(key) in heading(cell) or get_close_matches(heading(cell), [heading(key)], cutoff=likeness):
                raise table.error(header.row, f"there is a column {quote(cell)}; did you mean {key}?")
    table.check_width(header)
    return header
