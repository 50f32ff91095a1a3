"""Convert a networkx graph to a topology, by writing a temporary file and loading it.

A graph therefore gets the same unit detection and size limits as a file.
"""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx

from ..errors import InputError
from ..text import printable
from ..topology.costs import NodeCosts, load_node_costs
from ..topology.load import load_topology
from ..topology.model import Topology

POSITION_ATTRIBUTES = {"pos", "x", "y", "latitude", "lat", "longitude", "lon", "lng", "long"}
COST_ATTRIBUTES = ("opening_cost", "demand", "max_clients", "zone")


def topology_of(graph: nx.Graph[Any], **reading: Any) -> Topology:
    """Convert `graph`, naming each node `str(node)`. If `graph.graph["routed"]` is true, the network is routed."""
    nodes = [{**_position(attributes), "id": str(node)} for node, attributes in graph.nodes(data=True)]
    edges = [
        {**{str(key): value for key, value in attributes.items()}, "source": str(a), "target": str(b)}
        for a, b, attributes in graph.edges(data=True)
    ]
    with _scratch_file("graph.json") as path:
        path.write_text(json.dumps({"directed": graph.is_directed(), "nodes": nodes, "edges": edges}, default=_plain))
        topology = load_topology(path, **reading)
    name = printable(graph.name or topology.name)
    return replace(topology, name=name, routed=topology.routed or bool(graph.graph.get("routed")))


def node_costs_of(graph: nx.Graph[Any], topology: Topology) -> dict[str, NodeCosts]:
    """Read per-node settings from the node attributes that are named like the columns of `--nodes`."""
    rows = [[node, *map(attributes.get, COST_ATTRIBUTES)] for node, attributes in graph.nodes(data=True)]
    if all(value is None for _, *values in rows for value in values):
        return {}
    with _scratch_file("nodes.csv") as path:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows([["name", *COST_ATTRIBUTES], *rows])
        return load_node_costs(path, topology, encoding="utf-8", decimal="point", warn=_refuse)


def _refuse(warning: str) -> None:
    raise InputError(warning.removesuffix("; going on without zones"))


def _position(attributes: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in attributes.items() if str(key).lower() in POSITION_ATTRIBUTES}


def _plain(value: Any) -> Any:
    """The `default` for json.dumps: converts NumPy values to Python's, and any other object to text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


@contextmanager
def _scratch_file(name: str) -> Iterator[Path]:
    """Yield a temporary file's path. In any InputError, the path is replaced with "the graph"."""
    with TemporaryDirectory(prefix="overlayd-") as folder:
        path = Path(folder, name)
        try:
            yield path
        except InputError as error:
            raise InputError(re.sub(rf"{re.escape(str(path))}(, line \d+)?", "the graph", str(error))) from None
