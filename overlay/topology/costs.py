"""Read the `--nodes` file, which gives individual nodes an opening cost, a demand, a client limit and a zone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize

from ..errors import InputError
from ..protocol.settings import check_costs, check_name
from .model import Topology
from .names import NameIndex
from .reading.place import error_at, quote
from .reading.table import Header, Table, heading, read_table, words
from .vocabulary import NAMES

VALUES = {"opening_cost": ("opening_cost", "cost", "f"), "demand": ("demand", "c"), "max_clients": ("max_clients",)}
COLUMNS = {"name": NAMES, **VALUES}
# A cell with one of these values keeps the default. `none` is left out, because it could mean 0 or "never".
DEFAULT = {"", "-", "default", "na", "n/a", "nan", "null"}
# Cells that mean "no zone". `default` and `NA` (North America) are left out, because they are real zone names.
NO_ZONE = {"", "-", "none", "n/a", "nan", "null"}


@dataclass(frozen=True)
class NodeCosts:
    """One node's own settings. None stands for the default."""

    opening_cost: float | None = None
    demand: float | None = None
    max_clients: float | None = None  # a whole number, or inf for no limit
    zone: str | None = None


def load_node_costs(
    path: str | Path,
    topology: Topology,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    warn: Callable[[str], None] = lambda message: None,
) -> dict[str, NodeCosts]:
    """Read a table of `name,opening_cost,demand,max_clients,zone`, and return the settings by node name."""
    table = read_table(path, encoding=encoding, decimal=decimal)
    table.drop_footer(topology.graph)
    header = _find_header(table)
    index = NameIndex(topology.graph)
    costs: dict[str, NodeCosts] = {}
    for row in header.rows:
        with table.at(row):
            name = index.find(header.cell(row, "name"))
            texts = (header.cell(row, key) for key in VALUES)
            cost, demand, most = (None if text.lower() in DEFAULT else table.numbers.number(text) for text in texts)
            own = NodeCosts(cost, demand, most)
            check_costs(own.opening_cost or 0.0, own.demand or 0.0)
            if most and most != math.inf and (most < 0 or not most.is_integer()):
                raise InputError(f"max_clients must be a whole number from 0 up, or inf for no limit, not {most:g}")
            if costs.setdefault(name, own) != own:
                raise InputError(f"{quote(name)} is listed above with other values")
    try:
        zones = _read_zones(table, header, index)
    except InputError as error:
        # If the file has columns of costs or limits too, only warn about bad zones. Releases 0.1 and 0.2 ignored the
        # zone column, and their files must still load.
        if header.columns.keys().isdisjoint(VALUES):
            raise
        warn(f"{error}; going on without zones")
        return costs
    return {name: replace(own, zone=zones.get(name)) for name, own in costs.items()}


def _read_zones(table: Table, header: Header, index: NameIndex) -> dict[str, str | None]:
    cells = header.row.cells
    columns = [at for at, cell in enumerate(cells) if heading(cell) == "zone"]
    if len(columns) > 1:
        raise table.error(header.row, "two columns are called 'zone'")
    if not columns:
        for cell in cells:
            if {"zone", "zones", "az"} & set(words(cell)) and "time" not in words(cell):
                raise table.error(header.row, f"there is a column {quote(cell)}; did you mean zone?")
        return {}
    zones: dict[str, str | None] = {}
    spellings: dict[str, str] = {}
    for row in header.rows:
        with table.at(row):
            name = index.find(header.cell(row, "name"))
            text = " ".join(row.cell(columns[0]).split())
            zone = None if text.lower() in NO_ZONE else text
            if zone is not None:
                check_name("zone", zone)
                first = spellings.setdefault(normalize("NFKC", zone).casefold(), zone)
                if first != zone:
                    raise InputError(f"zone {quote(zone)} is {quote(first)} above: to a daemon those are two zones")
            if zones.setdefault(name, zone) != zone:
                raise InputError(f"{quote(name)} is listed above with another zone")
    return zones


def _find_header(table: Table) -> Header:
    header = next(filter(None, (table.find_header(COLUMNS, ("name", key)) for key in VALUES)), None)
    header = header or table.find_header({**COLUMNS, "zone": ("zone",)}, ("name", "zone"))
    if not header:
        raise error_at(table.source, table.rows[0].line, "expected the header name,opening_cost,demand or name,zone")
    # Unknown columns are ignored, so refuse a likely misspelling: it would silently leave every node at the default.
    for key in sorted(COLUMNS.keys() - header.columns.keys()):
        likeness = 0.85 if key == "max_clients" else 0.7  # stricter, so that `clients` is not taken for a typo
        for cell in header.row.cells:
            if heading(key) in heading(cell) or get_close_matches(heading(cell), [heading(key)], cutoff=likeness):
                raise table.error(header.row, f"there is a column {quote(cell)}; did you mean {key}?")
    table.check_width(header)
    return header
